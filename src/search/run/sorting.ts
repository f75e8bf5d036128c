import type { Entry } from '../../ldap/entry.ts';
import { attributeSelector } from '../../ldap/schema/attribute-selector.ts';
import { type Ordering, type OrderingKey, orderingFor } from '../../ldap/schema/ordering.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { SortKey } from '../../ldap/wire/controls.ts';

interface Column {
  readonly selects: (description: string) => boolean;
  readonly ordering: Ordering;
  readonly sign: number;
}

/** Orders entries as server-side sorting does (RFC 2891), keeping just their DNs and keys. */
export class Sorter {
  /** Undefined if only the directory knows one of the orderings. */
  static of(keys: readonly SortKey[], schema: Schema): Sorter | undefined {
    const columns = keys.flatMap(({ attribute, orderingRule, reverse }) => {
      const ordering = orderingFor(attribute, orderingRule, schema);
      return ordering ? { selects: attributeSelector(attribute, schema), ordering, sign: reverse ? -1 : 1 } : [];
    });
    return columns.length === keys.length ? new Sorter(columns) : undefined;
  }

  readonly #columns: readonly Column[];
  readonly #rows: { readonly dn: string; readonly keys: (OrderingKey | undefined)[] }[] = [];

  private constructor(columns: readonly Column[]) {
    this.#columns = columns;
  }

  add(entry: Entry): void {
    this.#rows.push({ dn: entry.dn, keys: this.#columns.map((column) => leastKey(entry, column)) });
  }

  sortedDns(): string[] {
    this.#rows.sort((a, b) => {
      for (const [index, { ordering, sign }] of this.#columns.entries()) {
        const [left, right] = [a.keys[index], b.keys[index]];
        // An entry without a value is larger than any with one.
        const isWhole = left !== undefined && right !== undefined;
        const order = isWhole
          ? ordering.compare(left, right)
          : Number(left === undefined) - Number(right === undefined);
        if (order !== 0) return sign * order;
      }
      return 0;
    });
    return this.#rows.map(({ dn }) => dn);
  }
}

function leastKey({ attributes }: Entry, { selects, ordering }: Column): OrderingKey | undefined {
  const keys = attributes.flatMap(({ type, values }) =>
    selects(type) ? values.flatMap((value) => ordering.key(value) ?? []) : [],
  );
  return keys.sort(ordering.compare)[0];
}
