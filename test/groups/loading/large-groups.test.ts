import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cyclesOf, findCycles } from '../../../src/groups/analysis/cycles.ts';
import { differsFromGraph } from '../../../src/groups/loading/differences.ts';
import { prepareUpdate } from '../../../src/groups/loading/update.ts';
import { group, numbered, person } from '../../support/company.ts';
import { keyOf, MemoryDirectory } from '../memory-directory.ts';

const [BIG, INNER] = [group('big'), group('inner')];
const CROWD = numbered('p', 10_500).map(person);
const FEW = [...numbered('q', 4).map(person), INNER];
const HIDDEN = person('only-in-inner');

const listing = (member: string[]) => ({ objectClass: 'groupOfNames', member });
const membersOf = (graph, dn: string, depth) =>
  graph
    .membersOf(graph.vertexAt(keyOf(dn)), depth)
    .map((dnId) => graph.dnTable.dnOf(dnId))
    .sort();

async function withBigGroup() {
  const directory = new MemoryDirectory();
  directory.put(BIG, listing(CROWD));
  directory.put(INNER, listing([HIDDEN]));
  return { directory, graph: await directory.load() };
}

test('a large group has exactly its stored members after changes of any size', async () => {
  const { directory, graph } = await withBigGroup();
  const change = fc.record({
    from: fc.constantFrom(0, 1, 300, 5000),
    few: fc.array(fc.constantFrom(...FEW, CROWD[400]), { maxLength: 6 }),
    isReversed: fc.boolean(),
  });
  let before = CROWD.toSorted();
  for (const { from, few, isReversed } of fc.sample(change, { seed: 15, numRuns: 25 })) {
    const stored = [...CROWD.slice(from), ...few];
    const expected = [...new Set(stored)].sort();
    directory.put(BIG, listing(isReversed ? stored.reverse() : stored));
    const differs = () => differsFromGraph(graph.topology, directory.entries.get(keyOf(BIG))!, keyOf(BIG));
    expect(await differs()).toBe(expected.join() !== before.join());
    await directory.update(graph, BIG);
    expect(await differs()).toBe(false);
    expect(membersOf(graph, BIG, 'direct').join()).toBe(expected.join());
    expect(membersOf(graph, BIG, 'nested').includes(HIDDEN)).toBe(few.includes(INNER));
    before = expected;
  }
});

test.each([
  ['edited', ({ topology, dnTable }, big) => topology.editMembers(big, [dnTable.intern(keyOf(FEW[0]))], [])],
  ['dropped', ({ topology }, big) => topology.dropGroup(big)],
])('a large group that is %s between comparing and applying ends as it was read', async (_, interfere) => {
  const { directory, graph } = await withBigGroup();
  directory.put(BIG, listing(CROWD.slice(1)));
  const found = new Map([[keyOf(BIG), directory.entries.get(keyOf(BIG))!]]);
  const update = await prepareUpdate(graph.topology, directory, found, []);
  interfere(graph, graph.dnTable.find(keyOf(BIG)));
  update.apply();
  expect(membersOf(graph, BIG, 'direct').join()).toBe(CROWD.slice(1).sort().join());
});

test('a large group loses all its departed members, although a client lists it during the comparison', async () => {
  const departed = CROWD.filter((_, index) => index % 20 === 0).slice(0, 400);
  const stored = CROWD.slice(50).filter((dn) => !departed.includes(dn));
  for (let pauses = 0; pauses < 14; pauses++) {
    const { directory, graph } = await withBigGroup();
    const idOf = (dn: string) => graph.dnTable.find(keyOf(dn));
    // These stay in the group's list until it is next read, which then shifts the others.
    graph.topology.editMembers(idOf(BIG), [], CROWD.slice(0, 50).map(idOf));
    directory.put(BIG, listing(stored));
    const updating = directory.update(graph, BIG);
    for (let pause = 0; pause < pauses; pause++) await setImmediate();
    graph.topology.listed.membersOf(idOf(BIG));
    await updating;
    expect(departed.filter((dn) => graph.membership(graph.vertexOf(idOf(BIG)), idOf(dn)) === 'yes')).toEqual([]);
  }
});

test('a large group that is deleted and added again in one update keeps its members', async () => {
  const { directory, graph } = await withBigGroup();
  const found = new Map([[keyOf(BIG), directory.entries.get(keyOf(BIG))!]]);
  (await prepareUpdate(graph.topology, directory, found, [graph.dnTable.find(keyOf(BIG))])).apply();
  expect(membersOf(graph, BIG, 'direct')).toHaveLength(CROWD.length);
});

test('a cycle that closes while the search for cycles pauses is still found', async () => {
  const directory = new MemoryDirectory();
  const groups = numbered('g', 3000).map(group);
  for (const [index, dn] of groups.entries()) directory.put(dn, listing([groups[index + 1] ?? HIDDEN]));
  const { topology, dnTable } = await directory.load();
  const [first, second, third] = groups.map((dn) => dnTable.find(keyOf(dn)));
  topology.editMembers(first, [third], []);
  const search = findCycles(topology);
  topology.editMembers(second, [first], []);
  await search;
  expect(cyclesOf(topology).map((cycle) => cycle.toSorted((a, b) => a - b))).toEqual([[first, second]]);
});

test('groups are counted by kind as they come, change kind and go', async () => {
  const { directory, graph } = await withBigGroup();
  expect(graph.stats().groups).toMatchObject({ static: 2, dynamic: 0 });
  directory.put(INNER, { objectClass: 'groupOfURLs', memberURL: 'ldap:///??sub?(cn=x)' });
  await directory.update(graph, INNER);
  expect(graph.stats().groups).toMatchObject({ static: 1, dynamic: 1 });
  directory.put(BIG);
  await directory.update(graph, BIG);
  expect(graph.stats().groups).toMatchObject({ static: 0, dynamic: 1 });
});
