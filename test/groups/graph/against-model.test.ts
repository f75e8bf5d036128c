import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { cyclesOf } from '../../../src/groups/analysis/cycles.ts';
import { differsFromGraph } from '../../../src/groups/loading/differences.ts';
import { group, numbered, person } from '../../support/company.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/directory.ts';
import { keyOf, MemoryDirectory } from '../memory-directory.ts';

const FOLK = numbered('p', 3).map(person);
const INSIDE = numbered('g', 5).map(group);
const OUTSIDE = [`cn=o0,${PEOPLE}`, `cn=o1,${SUFFIX}`];
const ALL = [...FOLK, ...INSIDE, ...OUTSIDE];
const DEPTHS = ['direct', 'nested'] as const;

const tag = fc.constantFrom('a', 'b');
const inside = fc.constantFrom(...INSIDE);
const dns = fc.uniqueArray(fc.constantFrom(...ALL), { maxLength: 3 });
const url = fc.oneof(
  { weight: 4, arbitrary: fc.record({ tag, base: fc.constantFrom(PEOPLE, GROUPS) }) },
  {
    weight: 6,
    arbitrary: fc.record({
      tag: fc.option(tag, { nil: undefined }),
      base: fc.constant(PEOPLE),
      tested: inside,
      isNegated: fc.boolean(),
      depth: fc.constantFrom(...DEPTHS),
    }),
  },
  { weight: 1, arbitrary: fc.constant({ isBad: true }) },
);
const someGroup = fc.oneof(
  { weight: 4, arbitrary: fc.record({ tag, members: dns }) },
  { weight: 4, arbitrary: fc.record({ tag, members: dns, urls: fc.array(url, { minLength: 1, maxLength: 2 }) }) },
  { weight: 1, arbitrary: fc.record({ tag, target: inside }) },
  { weight: 1, arbitrary: fc.record({ tag, gid: fc.nat(1), uids: fc.subarray(['u0', 'u1']) }) },
  { weight: 1, arbitrary: fc.constant(undefined) },
);
const contentAt = (dn: string) => {
  if (INSIDE.includes(dn)) return someGroup;
  if (OUTSIDE.includes(dn)) return fc.option(fc.record({ members: dns }), { nil: undefined, freq: 2 });
  return fc.option(fc.record({ tag, gid: fc.nat(1), uid: fc.constantFrom('u0', 'u1', 'U0') }), { nil: undefined });
};
const write = fc.constantFrom(...ALL).chain((dn) => fc.tuple(fc.constant(dn), contentAt(dn)));
const settings = fc.record({
  nestSelectedGroups: fc.boolean(),
  primaryGroups: fc.boolean(),
  followsOutside: fc.boolean(),
  isDelegated: fc.boolean(),
});

function textOf({ isBad, tag, base, tested, isNegated, depth }) {
  if (isBad) return 'ldap:///??sub?(((';
  const test = `(${depth === 'direct' ? 'isDirectMemberOf' : 'isMemberOf'}=${tested})`;
  const terms = [tag && `(description=${tag})`, tested && (isNegated ? `(!${test})` : test)];
  return `ldap:///${base}??one?(&${terms.filter(Boolean).join('')})`;
}

function stored(it) {
  if (!it) return undefined;
  const description = it.tag ?? [];
  if (it.uid) return { objectClass: 'posixAccount', description, uid: it.uid, gidNumber: `${it.gid}` };
  if (it.uids) return { objectClass: 'posixGroup', description, memberUid: it.uids, gidNumber: `${it.gid}` };
  if (it.target) return { objectClass: 'ds-virtual-static-group', description, 'ds-target-group-dn': it.target };
  const objectClass = it.urls ? ['groupOfNames', 'groupOfURLs'] : 'groupOfNames';
  return { objectClass, description, member: it.members, memberURL: it.urls?.map(textOf) ?? [] };
}

function closure(start: string, next: (dn: string) => string[]) {
  const reached = new Set([start]);
  for (const dn of reached) for (const each of next(dn)) reached.add(each);
  return [...reached];
}

/** The rules of the manual, with no thought of speed. */
function modelOf(world: Map<string, object>, { nestSelectedGroups, primaryGroups, followsOutside }) {
  const at = (dn: string) => world.get(dn) as Record<string, never>;
  const isGroup = (dn: string) => !FOLK.includes(dn) && Boolean(at(dn));
  const isUnfollowed = (dn: string) => OUTSIDE.includes(dn) && !followsOutside;
  const urlsOf = (dn: string) => at(dn).urls ?? [];
  const targetOf = (dn: string) => [at(dn).target].filter((target) => target && at(target) && !at(target).target);
  const matching = ({ base, tag }) =>
    ALL.filter((dn) => at(dn) && dn.split(',').slice(1).join() === base && (!tag || at(dn).tag === tag));
  const inner = (dn: string): string[] => {
    if (isUnfollowed(dn)) return [];
    const selected = nestSelectedGroups ? urlsOf(dn).filter(({ base }) => base === GROUPS) : [];
    return [...targetOf(dn), ...(at(dn).members ?? []), ...selected.flatMap(matching)].filter(isGroup);
  };
  const tested = (dn: string) => urlsOf(dn).flatMap(({ tested }) => (tested && at(tested) ? [tested] : []));
  const isSkipped = (dn: string, { isBad, tested: one }) =>
    isBad || (one && (!at(one) || closure(one, (each) => [...inner(each), ...tested(each)]).includes(dn)));
  const reach = (dn: string, depth: string) => closure(dn, depth === 'direct' ? targetOf : inner);
  const isIncomplete = (top: string, depth: string): boolean =>
    reach(top, depth).some(
      (dn) =>
        isUnfollowed(dn) ||
        (at(dn).target && targetOf(dn).length === 0) ||
        urlsOf(dn).some((url) => isSkipped(dn, url) || (url.tested && isIncomplete(url.tested, url.depth))),
    );
  const selects = (url, dn: string) => {
    if (!url.tested) return true;
    const isIn = membersOf(url.tested, url.depth).includes(dn);
    return url.isNegated ? !isIn && !isIncomplete(url.tested, url.depth) : isIn;
  };
  const own = (dn: string): string[] => [
    ...((!isUnfollowed(dn) && at(dn).members) || []),
    ...FOLK.filter((each) => at(each) && at(dn).uids?.includes(at(each).uid)),
    ...FOLK.filter((each) => primaryGroups && at(each) && at(dn).gid === at(each).gid),
    ...urlsOf(dn).flatMap((url) => (isSkipped(dn, url) ? [] : matching(url).filter((each) => selects(url, each)))),
  ];
  const membersOf = (dn: string, depth: string): string[] => [...new Set(reach(dn, depth).flatMap(own))].sort();
  const isOnCycle = (dn: string) => inner(dn).some((each) => reach(each, 'nested').includes(dn));
  return { membersOf, isIncomplete, isOnCycle };
}

afterEach(() => vi.useRealTimers());

test('after a load and after each change, every way of asking agrees with a naive model', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  const start = fc.tuple(...ALL.map(contentAt));
  const property = fc.asyncProperty(
    settings,
    start,
    fc.array(write, { maxLength: 5 }),
    async (options, first, writes) => {
      const directory = new MemoryDirectory();
      const world = new Map();
      const put = (dn: string, given) => {
        // The model nests only what plain URLs select. The test below has the group that a combined one would.
        const content = options.nestSelectedGroups && dn === OUTSIDE[0] ? undefined : given;
        world.set(dn, content);
        directory.put(dn, stored(content));
      };
      for (const [index, dn] of ALL.entries()) put(dn, first[index]);
      const product = options.followsOutside ? '389ds' : 'unknown';
      const load = () =>
        directory.load(
          { ...options, memberBaseDn: [PEOPLE, GROUPS] },
          { product, publishesMatchingRules: !options.isDelegated },
        );
      let graph = await load();
      const shown = new Map<string, string>();

      const compare = async () => {
        const model = modelOf(world, options);
        const idOf = (dn: string) => graph.dnTable.intern(keyOf(dn), dn);
        const present = INSIDE.filter((dn) => world.get(dn));
        for (const [dn, depth] of present.flatMap((each) => DEPTHS.map((depth) => [each, depth] as const))) {
          const vertex = graph.vertexAt(keyOf(dn))!;
          const members = model.membersOf(dn, depth);
          const other = model.isIncomplete(dn, depth) ? 'unknown' : 'no';
          const answers = ALL.map((each) => (members.includes(each) ? 'yes' : other));
          expect({
            dn,
            depth,
            members: graph
              .membersOf(vertex, depth)
              .map((each) => graph.dnTable.dnOf(each))
              .sort(),
            asked: ALL.map((each) => graph.membership(vertex, idOf(each), depth)),
            walked: ALL.map((each) => graph.membershipsOf(idOf(each)).of(vertex, depth)),
            hasReason: graph.whyIncomplete(vertex, depth).length > 0,
          }).toEqual({ dn, depth, members, asked: answers, walked: answers, hasReason: other === 'unknown' });
          const values = members.map((each) => `${each} ${world.get(each)?.uid}`).join();
          const hasChanged = shown.get(dn + depth) !== values && (graph.topology.hasUids || !shown.has(dn + depth));
          if (hasChanged) expect([dn, depth, graph.membersChangedAt(vertex, depth)]).toEqual([dn, depth, Date.now()]);
          shown.set(dn + depth, values);
        }
        for (const each of ALL) {
          const reached = new Set(graph.edgesFrom(idOf(each)).map(({ holder }) => holder));
          for (const from of reached) for (const { holder } of graph.edgesAbove(from)) reached.add(holder);
          const explained = present.filter((dn) => reached.has(idOf(dn)));
          expect(explained).toEqual(present.filter((dn) => model.membersOf(dn, 'nested').includes(each)));
        }
        const onCycles = cyclesOf(graph.topology).flatMap((cycle) => cycle.map((each) => graph.dnTable.dnOf(each)));
        expect(onCycles.sort()).toEqual(present.filter(model.isOnCycle));
        const reported = new Set(graph.findings().map(({ dn }) => dn));
        expect(present.filter((dn) => model.isIncomplete(dn, 'nested') && !reported.has(dn))).toEqual([]);
        for (const { key } of graph.entries()) {
          expect([key, await differsFromGraph(graph.topology, directory.entries.get(key)!, key)]).toEqual([key, false]);
        }
      };

      await compare();
      for (const [dn, content] of writes) {
        vi.setSystemTime(Date.now() + 1000);
        put(dn, content);
        if (!(await directory.update(graph, dn))) graph = await load();
        await compare();
      }
    },
  );
  await fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 80) });
});

test('a member of an outside group that a combined URL selects is not answered with no', async () => {
  const directory = new MemoryDirectory();
  const [selecting, banned] = INSIDE;
  const member = `uid=far,${SUFFIX}`;
  directory.put(member, stored({ uid: 'far', gid: 0 }));
  directory.put(OUTSIDE[0], stored({ members: [member] }));
  directory.put(banned, stored({ members: [] }));
  directory.put(selecting, stored({ members: [], urls: [{ base: PEOPLE, tested: banned, isNegated: true }] }));
  const graph = await directory.load({ nestSelectedGroups: true });
  expect(graph.membership(graph.vertexAt(keyOf(selecting))!, graph.dnTable.find(keyOf(member)))).toBe('unknown');
});

test.each([
  ['its target gains a URL that only tests other groups', 0, { base: PEOPLE, tested: INSIDE[2], isNegated: true }],
  ['a group that its target negates becomes incomplete', 2, { isBad: true }],
])('a mirror counts as changed when %s', async (_, changed, url) => {
  vi.useFakeTimers({ toFake: ['Date'] });
  const directory = new MemoryDirectory();
  const [target, mirror, tested, other] = INSIDE;
  const negating = stored({ members: [], urls: [{ base: PEOPLE, tested, isNegated: true }] });
  directory.put(FOLK[0], stored({ uid: 'u0', gid: 0 }));
  directory.put(tested, stored({ members: [] }));
  directory.put(target, INSIDE[changed] === target ? stored({ members: [] }) : negating);
  directory.put(other, negating);
  directory.put(mirror, stored({ target }));
  const graph = await directory.load();
  const vertex = graph.vertexAt(keyOf(mirror))!;
  const before = graph.membersOf(vertex, 'direct');
  vi.setSystemTime(Date.now() + 1000);
  directory.put(INSIDE[changed], stored({ members: [], urls: [url] }));
  await directory.update(graph, INSIDE[changed]);
  expect(graph.membersOf(vertex, 'direct')).not.toEqual(before);
  expect(graph.membersChangedAt(vertex, 'direct')).toBe(Date.now());
});
