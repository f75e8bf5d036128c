import { expect, test } from 'vitest';
import { change, resultOf, valuesOf } from '../../support/client.ts';
import {
  COMPANY,
  dynamicLdif,
  group,
  ldifOf,
  login,
  namesOf,
  ownDirectory,
  peopleWhere,
  person,
  staticLdif,
} from '../../support/company.ts';
import { ldapmodify } from '../../support/ldap-tools.ts';
import { PEOPLE } from '../../support/slapd.ts';

const ldif = [
  COMPANY,
  staticLdif('hidden', [person('dee')]),
  dynamicLdif('chefs-on-staff', peopleWhere(`(&(title=chef)(isMemberOf=${group('staff')}))`)),
  ldifOf(group('both'), {
    ...{ objectClass: ['groupOfNames', 'groupOfURLs', 'groupOfNamesAndURLs'], cn: 'both' },
    ...{ member: person('bob'), memberURL: peopleWhere('(uid=ann)') },
  }),
].join('');
const access = [
  'to attrs=userPassword by anonymous auth',
  `to dn.exact="${group('hidden')}" by * none`,
  'to * by users write',
];

async function start(settings = {}) {
  const site = await ownDirectory({ ldif, access });
  const proxy = await site.proxy(settings);
  const client = await site.clientOf(proxy.url, login('bob'));
  const modify = (cn: string, ...changed: Parameters<typeof change>) =>
    resultOf(client.modify(group(cn), change(...changed)));
  const addVirtual = (cn: string, target: string) =>
    client.add(group(cn), {
      objectClass: ['groupOfNames', 'ds-virtual-static-group'],
      cn,
      'ds-target-group-dn': target,
    });
  return { site, proxy, client, modify, addVirtual };
}

test('member-of attributes cannot be written', async () => {
  const { client } = await start();
  const entry = { objectClass: 'inetOrgPerson', cn: 'eve', sn: 'eve', memberOf: group('team') };
  expect(await resultOf(client.add(person('eve'), entry))).toBe(53);
  for (const name of ['isMemberOf', 'MEMBEROF', 'isDirectMemberOf', '1.3.6.1.4.1.42.2.27.9.1.792']) {
    expect(await resultOf(client.modify(person('dee'), change('add', name, group('team'))))).toBe(19);
  }
});

test('computed members cannot be written, but stored ones beside them can', async () => {
  const { client, modify } = await start();
  for (const cn of ['engineers', 'mirror']) {
    for (const operation of ['add', 'delete', 'replace'] as const)
      expect(await modify(cn, operation, 'member', person('ann'))).toBe(53);
  }
  expect(
    await resultOf(client.add(group('new'), { objectClass: 'groupOfURLs', cn: 'new', member: person('ann') })),
  ).toBe(53);
  expect(await modify('both', 'replace', 'member', person('cy'))).toBe(53);
  expect(await modify('both', 'delete', 'member', person('ann'))).toBe(16);
  expect(await modify('both', 'add', 'member', person('cy'))).toBe(0);
  expect(await modify('both', 'delete', 'member', person('bob'))).toBe(0);
  expect(namesOf(await valuesOf(client, group('both'), 'member'))).toEqual(['ann', 'cy']);
});

test('a URL that is malformed or not allowed is refused', async () => {
  const { client, modify } = await start({
    groups: { urlAttributes: ['title', 'departmentNumber', 'uid', 'userPassword'] },
  });
  const urls = {
    'http://example.com/': 21,
    [`ldap:///${PEOPLE}??everything`]: 21,
    [peopleWhere('(title=chef')]: 21,
    [peopleWhere('(title=chef)?!x-critical')]: 21,
    [peopleWhere('(userPassword=guess)')]: 19,
    [peopleWhere('(&(uid=ann)(!(2.5.4.35:octetStringOrderingMatch:=m)))')]: 19,
    [peopleWhere('(sn=ann)')]: 19,
    [peopleWhere('(:caseExactMatch:=chef)')]: 19,
    [peopleWhere('(memberOf=*)')]: 19,
    [peopleWhere(`(!(memberOf=${group('engineers')}))`)]: 19,
    [peopleWhere(`(memberOf=${group('staff')})`)]: 19,
    [peopleWhere(`(memberOf=${group('chefs-on-staff')})`)]: 19,
    [peopleWhere(`(memberOf=${group('hidden')})`)]: 19,
    [peopleWhere(`(memberOf=${group('team')})`)]: 0,
    [`ldaps://elsewhere.invalid:1/${PEOPLE}?cn?ONE?uid=bob?x-optional`]: 0,
  };
  for (const [url, code] of Object.entries(urls))
    expect(await modify('engineers', 'add', 'memberURL', url), url).toBe(code);
  expect(namesOf(await valuesOf(client, group('engineers'), 'member'))).toEqual(['ann', 'bob', 'cy']);
});

test('nesting is refused if the group is hidden or would make a URL depend on itself, but cycles are legal', async () => {
  const { client, modify } = await start();
  expect(await modify('team', 'add', 'member', group('hidden'))).toBe(19);
  expect(await modify('team', 'add', 'member', group('chefs-on-staff'))).toBe(19);
  expect(await modify('team', 'add', 'member', group('staff'))).toBe(0);
  expect(namesOf(await valuesOf(client, group('team'), 'isMemberOf'))).toEqual(['staff', 'team']);
});

test('a target must be a visible group that is not virtual, and a hidden one reads as a missing one', async () => {
  const { modify, addVirtual } = await start();
  const refusal = (cn: string) =>
    addVirtual('new', group(cn)).catch(({ code, message }) => [code, message.replace(cn, '')]);
  expect(await refusal('hidden')).toEqual(await refusal('missing'));
  for (const dn of [group('missing'), group('mirror'), group('new'), person('ann')])
    expect(await resultOf(addVirtual('new', dn))).toBe(19);
  expect(await modify('mirror', 'replace', 'ds-target-group-dn', group('mirror'))).toBe(19);
});

test('with reference checks, nesting a hidden group reads as naming a missing entry', async () => {
  const { client } = await start({ referentialIntegrity: { enabled: true, checkReferences: true } });
  const refusal = (cn: string) => client.modify(group('team'), change('add', 'member', group(cn))).catch(String);
  expect(await refusal('hidden')).toMatch(/names no entry/);
  expect(await refusal('hidden')).toBe(await refusal('missing'));
});

test('a virtual group may be added without the member that its class requires', async () => {
  const { site, client, addVirtual } = await start();
  await addVirtual('new', group('team'));
  expect(await valuesOf(client, group('new'), 'member')).toEqual([person('cy')]);
  expect(await valuesOf(await site.direct(), group('new'), 'member')).toEqual(['cn=empty-membership-placeholder']);
});

test('a transaction shows when it ends, and is refused while integrity is on', async () => {
  const { site, proxy, client } = await start({ upstream: { pollInterval: '1h', maxStaleness: '4h' } });
  const input = `dn: ${group('team')}\nchangetype: modify\nadd: member\nmember: ${person('dee')}\n`;
  const commit = async (url: string) => ldapmodify(url, ['-E', '!txn=commit'], { as: login('bob'), input });
  const guarded = await site.proxy({ referentialIntegrity: { enabled: true } });
  expect((await commit(guarded.url)).stderr).toMatch(/\(53\)/);
  expect((await commit(proxy.url)).code).toBe(0);
  expect(namesOf(await valuesOf(client, person('dee'), 'isMemberOf'))).toEqual(['staff', 'team']);
});

test('values that were stored before are checked when a change of class or a move makes them count', async () => {
  const { client, modify } = await start();
  const target = { 'ds-target-group-dn': group('hidden') };
  await client.add(group('sleeper'), {
    objectClass: ['organizationalRole', 'extensibleObject'],
    cn: 'sleeper',
    ...target,
  });
  expect(await modify('sleeper', 'add', 'objectClass', 'ds-virtual-static-group')).toBe(19);
  await client.add(`cn=mover,${PEOPLE}`, { objectClass: 'groupOfNames', cn: 'mover', member: group('hidden') });
  expect(await resultOf(client.modifyDN(`cn=mover,${PEOPLE}`, group('mover')))).toBe(19);
});

test('writing a whole entry back does not store its computed members, but ending the computing may', async () => {
  const { client } = await start();
  const rewrite = (...classes: string[]) => [
    change('replace', 'objectClass', ...classes),
    change('replace', 'member', person('ann')),
  ];
  expect(
    await resultOf(client.modify(group('both'), rewrite('groupOfNames', 'groupOfURLs', 'groupOfNamesAndURLs'))),
  ).toBe(53);
  await client.modify(group('mirror'), [...rewrite('groupOfNames'), change('delete', 'ds-target-group-dn')]);
  await client.modify(group('mirror'), change('add', 'member', person('dee')));
});

test('one who may not write learns nothing about groups from a refusal', async () => {
  const { site, proxy } = await start();
  for (const [dn, member] of [
    ['team', 'hidden'],
    ['engineers', 'team'],
    ['missing', 'team'],
  ]) {
    const attempt = async (url: string) =>
      (await site.clientOf(url)).modify(group(dn), change('add', 'member', group(member))).catch(String);
    expect(await attempt(proxy.url)).toBe(await attempt(site.slapd.url));
  }
  const input = `dn: ${group('mirror')}\nchangetype: modify\nreplace: ds-target-group-dn\nds-target-group-dn: ${group('missing')}\n`;
  const asOther = await ldapmodify(proxy.url, ['-e', `!authzid=dn:${person('ann')}`], { as: login('bob'), input });
  expect(asOther.code).toBe(123);
});
