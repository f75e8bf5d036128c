import { type DnKey, isWithin, parentKey, ROOT_KEY } from '../../ldap/dn.ts';
import { baseType, type Entry, hasValues } from '../../ldap/entry.ts';
import type { Filter } from '../../ldap/filter/filter.ts';
import { attributeSelector } from '../../ldap/schema/attribute-selector.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { Search } from './member-url.ts';

/** An attribute type that some searches test. */
export interface TestedAttribute {
  /** In lower case. */
  readonly name: string;
  readonly searches: Search[];
  /** At or above the bases of all the searches. */
  base: DnKey;
  /** Whether one tests it under NOT, and so may select an entry for lacking it. */
  isNegated: boolean;
  isIn(entry: Entry): boolean;
}

export function attributesTestedBy(searches: Iterable<Search>, schema: Schema): TestedAttribute[] {
  const byName = new Map<string, TestedAttribute>();
  const visit = (search: Search, filter: Filter, isNegated: boolean): void => {
    if (filter.type === 'not') visit(search, filter.filter, !isNegated);
    else if ('filters' in filter) for (const each of filter.filters) visit(search, each, isNegated);
    else if (filter.attribute !== undefined) {
      const name = baseType(filter.attribute);
      const tested = byName.get(name) ?? untested(name, search.base, schema);
      byName.set(name, tested);
      if (tested.searches.at(-1) !== search) tested.searches.push(search);
      while (!isWithin(search.base, tested.base)) tested.base = parentKey(tested.base) ?? ROOT_KEY;
      tested.isNegated ||= isNegated;
    }
  };
  for (const search of searches) visit(search, search.filter, false);
  return [...byName.values()];
}

function untested(name: string, base: DnKey, schema: Schema): TestedAttribute {
  const selects = attributeSelector(name, schema);
  const isIn = ({ attributes }: Entry): boolean => attributes.some((each) => selects(each.type) && hasValues(each));
  return { name, searches: [], base, isNegated: false, isIn };
}
