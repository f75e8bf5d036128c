import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Capabilities, UniqueId } from '../ldap/capabilities.ts';
import { element } from '../ldap/wire/ber.ts';
import { encodeAnyValue, encodeFilter, FilterTag } from '../ldap/wire/filter-ber.ts';
import type { EntryName } from './entry-name.ts';

/** A server tests each entry against the terms of an OR one by one, so its time grows with the square of their number. */
export const NAMES_PER_SEARCH = 50;
export const SORTED_NAMES_PER_SEARCH = 100;

const NAMES_PER_RANGE = 10;
const LAST_PREFIX = 0xffffffff;

/** Encodes `(|(entryDN=a)(entryDN=b)...)`. */
export function anyOfNames(dnAttribute: string, names: readonly EntryName[]): Buffer {
  return encodeAnyValue(
    dnAttribute,
    names.map(({ bytes }) => bytes),
  );
}

/** The unique ID by which names may be sorted into ranges. It has been measured to help on OpenLDAP alone. */
export function sortingIdOf({ product, uniqueId }: Capabilities): UniqueId | undefined {
  return product === 'openldap' ? uniqueId : undefined;
}

/**
 * Encodes `(|(&(entryUUID<=x)(|(entryDN=a)...))(&(entryUUID<=y)(|(entryDN=k)...))...)`. The server still finds the
 * entries by their DNs, but then tests each against a few bounds and the names of one range. It misses an entry whose
 * ID the client may not search on, or the graph has wrong.
 */
export function anyOfSortedNames(
  dnAttribute: string,
  names: readonly EntryName[],
  id: UniqueId,
  { topology: { entries } }: GroupGraph,
): Buffer {
  const count = names.length;
  // Each number holds the start of an ID and the place of its name, so that a native sort will do.
  const keys = new Float64Array(count);
  names.forEach(({ dnId }, index) => {
    keys[index] = (entries.idPrefixOf(dnId) ?? LAST_PREFIX) * count + index;
  });
  keys.sort();
  const ranges: Buffer[] = [];
  for (let start = 0; start < count; start += NAMES_PER_RANGE) {
    const end = Math.min(count, start + NAMES_PER_RANGE);
    const values: Buffer[] = [];
    for (let at = start; at < end; at++) values.push((names[(keys[at] as number) % count] as EntryName).bytes);
    const prefix = Math.floor((keys[end - 1] as number) / count);
    const value = id.assertion(prefix.toString(16).padStart(8, '0').padEnd(32, 'f'));
    const bound = encodeFilter({ type: 'lessOrEqual', attribute: id.attribute, value });
    ranges.push(element(FilterTag.and, [bound, encodeAnyValue(dnAttribute, values)]));
  }
  return element(FilterTag.or, ranges);
}
