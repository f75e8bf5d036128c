import { expect, test } from 'vitest';
import { pagedResults } from '../../../src/ldap/wire/controls.ts';
import { change, dnsOf, valuesOf } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  login,
  namesOf,
  numbered,
  ownDirectory,
  peopleWhere,
  person,
  personLdif,
  staticLdif,
  virtualLdif,
} from '../../support/company.ts';
import { GROUPS, PEOPLE } from '../../support/directory.ts';
import { startLink } from '../../support/link.ts';
import { forThisTest } from '../../upstream/setup.ts';
import { listView, pagingClient, sortedBy } from './paging-client.ts';

const LDIF = [
  personLdif('ann', { title: 'chef' }),
  personLdif('bob', { title: 'clerk' }),
  personLdif('mal', { title: 'chef', employeeType: 'banned' }),
  dynamicLdif('ban', peopleWhere('(employeeType=banned)')),
  dynamicLdif('chefs', peopleWhere('(title=chef)')),
  staticLdif('team', ['ann', 'bob', ...numbered('new', 20)].map(person)),
].join('');
const NO_FEED = { changeFeed: 'poll', pollInterval: '1h', maxStaleness: '4h' };
const NOT_BANNED = `(!(memberOf=${group('ban')}))`;
const MIRROR = {
  objectClass: ['groupOfNames', 'ds-virtual-static-group'],
  'ds-target-group-dn': group('chefs'),
  member: person('bob'),
};

test('an entry that the graph has not met is read first, however the search is run', async () => {
  const site = await ownDirectory({ sssvlv: true, ldif: LDIF });
  const { url } = await site.proxy({ upstream: NO_FEED });
  const [direct, { search }] = [await site.direct(), await pagingClient(url, site.slapd.service)];
  const byName = sortedBy('sn:2.5.13.3');
  const unbanned = (term: string) => `(&${term}${NOT_BANNED})`;
  const questions: ((uid: string) => Parameters<typeof search>)[] = [
    (uid) => [unbanned(`(uid=${uid})`)],
    (uid) => [NOT_BANNED, [], { baseObject: person(uid), scope: 'base' }],
    () => [unbanned('(title=chef)')],
    () => [unbanned(`(memberOf=${group('team')})`)],
    () => [unbanned(`(memberOf=${group('chefs')})`)],
    () => [unbanned('(title=chef)'), [pagedResults(50)]],
    () => [unbanned('(title=chef)'), [byName]],
    () => [unbanned('(title=chef)'), [sortedBy('entryCSN')]],
    () => [unbanned('(title=chef)'), [byName, listView(0, 50, [1, 0])]],
  ];
  for (const [index, question] of questions.entries()) {
    // The second time, a lookup's shape is known.
    for (const _ of [1, 2]) expect((await search(...question('ann'))).names).toContain('ann');
    const [banned, admitted] = numbered('new', 2, 2 * index) as [string, string];
    const chef = { objectClass: 'inetOrgPerson', cn: 'new', sn: 'new', title: 'chef' };
    await direct.add(person(banned), { ...chef, employeeType: 'banned' });
    const refused = await search(...question(banned));
    expect([refused.code, refused.names.includes(banned)], `${question}`).toEqual([0, false]);
    await direct.add(person(admitted), chef);
    expect((await search(...question(admitted))).names, `${question}`).toContain(admitted);
  }
});

test("a repeated lookup of a person's groups reads a new entry first, and follows changes to groups", async () => {
  const site = await ownDirectory({ ldif: LDIF });
  const client = await site.client({ upstream: NO_FEED });
  const groupsOf = async (uid: string) => namesOf(await valuesOf(client, person(uid), 'memberOf'));
  const isAdmitted = async (uid: string) =>
    (await dnsOf(client, PEOPLE, `(&(uid=${uid})(memberOf=${group('team')}))`)).length === 1;
  for (const _ of [1, 2]) expect([await groupsOf('ann'), await isAdmitted('ann')]).toEqual([['chefs', 'team'], true]);
  const eve = { objectClass: 'inetOrgPerson', cn: 'eve', sn: 'eve', employeeType: 'banned' };
  await (await site.direct()).add(person('eve'), eve);
  expect([await groupsOf('eve'), await isAdmitted('eve')]).toEqual([['ban'], false]);
  await client.modify(group('team'), [
    change('delete', 'member', person('ann')),
    change('add', 'member', group('ban')),
  ]);
  expect([await groupsOf('ann'), await isAdmitted('ann'), await isAdmitted('eve')]).toEqual([['chefs'], false, true]);
});

test("a repeated lookup of people's groups gives what the first gave, to each client only what it may see", async () => {
  const many = numbered('a-group-with-a-long-name-', 300).map((cn) => staticLdif(cn, [person('bob')]));
  const site = await ownDirectory({
    ldif: [
      LDIF,
      personLdif('nil'),
      staticLdif('köche', [group('chefs')]),
      staticLdif('secret', [person('ann')]),
      ...many,
    ].join(''),
    access: [`to dn.base="${group('secret')}" by * none`, 'to * by * read'],
  });
  const { url } = await site.proxy();
  const [service, mal] = [await site.clientOf(url, site.slapd.service), await site.clientOf(url, login('mal'))];
  const ask = async (client: typeof mal, attribute: string) => {
    const { searchEntries } = await client.search(PEOPLE, { filter: '(sn=*)', attributes: ['uid', attribute] });
    return Object.fromEntries(
      searchEntries.map((entry) => [entry.uid, namesOf([entry[attribute]].flat() as string[])]),
    );
  };
  for (const attribute of ['isMemberOf', 'MEMBEROF']) {
    const first = await ask(service, attribute);
    expect([first.ann, first.bob.length, first.nil]).toEqual([['chefs', 'köche', 'secret', 'team'], 301, []]);
    for (const _ of [1, 2, 3]) {
      expect(await ask(service, attribute)).toEqual(first);
      expect(await ask(mal, attribute)).toEqual({ ...first, ann: ['chefs', 'köche', 'team'] });
    }
  }
});

test("after very many lookups of people's groups, access rules still decide and every change shows", async () => {
  const site = await ownDirectory({
    ldif: [
      LDIF,
      virtualLdif('mirror', group('chefs')),
      staticLdif('loop', ['köche', 'team'].map(group)),
      staticLdif('köche', ['chefs', 'loop'].map(group)),
      staticLdif('secret', [group('team')]),
    ].join(''),
    access: [`to dn.base="${group('secret')}" by * none`, 'to * by * read'],
  });
  const { url } = await site.proxy();
  const [service, mal] = [await site.clientOf(url, site.slapd.service), await site.clientOf(url, login('mal'))];
  const groupsOf = async (uid: string, client = service) => namesOf(await valuesOf(client, person(uid), 'isMemberOf'));
  const repeat = async (uid: string, expected: string[]) => {
    for (let round = 0; round < 22; round++) {
      const answers = await Promise.all(Array.from({ length: 50 }, () => groupsOf(uid)));
      expect(new Set(answers.map(String))).toEqual(new Set([String(expected)]));
    }
  };
  await repeat('ann', ['chefs', 'köche', 'loop', 'mirror', 'secret', 'team']);
  for (const _ of [1, 2, 3]) expect(await groupsOf('bob', mal)).toEqual(['köche', 'loop', 'team']);
  await service.modify(person('bob'), change('replace', 'title', 'chef'));
  expect(await groupsOf('bob')).toEqual(['chefs', 'köche', 'loop', 'mirror', 'secret', 'team']);
  await service.modify(group('secret'), change('replace', 'member', person('mal')));
  await repeat('ann', ['chefs', 'köche', 'loop', 'mirror', 'team']);
  await service.add(group('both'), {
    objectClass: 'groupOfURLs',
    memberURL: peopleWhere(`(memberOf=${group('team')})`),
  });
  await repeat('ann', ['both', 'chefs', 'köche', 'loop', 'mirror', 'team']);
});

test('a search for the static groups that list someone is one request, until a virtual group has their class', async () => {
  const site = await ownDirectory({ ldif: LDIF });
  const link = forThisTest(await startLink(site.slapd));
  const client = await site.client({ upstream: { ...NO_FEED, url: link.url } });
  const holdersOf = async (uid: string, term = '(objectClass=groupOfNames)') =>
    namesOf(await dnsOf(client, GROUPS, `(&${term}(member=${person(uid)}))`));
  expect(await holdersOf('bob')).toEqual(['team']);
  const own = link.connections.at(-1);
  link.clear();
  expect([await holdersOf('ann'), await holdersOf('mal')]).toEqual([['team'], []]);
  expect(link.count(({ connection, operation }) => connection === own && operation === 'searchRequest')).toBe(2);
  for (const _ of [1, 2]) expect(await holdersOf('mal', '(objectClass=groupOfURLs)')).toEqual(['ban', 'chefs']);

  // No feed reports the group, and the directory returns it for a stored value that is no member.
  await (await site.direct()).add(group('mirror'), MIRROR);
  expect(await holdersOf('bob')).toEqual(['team']);
  for (const _ of [1, 2]) expect(await holdersOf('ann')).toEqual(['mirror', 'team']);
});

test('a repeated search for groups follows nesting where the settings ask for that', async () => {
  const site = await ownDirectory({ ldif: LDIF + staticLdif('all', [group('team')]) });
  const client = await site.client({ groups: { nestedMemberFilter: true } });
  for (const uid of ['ann', 'bob']) {
    const filter = `(&(objectClass=groupOfNames)(member=${person(uid)}))`;
    expect(namesOf(await dnsOf(client, GROUPS, filter))).toEqual(['all', 'team']);
  }
});
