import fc from 'fast-check';
import { expect, test } from 'vitest';
import { anyOfNames, anyOfSortedNames } from '../../src/access/name-filter.ts';
import { BerReader } from '../../src/ldap/wire/ber.ts';
import { readFilter } from '../../src/ldap/wire/filter-ber.ts';

const UUID = { attribute: 'entryUUID', assertion: (id: string) => Buffer.from(id) };
const decoded = (bytes: Buffer) => readFilter(new BerReader(bytes));

/** Evaluates from left to right as a server does, and counts the terms that it tests. */
function evaluate(filter, entry: { dn: string; id: string }, tested = { count: 0 }): boolean {
  if (filter.type === 'and') return filter.filters.every((each) => evaluate(each, entry, tested));
  if (filter.type === 'or') return filter.filters.some((each) => evaluate(each, entry, tested));
  tested.count++;
  return filter.type === 'lessOrEqual' ? entry.id <= `${filter.value}` : entry.dn === `${filter.value}`;
}

function filtersFor(prefixes: number[], padding = '') {
  const entries = prefixes.map((prefix, dnId) => ({
    dnId,
    dn: `cn=${dnId}${padding}`,
    id: prefix.toString(16).padStart(8, '0').padEnd(32, 'e'),
  }));
  const names = entries.map(({ dnId, dn }) => ({ dnId, bytes: Buffer.from(dn) }));
  const graph = { topology: { entries: { idPrefixOf: (dnId: number) => prefixes[dnId] } } };
  const sorted = decoded(anyOfSortedNames('entryDN', names, UUID, graph));
  return { entries, sorted, plain: decoded(anyOfNames('entryDN', names)) };
}

test('both kinds of filter match each named entry and no other, even where IDs begin alike', () => {
  const prefix = fc.oneof(fc.nat(3), fc.constant(0xffffffff), fc.nat(0xffffffff));
  const prefixes = fc.array(prefix, { minLength: 1, maxLength: 400, size: 'max' });
  const property = fc.property(prefixes, fc.constantFrom('', 'é'.repeat(150)), (given, padding) => {
    const { entries, sorted, plain } = filtersFor(given, padding);
    for (const filter of [sorted, plain]) {
      expect(entries.filter((entry) => !evaluate(filter, entry))).toEqual([]);
      expect(evaluate(filter, { dn: 'cn=other', id: entries[0].id })).toBe(false);
    }
  });
  fc.assert(property, { seed: 15, numRuns: 40 });
});

test('an entry among 400 sorted names is tested against about ten terms', () => {
  const { entries, sorted } = filtersFor(Array.from({ length: 400 }, (_, n) => (n * 7919) % 1000));
  const tested = { count: 0 };
  for (const entry of entries) evaluate(sorted, entry, tested);
  expect(tested.count / entries.length).toBeLessThan(11);
});
