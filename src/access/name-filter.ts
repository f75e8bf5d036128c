import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Capabilities, UniqueId } from '../ldap/capabilities.ts';
import { BerWriter } from '../ldap/wire/ber-writer.ts';
import { FilterTag } from '../ldap/wire/filter-ber.ts';
import type { EntryName } from './entry-name.ts';

/** A server tests each entry against the terms of an OR one by one, so its time grows with the square of their number. */
export const NAMES_PER_SEARCH = 50;
/** Below OpenLDAP's usual size limit of 500. */
export const SORTED_NAMES_PER_SEARCH = 400;

const BRANCHES = 3;
const NAMES_PER_LEAF = 6;
/** A first guess at the room that a name and its share of the bounds take. */
const BYTES_PER_NAME = 80;
const LAST_PREFIX = 0xffffffff;

/** Encodes `(|(entryDN=a)(entryDN=b)...)`. */
export function anyOfNames(dnAttribute: string, names: readonly EntryName[]): Buffer {
  const type = Buffer.from(dnAttribute);
  const writer = new BerWriter(names.length * BYTES_PER_NAME);
  writer.open(FilterTag.or);
  for (const { bytes } of names) writer.pair(FilterTag.equalityMatch, type, bytes);
  writer.close();
  return writer.bytes;
}

/** The unique ID by which names may be sorted into ranges. It has been measured to help on OpenLDAP alone. */
export function sortingIdOf({ product, uniqueId }: Capabilities): UniqueId | undefined {
  return product === 'openldap' ? uniqueId : undefined;
}

/**
 * Encodes a search tree: `(|(&(entryUUID<=x)(|...))(&(entryUUID<=y)(|...))(|...))`, with a few names in each leaf. The
 * server still finds the entries by their DNs, but then tests each against about ten terms, and each test costs it an
 * access check. It can miss an entry whose ID the client may not search on, or the graph has wrong.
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
  const prefixAt = (at: number): number => Math.floor((keys[at] as number) / count);
  const nameAt = (at: number): EntryName => names[(keys[at] as number) - prefixAt(at) * count] as EntryName;
  const [dnType, idType] = [Buffer.from(dnAttribute), Buffer.from(id.attribute)];
  const writer = new BerWriter(count * BYTES_PER_NAME);
  const writeTerms = (first: number, end: number): void => {
    const step = Math.ceil((end - first) / Math.min(BRANCHES, Math.ceil((end - first) / NAMES_PER_LEAF)));
    let start = first;
    for (; start + step < end; start += step) {
      const bound = prefixAt(start + step - 1)
        .toString(16)
        .padStart(8, '0')
        .padEnd(32, 'f');
      writer.open(FilterTag.and);
      writer.pair(FilterTag.lessOrEqual, idType, id.assertion(bound));
      writer.open(FilterTag.or);
      writeTerms(start, start + step);
      writer.close();
      writer.close();
    }
    // The last branch needs no bound, and no OR of its own.
    if (start > first) writeTerms(start, end);
    else for (let at = start; at < end; at++) writer.pair(FilterTag.equalityMatch, dnType, nameAt(at).bytes);
  };
  writer.open(FilterTag.or);
  writeTerms(0, count);
  writer.close();
  return writer.bytes;
}
