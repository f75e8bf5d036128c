import { deepStrictEqual } from 'node:assert';
import { dnsOf, valuesOf, withClient } from '../test/support/client.ts';
import { PEOPLE } from '../test/support/directory.ts';
import { type Company, personDn, range, USER } from './company.ts';
import type { Workload } from './load.ts';

const samplesOf = ({ first, count }: Workload['keys'], samples: number) =>
  range(first, first + count, Math.ceil(count / samples) | 1);

/** Throws unless searches from across the workload find exactly the entries that the generator put there. */
export function checkWorkload(url: string, workload: Workload) {
  return withClient(url, USER, async (client) => {
    for (const key of samplesOf(workload.keys, 10)) {
      const filter = workload.filterOf?.(key) ?? workload.filter.replace('#', String(key));
      const expected = workload.expected(key).sort();
      deepStrictEqual(await dnsOf(client, workload.base, filter), expected, `${url} gave a wrong answer to ${filter}`);
    }
  });
}

/** Throws unless people have exactly their groups, and a login check lets in only those who are in the group. */
export function checkGroups(url: string, company: Company, samples: number) {
  return withClient(url, USER, async (client) => {
    const group = company.teamDn(2);
    for (const person of samplesOf({ first: 0, count: company.people }, samples)) {
      const [dn, groups] = [personDn(person), company.groupsOf(person)];
      deepStrictEqual(await valuesOf(client, dn, 'memberOf'), groups, `wrong groups for ${dn}`);
      const admitted = await dnsOf(client, PEOPLE, `(&(uid=u${person})(memberOf=${group}))`);
      deepStrictEqual(admitted, groups.includes(group) ? [dn] : [], `wrong login check for ${dn}`);
    }
  });
}
