import { expect, test } from 'vitest';
import {
  attribute,
  DynamicGroup,
  type GroupContext,
  Schema,
  StaticGroup,
  VirtualStaticGroup,
} from '../../../src/index.ts';
import { change, dnsOf, resultOf, valuesOf } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  namesOf,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
} from '../../support/company.ts';
import { GROUPS, PEOPLE } from '../../support/slapd.ts';

const account = (uid: string, gidNumber: string) =>
  personLdif(uid, { objectClass: ['inetOrgPerson', 'posixAccount'], uidNumber: '1', gidNumber, homeDirectory: '/' });
const teamsWhere = (filter: string) => `ldap:///${GROUPS}??one?${filter}`;

const site = sharedDirectory({
  syncprov: true,
  ldif: [
    account('ann', '500'),
    account('bob', '501'),
    account('cy', '501'),
    staticLdif('team-a', [person('ann')]),
    dynamicLdif('team-b', peopleWhere('(uid=bob)')),
    dynamicLdif('all', teamsWhere('(cn=team-*)')),
    staticLdif('chosen', [group('team-b')]),
    dynamicLdif('some', teamsWhere(`(&(cn=team-*)(isDirectMemberOf=${group('chosen')}))`)),
    ldifOf(group('cooks'), { objectClass: 'organizationalRole', cn: 'cooks', roleOccupant: group('team-a') }),
    ldifOf(group('links'), {
      objectClass: ['device', 'labeledURIObject'],
      cn: 'links',
      labeledURI: peopleWhere('(uid=cy)'),
    }),
    ldifOf(group('unix'), { objectClass: ['device', 'posixGroup'], cn: 'unix', gidNumber: '500', memberUid: 'bob' }),
    staticLdif('outer', [group('cooks'), group('links'), group('unix')]),
  ].join(''),
});

async function ask(groups) {
  const client = await site.client({ groups });
  const members = async (cn: string) => namesOf(await dnsOf(client, PEOPLE, `(isMemberOf=${group(cn)})`));
  const holders = async (filter: string) => namesOf(await dnsOf(client, GROUPS, filter));
  return { client, members, holders };
}

test('each is off by default', async () => {
  const { members } = await ask({});
  expect(await Promise.all(['all', 'some', 'cooks', 'links', 'unix'].map(members))).toEqual([[], [], [], [], ['bob']]);
});

test('groups.kinds makes groups of further classes, in any spelling', async () => {
  const kinds = [
    { objectClass: 'ORGANIZATIONALROLE', memberAttribute: '2.5.4.33' },
    { objectClass: 'labeledURIObject', urlAttribute: 'labeleduri' },
  ];
  const { client, members, holders } = await ask({ kinds, nestedMemberFilter: true, nestedMemberValues: true });
  expect(await Promise.all(['cooks', 'links', 'outer'].map(members))).toEqual([['ann'], ['cy'], ['ann', 'bob', 'cy']]);
  expect(await holders(`(roleOccupant=${person('ann')})`)).toEqual(['cooks']);
  expect(namesOf(await valuesOf(client, group('cooks'), 'roleOccupant'))).toEqual(['ann', 'team-a']);
  expect(await valuesOf(client, group('links'), 'member')).toEqual([person('cy')]);
  expect(await resultOf(client.compare(group('cooks'), 'roleOccupant', person('ann')))).toBe(6);
});

test('nest-selected-groups counts the members of the groups that a URL selects', async () => {
  const { client, members } = await ask({ nestSelectedGroups: true });
  expect(await Promise.all(['all', 'some'].map(members))).toEqual([['ann', 'bob'], ['bob']]);
  expect(namesOf(await valuesOf(client, person('ann'), 'isMemberOf'))).toEqual(['all', 'team-a']);
  expect(namesOf(await valuesOf(client, person('ann'), 'isDirectMemberOf'))).toEqual(['team-a']);
  await client.add(group('team-c'), { objectClass: 'groupOfNames', cn: 'team-c', member: person('cy') });
  await client.modify(group('chosen'), change('replace', 'member', group('team-c')));
  expect(await Promise.all(['all', 'some'].map(members))).toEqual([['ann', 'bob', 'cy'], ['cy']]);
  await client.del(group('team-c'));
  expect(await Promise.all(['all', 'some'].map(members))).toEqual([['ann', 'bob'], []]);
});

test.each(['(cn=guests)', `(&(cn=guests)(!(isMemberOf=${group('team-a')})))`])(
  'with nest-selected-groups, a group outside the base that %s selects leaves the group incomplete',
  async (filter) => {
    const { client } = await ask({ nestSelectedGroups: true });
    const guests = `cn=guests,${PEOPLE}`;
    const isCyIn = () => resultOf(client.compare(person('cy'), 'isMemberOf', group('far')));
    await client.add(group('far'), { objectClass: 'groupOfURLs', cn: 'far', memberURL: peopleWhere(filter) });
    expect(await isCyIn()).toBe(5);
    await client.add(guests, { objectClass: 'groupOfNames', cn: 'guests', member: person('cy') });
    expect(await isCyIn()).toBe(53);
    await client.del(guests);
    expect(await isCyIn()).toBe(5);
    await client.del(group('far'));
  },
);

test('primary-groups counts an account in the group of its gidNumber', async () => {
  const { client, members, holders } = await ask({ primaryGroups: true });
  expect(await Promise.all(['unix', 'outer'].map(members))).toEqual([
    ['ann', 'bob'],
    ['ann', 'bob'],
  ]);
  expect(await valuesOf(client, group('unix'), 'memberUid')).toEqual(['ann', 'bob']);
  expect(await holders('(memberUid=ann)')).toEqual(['unix']);
  expect(await resultOf(client.compare(group('unix'), 'memberUid', 'ann'))).toBe(6);
  expect(namesOf(await valuesOf(client, group('unix'), 'isMemberOf'))).toEqual(['outer']);
  await client.modify(group('unix'), change('replace', 'gidNumber', '501'));
  expect(await members('unix')).toEqual(['bob', 'cy']);
  await client.modify(person('cy'), change('replace', 'gidNumber', '9'));
  expect(await members('unix')).toEqual(['bob']);
});

test.each([
  [['groupOfNames'], [StaticGroup]],
  [['groupOfURLs'], [DynamicGroup]],
  [
    ['groupOfNames', 'groupOfURLs'],
    [StaticGroup, DynamicGroup],
  ],
  [['groupOfNames', 'groupOfURLs', 'ds-virtual-static-group'], [VirtualStaticGroup]],
  [['person'], []],
])('newInstance takes an entry of %j only for its own kind', (classes, own) => {
  const entry = { dn: group('x'), attributes: [attribute('objectClass', ...classes)] };
  for (const kind of [StaticGroup, DynamicGroup, VirtualStaticGroup]) {
    const make = () => kind.newInstance({ schema: Schema.standard() } as GroupContext, entry);
    if (own.includes(kind)) expect(make()).toBeInstanceOf(kind);
    else expect(make).toThrow(expect.objectContaining({ code: 65 }));
  }
});
