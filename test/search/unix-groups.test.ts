import { expect, test } from 'vitest';
import { formatTime } from '../../src/ldap/schema/generalized-time.ts';
import { change, dnsOf, resultOf, valuesOf } from '../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  login,
  namesOf,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
} from '../support/company.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';

const LONG_AGO = '20200101000000Z';
const posix = (cn: string, gidNumber: number, objectClass: string[], more: Record<string, string | string[]>) =>
  ldifOf(group(cn), {
    objectClass: [...objectClass, 'posixGroup'],
    cn,
    gidNumber: `${gidNumber}`,
    modifyTimestamp: LONG_AGO,
    ...more,
  });
const byName = (cn: string, uid: string) =>
  ldifOf(`cn=${cn},${PEOPLE}`, { objectClass: 'inetOrgPerson', cn, sn: cn, uid, title: 'chef' });
const ACCOUNT = { objectClass: ['inetOrgPerson', 'posixAccount'], uidNumber: '1', homeDirectory: '/' };

const site = sharedDirectory({
  ldif: [
    personLdif('ann', { title: 'chef' }),
    personLdif('bob'),
    personLdif('cy', { ...ACCOUNT, gidNumber: '4' }),
    personLdif('dee', { l: 'porch' }),
    byName('Eve', 'eve'),
    byName('Shy', 'shy'),
    posix('chefs', 1, ['groupOfURLs'], { memberURL: peopleWhere('(title=chef)'), memberUid: 'root' }),
    posix('mirror', 2, ['groupOfMembers', 'ds-virtual-static-group'], { 'ds-target-group-dn': group('chefs') }),
    posix('kitchen', 3, ['groupOfMembers'], { member: [person('bob'), group('chefs')] }),
    posix('plain', 4, ['organizationalRole'], { memberUid: 'bob' }),
    posix('porch', 5, ['groupOfURLs'], { memberURL: peopleWhere('(l=porch)') }),
    ldifOf(group('duty'), {
      objectClass: 'organizationalRole',
      cn: 'duty',
      roleOccupant: [person('dee'), group('team-a')],
    }),
    ldifOf(group('linked'), {
      objectClass: ['device', 'labeledURIObject'],
      cn: 'linked',
      labeledURI: peopleWhere('(uid=ann)'),
    }),
    staticLdif('team-a', [person('cy')]),
    dynamicLdif('all', `ldap:///${GROUPS}??one?(cn=team-*)`),
  ].join(''),
  access: [
    'to attrs=userPassword by anonymous auth by * none',
    `to dn.exact="cn=Shy,${PEOPLE}" attrs=uid by * none`,
    'to * by * read',
  ],
});

const groups = async (client, filter: string) => namesOf(await dnsOf(client, GROUPS, filter, { scope: 'one' }));
const posixGroups = (client, filter: string) => groups(client, `(&(objectClass=posixGroup)${filter})`);

test('memberUid is computed on dynamic and virtual groups, in values, filters and Compare', async () => {
  const client = await site.client();
  expect(await valuesOf(client, group('chefs'), 'memberUid')).toEqual(['ann', 'eve', 'root', 'shy']);
  expect(await valuesOf(client, group('mirror'), 'memberUid')).toEqual(['ann', 'eve', 'shy']);
  expect(await valuesOf(client, group('kitchen'), 'memberUid')).toEqual([]);
  expect((await client.search(group('porch'))).searchEntries[0].memberUid).toBe('dee');
  for (const term of [
    '(memberUid=eve)',
    '(memberUid= eve )',
    '(memberUid=e*)',
    '(memberUid:caseExactIA5Match:=eve)',
    '(memberUid:caseIgnoreIA5Match:=EVE)',
  ]) {
    expect(await groups(client, term), term).toEqual(['chefs', 'mirror']);
    expect(await posixGroups(client, `(!${term})`), term).toEqual(['kitchen', 'plain', 'porch']);
  }
  expect(await groups(client, '(memberUid=EVE)')).toEqual([]);
  expect(await groups(client, '(memberUid=root)')).toEqual(['chefs']);
  expect(await posixGroups(client, '(!(memberUid=*))')).toEqual(['kitchen']);
  const compare = (uid: string) => client.compare(group('chefs'), 'memberUid', uid);
  expect(await Promise.all(['ann', 'root', 'bob', 'nobody'].map(compare))).toEqual([true, true, false, false]);
});

test('a uid that the client may not read is not shown as memberUid', async () => {
  const client = await site.client({}, login('bob'));
  expect(await valuesOf(client, group('mirror'), 'memberUid')).toEqual(['ann', 'eve']);
  for (const term of ['(memberUid=shy)', '(memberUid=s*)']) {
    expect(await groups(client, `(&(cn=mirror)(|${term}(!${term})))`), term).toEqual([]);
  }
  expect(await resultOf(client.compare(group('mirror'), 'memberUid', 'shy'))).toBe(50);
});

test('memberUid follows nesting wherever member does', async () => {
  const values = await site.client({ groups: { nestedMemberValues: true } });
  expect(await valuesOf(values, group('kitchen'), 'memberUid')).toEqual(['ann', 'bob', 'eve', 'shy']);
  const filters = await site.client({ groups: { nestedMemberFilter: true } });
  expect(await groups(filters, '(memberUid=ann)')).toEqual(['chefs', 'kitchen', 'mirror']);
  expect(await filters.compare(group('kitchen'), 'memberUid', 'ann')).toBe(true);
});

test("a computed group's modifyTimestamp moves with its members, in values and filters", async () => {
  const started = formatTime(new Date());
  const client = await site.client();
  const timeOf = async (cn: string) => (await valuesOf(client, group(cn), 'modifyTimestamp'))[0]!;
  const loaded = await timeOf('porch');
  expect([loaded >= started, await timeOf('plain')]).toEqual([true, LONG_AGO]);
  const [computed, stored] = [
    ['chefs', 'mirror', 'porch'],
    ['kitchen', 'plain'],
  ];
  for (const [term, positive, negated] of [
    [`(modifyTimestamp>=${started})`, computed, stored],
    [`(modifyTimestamp<=${LONG_AGO})`, stored, computed],
    [`(modifyTimestamp=${LONG_AGO})`, stored, computed],
  ] as const) {
    expect([await posixGroups(client, term), await posixGroups(client, `(!${term})`)], term).toEqual([
      positive,
      negated,
    ]);
  }
  // The time of a change is final once the second after it has begun.
  await eventually(() => formatTime(new Date(Date.now() - 2000)) >= loaded);
  const before = await timeOf('porch');
  expect(await groups(client, `(&(cn=porch)(modifyTimestamp=${before}))`)).toEqual(['porch']);
  const compare = (time: string) => client.compare(group('porch'), 'modifyTimestamp', time);
  expect([await compare(before), await compare(LONG_AGO)]).toEqual([true, false]);
  const since = `(&(cn=porch)(modifyTimestamp>=${before})(!(modifyTimestamp=${before})))`;
  expect(await dnsOf(client, SUFFIX, since)).toEqual([]);
  await client.modify(person('bob'), change('add', 'l', 'porch'));
  expect(await dnsOf(client, SUFFIX, since)).toEqual([group('porch')]);
  expect((await timeOf('porch')) > before).toBe(true);
  await client.modify(person('bob'), change('delete', 'l'));
});

test('primary-groups works in values, filters and Compare', async () => {
  expect(await (await site.client()).compare(person('cy'), 'memberOf', group('plain'))).toBe(false);
  const client = await site.client({ groups: { primaryGroups: true } });
  expect(await valuesOf(client, person('cy'), 'memberOf')).toContain(group('plain'));
  expect(await valuesOf(client, group('plain'), 'memberUid')).toEqual(['bob', 'cy']);
  expect(namesOf(await dnsOf(client, PEOPLE, `(memberOf=${group('plain')})`))).toEqual(['bob', 'cy']);
  expect(await groups(client, '(memberUid=cy)')).toEqual(['plain']);
  expect(await client.compare(group('plain'), 'memberUid', 'cy')).toBe(true);
  expect(await client.compare(person('cy'), 'memberOf', group('plain'))).toBe(true);
});

test('groups.kinds works in values, filters and Compare', async () => {
  const kinds = [{ objectClass: 'organizationalRole', memberAttribute: 'roleOccupant' }];
  const client = await site.client({ groups: { kinds, nestedMemberFilter: true, nestedMemberValues: true } });
  expect(await valuesOf(client, person('cy'), 'memberOf')).toEqual([group('duty'), group('team-a')]);
  expect(namesOf(await valuesOf(client, group('duty'), 'roleOccupant'))).toEqual(['cy', 'dee', 'team-a']);
  expect(namesOf(await dnsOf(client, PEOPLE, `(memberOf=${group('duty')})`))).toEqual(['cy', 'dee']);
  expect(await groups(client, `(roleOccupant=${person('cy')})`)).toEqual(['duty']);
  expect(await client.compare(group('duty'), 'roleOccupant', person('cy'))).toBe(true);
  expect(await client.compare(group('duty'), 'roleOccupant', person('ann'))).toBe(false);
});

test('groups.kinds with a URL attribute works in values, filters and Compare', async () => {
  const client = await site.client({
    groups: { kinds: { objectClass: 'labeledURIObject', urlAttribute: 'labeledURI' } },
  });
  expect(await valuesOf(client, person('ann'), 'memberOf')).toContain(group('linked'));
  expect(await valuesOf(client, group('linked'), 'member')).toEqual([person('ann')]);
  expect(await dnsOf(client, PEOPLE, `(memberOf=${group('linked')})`)).toEqual([person('ann')]);
  expect(await groups(client, `(member=${person('ann')})`)).toContain('linked');
  const compare = (uid: string) => client.compare(group('linked'), 'member', person(uid));
  expect([await compare('ann'), await compare('bob')]).toEqual([true, false]);
});

test('nest-selected-groups works in values, filters and Compare', async () => {
  const client = await site.client({ groups: { nestSelectedGroups: true, nestedMemberValues: true } });
  expect(await valuesOf(client, person('cy'), 'memberOf')).toEqual([group('all'), group('team-a')]);
  expect(namesOf(await valuesOf(client, group('all'), 'member'))).toEqual(['cy', 'team-a']);
  expect(await dnsOf(client, PEOPLE, `(memberOf=${group('all')})`)).toEqual([person('cy')]);
  expect(await groups(client, `(member:1.2.840.113556.1.4.1941:=${person('cy')})`)).toEqual(['all', 'team-a']);
  expect(await client.compare(person('cy'), 'memberOf', group('all'))).toBe(true);
});
