import fc from 'fast-check';
import type { Client } from 'ldapts';
import { expect } from 'vitest';
import type { FeedOptions } from '../../src/feed/sources/feed.ts';
import type { GroupGraph } from '../../src/groups/graph/graph.ts';
import { loadGraph } from '../../src/groups/loading/load.ts';
import { SEED } from '../fuzz/runs.ts';
import { change, dnsOf, resultOf } from '../support/client.ts';
import { GROUPS, PEOPLE, SUFFIX, type TestDirectory } from '../support/directory.ts';
import { graphSetup } from '../support/graph.ts';
import { eventually } from '../support/wait.ts';
import { upstreamOf } from '../upstream/setup.ts';
import { startFollower } from './follower.ts';
import { clientOf, groupDn, peopleWhere } from './setup.ts';

const STEPS = 60;

/** Takes one of the choices. */
type Pick = <T>(choices: readonly T[]) => T;

interface Writes {
  groupClass: string;
  movesSubtrees: boolean;
  rounds?: number;
}

/** One random write. Names are few, so that they are used again. The directory refuses some, which does no harm. */
async function step(direct: Client, pick: Pick, { groupClass, movesSubtrees }: Writes) {
  const all = await dnsOf(direct, SUFFIX, '(|(cn=churn*)(ou=churn*))');
  const named = (prefix: string) => all.filter((dn) => dn.toLowerCase().startsWith(prefix));
  const [units, people, groups] = [named('ou='), named('cn=churnp'), named('cn=churng')];
  const [parent, n] = [pick([SUFFIX, PEOPLE, GROUPS, GROUPS, ...units, ...units]), pick([0, 1, 2, 3, 4])];
  const [any, member] = [pick(all), pick([...people, ...groups]) ?? PEOPLE];
  const mover = movesSubtrees ? any : pick([...people, ...groups]);
  const title = pick(['churned', 'other']);
  const writes = [
    () => direct.add(`ou=churn${n},${parent}`, { objectClass: 'organizationalUnit' }),
    () => direct.add(`cn=churnp${n},${parent}`, { objectClass: 'inetOrgPerson', sn: 'x', title }),
    () => direct.add(`cn=churng${n},${parent}`, { objectClass: groupClass, member }),
    people[0] && (() => direct.modify(pick(people), change('replace', 'title', title))),
    groups[0] && (() => direct.modify(pick(groups), change(pick(['add', 'replace']), 'member', member))),
    any && (() => direct.del(any)),
    mover && (() => direct.modifyDN(mover, `${mover.replace(/\d,.*/, '')}${n},${parent}`)),
    movesSubtrees && units[0] && (() => direct.modifyDN(pick(units), `ou=churn${n},${parent}`)),
  ].filter((write) => typeof write === 'function');
  return (await resultOf(pick(writes)())) === 0;
}

function contentsOf(graph: GroupGraph) {
  const membersOf = (key) => {
    const vertex = graph.vertexAt(key);
    return vertex
      ? graph
          .membersOf(vertex, 'nested')
          .map((dnId) => graph.dnTable.keyOf(dnId))
          .sort()
      : 'no group';
  };
  return Object.fromEntries(
    [...graph.entries()].map(({ key, dn, id }) => [key, [dn.toLowerCase(), id, membersOf(key)]]),
  );
}

/** After random writes, some of them during a load, a graph that followed them must equal one that is loaded anew. */
export async function expectToSurviveChurn(directory: TestDirectory, options: Partial<FeedOptions>, writes: Writes) {
  const { rounds = 4 } = writes;
  const direct = await clientOf(directory, directory);
  await direct.add(groupDn('titled'), { objectClass: writes.groupClass, member: PEOPLE });
  const declared = [{ dn: groupDn('titled'), memberUrl: [peopleWhere('(title=churned)')] }];
  const setup = graphSetup({ declared });
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed: SEED, numRuns: rounds * STEPS * 10 });
  const pick: Pick = (choices) => choices[numbers.pop()! % choices.length];
  const upstream = upstreamOf(directory);
  // A short staleness keeps one slow sweep from putting off the next.
  const follow = () => startFollower(upstream, { ...options, maxStaleness: 6000 }, setup);
  const steady = follow();
  let accepted = 0;
  for (let round = 0; round < rounds; round++) {
    const loading = follow();
    for (let count = 0; count < STEPS; count++) if (await step(direct, pick, writes)) accepted++;
    const reader = await upstream.service();
    await eventually(
      async () => {
        const expected = contentsOf(await loadGraph(reader, reader.capabilities, setup));
        for (const follower of [steady, loading]) expect(contentsOf(follower.current())).toEqual(expected);
      },
      { timeout: 30_000, interval: 200 },
    );
    loading.close();
  }
  expect(accepted).toBeGreaterThan((rounds * STEPS) / 2);
}
