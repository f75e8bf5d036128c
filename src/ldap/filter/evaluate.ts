import { baseType } from '../entry.ts';
import type { Schema } from '../schema/schema.ts';
import { type Filter, type FilterItem, itemsOf } from './filter.ts';
import { itemMatcher, type Matcher } from './item-matcher.ts';
import { isReproducible } from './reproducible.ts';

/**
 * A test that answers as the directory would, given an entry with the filter's `attributesOf`.
 * Undefined if that cannot be promised: the directory must then evaluate the filter.
 */
export function compileFilter(filter: Filter, schema: Schema): Matcher | undefined {
  return itemsOf(filter).every((item) => isReproducible(item, schema)) ? filterMatcher(filter, schema) : undefined;
}

/** Evaluates any filter by the schema alone, for when there is no directory to agree with. */
export function filterMatcher(
  filter: Filter,
  schema: Schema,
  matcherOf: (item: FilterItem, schema: Schema) => Matcher = itemMatcher,
): Matcher {
  if ('filters' in filter) {
    const matchers = filter.filters.map((each) => filterMatcher(each, schema, matcherOf));
    const decisive = filter.type === 'or';
    return (entry) => {
      let result: boolean | undefined = !decisive;
      for (const matcher of matchers) {
        const each = matcher(entry);
        if (each === decisive) return decisive;
        if (each === undefined) result = undefined;
      }
      return result;
    };
  }
  if (filter.type !== 'not') return matcherOf(filter, schema);
  const matcher = filterMatcher(filter.filter, schema, matcherOf);
  return (entry) => {
    const result = matcher(entry);
    return result === undefined ? undefined : !result;
  };
}

/** The attribute types that a filter names: each once, in lower case and without options. */
export function attributesOf(filter: Filter): string[] {
  return [...new Set(itemsOf(filter).flatMap(({ attribute }) => (attribute === undefined ? [] : baseType(attribute))))];
}
