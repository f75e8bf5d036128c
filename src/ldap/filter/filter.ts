/** A search filter (RFC 4511 section 4.5.1.7). Assertion values are bytes, so they never need escaping. */
export type Filter =
  | { readonly type: 'and' | 'or'; readonly filters: readonly Filter[] }
  | { readonly type: 'not'; readonly filter: Filter }
  | FilterItem;

export type FilterItem =
  | {
      readonly type: 'equalityMatch' | 'greaterOrEqual' | 'lessOrEqual' | 'approxMatch';
      readonly attribute: string;
      readonly value: Buffer;
    }
  | { readonly type: 'present'; readonly attribute: string }
  | {
      readonly type: 'substrings';
      readonly attribute: string;
      readonly initial?: Buffer | undefined;
      readonly any: readonly Buffer[];
      readonly final?: Buffer | undefined;
    }
  | {
      readonly type: 'extensibleMatch';
      readonly attribute?: string | undefined;
      readonly matchingRule?: string | undefined;
      readonly value: Buffer;
      readonly dnAttributes: boolean;
    };

/** Filters are walked by recursion, so no parser accepts one nested deeper than this. */
export const MAX_FILTER_DEPTH = 1000;

export function equality(attribute: string, value: string | Buffer): Filter {
  return { type: 'equalityMatch', attribute, value: typeof value === 'string' ? Buffer.from(value) : value };
}

export function present(attribute: string): Filter {
  return { type: 'present', attribute };
}

export function and(filters: readonly Filter[]): Filter {
  return filters.length === 1 ? (filters[0] as Filter) : { type: 'and', filters };
}

export function or(filters: readonly Filter[]): Filter {
  return filters.length === 1 ? (filters[0] as Filter) : { type: 'or', filters };
}

export function not(filter: Filter): Filter {
  return { type: 'not', filter };
}

export const ANY_ENTRY: Filter = present('objectClass');

/** The filter's items, in order, without the AND, OR and NOT around them. */
export function itemsOf(filter: Filter, items: FilterItem[] = []): FilterItem[] {
  if ('filters' in filter) for (const each of filter.filters) itemsOf(each, items);
  else if (filter.type === 'not') itemsOf(filter.filter, items);
  else items.push(filter);
  return items;
}
