import { expect, test } from 'vitest';
import { dnsOf, valuesOf } from '../../support/client.ts';
import {
  group,
  login,
  namesOf,
  numbered,
  ownDirectory,
  person,
  personLdif,
  staticLdif,
} from '../../support/company.ts';
import { startLink } from '../../support/link.ts';
import { PEOPLE } from '../../support/slapd.ts';
import { forThisTest } from '../../upstream/setup.ts';

const inGroup = (cn: string) => `(isMemberOf=${group(cn)})`;
const TEAMS = numbered('t', 200);

/** Team n holds every 200th person from n, and every 200th from n + 1. */
async function company(size: number) {
  const people = numbered('p', size);
  const site = await ownDirectory({
    syncprov: true,
    ldif: [
      ...people.map((uid, n) => personLdif(uid, { departmentNumber: `d${n % 200}` })),
      staticLdif('a', numbered('p', 20, 100).map(person)),
      staticLdif('b', numbered('p', 15, 900).map(person)),
      staticLdif('all', people.map(person)),
      ...TEAMS.map((cn, team) =>
        staticLdif(cn, people.filter((_, n) => [team, team + 1].includes(n % 200)).map(person)),
      ),
    ].join(''),
  });
  const link = forThisTest(await startLink(site.slapd));
  const quiet = { url: link.url, pollInterval: '1h', maxStaleness: '4h' };
  const client = await site.client({ upstream: quiet, groups: { visibilityCacheTime: '1h' } }, login('p0'));
  const own = link.connections.at(-1);
  const costOf = async (ask: () => Promise<string[]>) => {
    await ask();
    link.clear();
    const { length: results } = await ask();
    const count = (name: string) => link.count((passage) => passage.connection === own && passage.operation === name);
    return { results, requests: count('searchRequest'), entries: count('searchResultEntry') };
  };
  return { client, costOf, search: (filter: string) => costOf(() => dnsOf(client, PEOPLE, filter)) };
}

test.each([1000, 20_000])('cost follows the answer among %d people', async (size) => {
  const { client, costOf, search } = await company(size);
  const either = `(|${inGroup('a')}${inGroup('b')})`;
  expect(await search(`(&(uid=p105)${inGroup('a')})`)).toEqual({ results: 1, requests: 1, entries: 1 });
  expect(await search(`(&(uid=p5)${inGroup('a')})`)).toEqual({ results: 0, requests: 1, entries: 1 });
  expect(await search(`(&(uid=p5)${inGroup('all')})`)).toEqual({ results: 1, requests: 1, entries: 1 });
  expect(await costOf(() => valuesOf(client, person('p105'), 'isMemberOf'))).toEqual({
    results: 4,
    requests: 1,
    entries: 1,
  });
  expect(await search(either)).toEqual({ results: 35, requests: 1, entries: 35 });
  expect(await search(`(&(objectClass=person)${either})`)).toEqual({ results: 35, requests: 1, entries: 35 });
  expect(await search(`(&${inGroup('all')}${either})`)).toEqual({ results: 35, requests: 1, entries: 35 });
  // A broad real term is tried first, for no more entries than the groups have.
  expect(await search(`(&(sn=p*)${either})`)).toMatchObject({ results: 35, entries: 70 });
});

test('an OR of 200 groups, each with its own real term, takes no more requests than there are people', async () => {
  const { client, search } = await company(2000);
  const filter = `(|${TEAMS.map((cn, n) => `(&${inGroup(cn)}(departmentNumber=d${n % 2 ? n : n + 2}))`).join('')})`;
  const expected = numbered('p', 2000).filter((_, n) => n % 2 === 1);
  expect(namesOf(await dnsOf(client, PEOPLE, filter))).toEqual(expected.sort());
  expect((await search(filter)).requests).toBeLessThanOrEqual(2001);
});
