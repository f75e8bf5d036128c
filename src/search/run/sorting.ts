import type { EntryName } from '../../access/entry-name.ts';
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

/** Orders entries as server-side sorting does (RFC 2891), keeping just their names and keys. */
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
  readonly #rows: { readonly name: EntryName; readonly keys: (OrderingKey | undefined)[] }[] = [];

  private constructor(columns: readonly Column[]) {
    this.#columns = columns;
  }

  add(entry: Entry, name: EntryName): void {
    this.#rows.push({ name, keys: this.#columns.map((column) => leastKey(entry, column)) });
  }

  sorted(): EntryName[] {
    this.#rows.sort((a, b) => {
      for (const [index, column] of this.#columns.entries()) {
        const order = compare(a.keys[index], b.keys[index], column);
        if (order !== 0) return order;
      }
      return 0;
    });
    return this.#rows.map(({ name }) => name);
  }

  /** Once sorted: where the entries begin whose first key is the value or comes after it. */
  indexOfFirstFrom(value: Buffer): number | undefined {
    const [column] = this.#columns;
    const target = column?.ordering.key(value);
    if (!column || target === undefined) return undefined;
    const index = this.#rows.findIndex(({ keys }) => compare(keys[0], target, column) >= 0);
    return index < 0 ? this.#rows.length : index;
  }
}

/** An entry without a value is larger than any with one. */
function compare(left: OrderingKey | undefined, right: OrderingKey | undefined, { ordering, sign }: Column): number {
  if (left !== undefined && right !== undefined) return sign * ordering.compare(left, right);
  return sign * (Number(left === undefined) - Number(right === undefined));
}

function leastKey({ attributes }: Entry, { selects, ordering }: Column): OrderingKey | undefined {
  const keys = attributes.flatMap(({ type, values }) =>
    selects(type) ? values.flatMap((value) => ordering.key(value) ?? []) : [],
  );
  return keys.sort(ordering.compare)[0];
}
