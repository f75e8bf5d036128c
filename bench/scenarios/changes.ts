import { deepStrictEqual, strictEqual } from 'node:assert';
import { cpuSeconds } from '../../test/proxy/usage.ts';
import { GROUPS } from '../../test/support/directory.ts';
import { ldapadd, ldapdelete, mustSucceed } from '../../test/support/ldap-tools.ts';
import { eventually } from '../../test/support/wait.ts';
import { Client } from '../client.ts';
import { BIG_GROUP, dynamicGroup, personDn, range } from '../company.ts';
import type { Scenario } from '../context.ts';
import { format, interleave, median, medianRatio, millisecondsOf } from '../numbers.ts';

const DYNAMIC_GROUPS = 2000;

export const untilMembership = (reader: Client, dn: string, group: string, isMember: boolean) =>
  eventually(async () => (await reader.read(dn)).includes(group) === isMember, { interval: 2, timeout: 600_000 });

export const nesting: Scenario = async (context) => {
  const { company, directory, rounds } = context;
  const proxy = await context.proxy();
  const [direct, proxied] = await Promise.all([directory, proxy].map(({ url }) => Client.open(url, directory.service)));
  const parent = company.teamDn(company.teams - 1);
  const witness = personDn([...range(0, 200, 2)].find((person) => !company.groupsOf(person).includes(parent))!);
  const nestWith = (client: Client) => async () => {
    const write = await millisecondsOf(() => client.modify(parent, 'add', 'member', BIG_GROUP));
    if (client === proxied) {
      reads.push(await millisecondsOf(async () => strictEqual((await proxied.read(witness)).includes(parent), true)));
    } else await untilMembership(proxied, witness, parent, true);
    await client.modify(parent, 'delete', 'member', BIG_GROUP);
    await untilMembership(proxied, witness, parent, false);
    return write;
  };
  const reads: number[] = [];
  const [bases, writes] = await interleave(10 * rounds, [nestWith(direct), nestWith(proxied)]);
  for (const client of [direct, proxied]) client.close();
  return [
    {
      label: `Nesting a group of ${format(company.people / 2)}, against the direct write`,
      unit: 'times',
      value: medianRatio(writes, bases),
      must: 3,
      aim: 1.5,
      detail: `${format(median(writes))} ms against ${format(median(bases))} ms, synced to disk; next read ${format(median(reads))} ms`,
    },
  ];
};

/** Moves people between dynamic groups past the proxy, as fast as the directory takes the writes. */
export const manyDynamic: Scenario = async (context) => {
  const { company, directory, seconds } = context;
  const proxy = await context.proxy();
  const [writer, reader] = await Promise.all([directory, proxy].map(({ url }) => Client.open(url, directory.service)));
  const groupDn = (index: number) => `cn=project${index % DYNAMIC_GROUPS},${GROUPS}`;
  const assign = (person: number, operation: 'add' | 'delete') =>
    writer.modify(personDn(person), operation, 'departmentNumber', `p${person % DYNAMIC_GROUPS}`);
  const indexes = [...range(0, DYNAMIC_GROUPS)];
  const input = indexes.map((index) => dynamicGroup(`project${index}`, `(departmentNumber=p${index})`)).join('');
  await mustSucceed(ldapadd(directory.url, [], { as: directory.service, input }));
  await eventually(async () => (await reader.read(groupDn(DYNAMIC_GROUPS - 1), 'member')).length === 0);
  await assign(0, 'add');
  await untilMembership(reader, personDn(0), groupDn(0), true);

  const cpuBefore = cpuSeconds(proxy.pid);
  let [changed, elapsed, lag] = [1, 0, 0];
  const stall = await proxy.stallDuring(async () => {
    const end = performance.now() + 3000 * seconds;
    elapsed = await millisecondsOf(async () => {
      while (performance.now() < end && changed < company.people) await assign(changed++, 'add');
    });
    lag = await millisecondsOf(() => untilMembership(reader, personDn(changed - 1), groupDn(changed - 1), true));
  });
  const cpu = cpuSeconds(proxy.pid) - cpuBefore;

  for (const person of range(0, changed)) {
    deepStrictEqual(
      (await reader.read(personDn(person))).sort(),
      [...company.groupsOf(person), groupDn(person)].sort(),
    );
  }
  await mustSucceed(
    ldapdelete(directory.url, [], { as: directory.service, input: `${indexes.map(groupDn).join('\n')}\n` }),
  );
  for (const person of range(0, changed)) await assign(person, 'delete');
  const last = Math.min(changed, DYNAMIC_GROUPS) - 1;
  await untilMembership(reader, personDn(last), groupDn(last), false);
  for (const client of [writer, reader]) client.close();
  const rate = `${format((1000 * changed) / elapsed)} changes/s`;
  return [
    {
      label: `${format(DYNAMIC_GROUPS)} more dynamic groups: lag behind a stream of changes`,
      unit: 'ms',
      value: lag,
      detail: `${rate}; ${format((1000 * cpu) / changed)} ms of CPU each; longest stall ${format(stall)} ms`,
    },
  ];
};
