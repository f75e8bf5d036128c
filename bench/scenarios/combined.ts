import { deepStrictEqual } from 'node:assert';
import { searchEntries } from '../../src/ldap/channel.ts';
import { attribute, textsOf } from '../../src/ldap/entry.ts';
import { equality } from '../../src/ldap/filter/filter.ts';
import { GROUPS, PEOPLE } from '../../test/support/directory.ts';
import { Client } from '../client.ts';
import { personDn, range, USER } from '../company.ts';
import type { Scenario } from '../context.ts';
import { format, interleave, median, medianRatio, millisecondsOf } from '../numbers.ts';

const COUNT = 60;
const STAFF = `cn=staff,${GROUPS}`;

/** Lists the members of groups whose URL tests another group, and of the same groups with a plain term. */
export const combined: Scenario = async ({ company, directory, rounds, startProxy }) => {
  const writer = await Client.open(directory.url, directory.service);
  const added: string[] = [];
  const add = (cn: string, objectClass: string, ...more: ReturnType<typeof attribute>[]) => {
    added.push(`cn=${cn},${GROUPS}`);
    const attributes = [attribute('objectClass', objectClass), attribute('cn', cn), ...more];
    return writer.write({ type: 'add', dn: added.at(-1)!, attributes });
  };
  const staff = [...range(0, company.departments)].flatMap((each) => company.staffOfDepartment(each));
  await add('staff', 'groupOfNames', { type: 'member', values: staff.map((each) => Buffer.from(personDn(each))) });
  const terms = { plain: '(employeeType=staff)', combined: `(isMemberOf=${STAFF})` };
  const expected: Record<string, string[]> = {};
  for (const index of range(0, COUNT)) {
    // Together the groups cover all departments, so the answer grows with the directory.
    const departments = [...range(index, company.departments, COUNT)];
    expected[index] = departments.flatMap((each) => company.staffOfDepartment(each).map(personDn)).sort();
    for (const [kind, term] of Object.entries(terms)) {
      const urls = departments.map((each) => `ldap:///${PEOPLE}??sub?(&(departmentNumber=d${each})${term})`);
      await add(`${kind}-${index}`, 'groupOfURLs', attribute('description', kind), attribute('memberURL', ...urls));
    }
  }

  const proxy = await startProxy();
  const client = await Client.open(proxy.url, USER);
  const list = (kind: string) => async () => {
    const filter = equality('description', kind);
    const asking = searchEntries(client, { baseObject: GROUPS, scope: 'sub', filter, attributes: ['cn', 'member'] });
    const time = await millisecondsOf(() => asking);
    const { entries } = await asking;
    const found = entries.map((entry) => [textsOf(entry, 'cn')[0].split('-')[1], textsOf(entry, 'member').sort()]);
    deepStrictEqual(Object.fromEntries(found), expected);
    return time;
  };
  const lists = Object.keys(terms).map(list);
  // The first listing has the directory asked which members the client may read.
  await interleave(1, lists);
  let times: number[][] = [];
  const stall = await proxy.stallDuring(async () => {
    times = await interleave(rounds, lists);
  });
  client.close();
  await proxy.close();
  for (const dn of added) await writer.write({ type: 'delete', dn });
  writer.close();
  const [plain, built] = times;
  return [
    {
      label: `List ${COUNT} groups that are built on a group, against the same with a plain term`,
      unit: 'times',
      value: medianRatio(built, plain),
      must: 3,
      rate: { value: (1000 * Object.values(expected).flat().length) / median(built), of: 'members' },
      detail: `${format(median(built))} ms against ${format(median(plain))} ms; longest stall ${format(stall)} ms`,
    },
  ];
};
