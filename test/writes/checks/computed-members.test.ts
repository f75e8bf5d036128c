import { expect, test } from 'vitest';
import { change, resultOf, valuesOf } from '../../support/client.ts';
import {
  COMPANY,
  group,
  namesOf,
  ownDirectory,
  peopleWhere,
  person,
  personLdif,
  staticLdif,
} from '../../support/company.ts';
import { ldapmodify } from '../../support/ldap-tools.ts';

const PLACEHOLDER = 'cn=empty-membership-placeholder';
const HYBRID = ['groupOfNames', 'groupOfURLs', 'groupOfNamesAndURLs'];
const account = { objectClass: ['inetOrgPerson', 'posixAccount'], uidNumber: '7', gidNumber: '50', homeDirectory: '/' };
const ldif = [
  COMPANY,
  personLdif('eve', account),
  staticLdif('admins', [group('pair')]),
  staticLdif('pair', [person('ann'), person('cy')]),
  staticLdif('both', [person('bob')], { objectClass: HYBRID, memberURL: peopleWhere('(uid=ann)') }),
  staticLdif('unix', [group('pair')], { objectClass: ['groupOfNames', 'posixGroup'], gidNumber: '50' }),
].join('');

async function start(groups = {}) {
  const site = await ownDirectory({ ldif });
  const proxy = await site.proxy({ groups });
  const [client, direct] = await Promise.all([site.clientOf(proxy.url, site.slapd.service), site.direct()]);
  const modify = (cn: string, ...changes) => resultOf(client.modify(group(cn), changes));
  const stored = (cn: string, name = 'member') => valuesOf(direct, group(cn), name);
  return { site, proxy, client, modify, stored };
}

test('writing a flattened list back stores only what is new', async () => {
  const { client, modify, stored } = await start({ nestedMemberValues: true });
  const shown = await valuesOf(client, group('admins'), 'member');
  expect(namesOf(shown)).toEqual(['ann', 'cy', 'pair']);
  const respelled = shown.map((dn) => dn.toUpperCase());
  expect(await modify('admins', change('replace', '2.5.4.31', ...respelled, person('bob')))).toBe(0);
  expect(namesOf(await stored('admins'))).toEqual(['PAIR', 'bob']);
  expect(await modify('admins', change('delete', 'member'), change('add', 'member', ...shown, person('dee')))).toBe(0);
  expect(namesOf(await stored('admins'))).toEqual(['dee', 'pair']);
  await modify('pair', change('delete', 'member', person('ann')));
  expect(await resultOf(client.compare(person('ann'), 'isMemberOf', group('admins')))).toBe(5);
});

test('a nested member cannot be left out, unless its group goes too', async () => {
  const { modify, stored } = await start({ nestedMemberValues: true });
  expect(await modify('admins', change('replace', 'member', group('pair'), person('cy')))).toBe(53);
  expect(await modify('admins', change('add', 'member', person('ann')))).toBe(0);
  expect(await modify('admins', change('replace', 'member', person('bob')))).toBe(0);
  expect(await stored('admins')).toEqual([person('bob')]);
});

test('computed memberUid values and primary members are not stored either', async () => {
  const { client, modify, stored } = await start({ nestedMemberValues: true, primaryGroups: true });
  const shown = await valuesOf(client, group('unix'), 'memberUid');
  expect(shown).toEqual(['ann', 'cy', 'eve']);
  expect(await modify('unix', change('replace', 'memberUid', 'ann', 'cy'))).toBe(53);
  expect(await modify('unix', change('delete', 'memberUid'), change('add', 'memberUid', ...shown, 'bob'))).toBe(0);
  expect(await stored('unix', 'memberUid')).toEqual(['bob']);
});

test('a group with URLs takes no whole list, in either spelling', async () => {
  const { modify } = await start();
  const list = [person('ann'), person('bob')];
  expect(await modify('both', change('delete', 'member'), change('add', 'member', ...list))).toBe(53);
});

test('an add that copies shown members is told what to leave out', async () => {
  const { client } = await start({ nestedMemberValues: true });
  for (const cn of ['engineers', 'both', 'admins']) {
    const [{ dn, ...copy }] = (await client.search(group(cn), { scope: 'base' })).searchEntries;
    await expect(client.add(group('copy'), { ...copy, cn: 'copy' }), dn).rejects.toMatchObject({
      code: 53,
      message: expect.stringMatching(/leave (member out|out the values of member)/),
    });
  }
  await client.add(group('copy'), { objectClass: 'groupOfNames', member: [group('pair'), person('ann')] });
});

test('an assertion with a computed term is never left to the directory', async () => {
  const { site, proxy } = await start();
  const attempt = async (dn: string, filter: string, criticality = '!') => {
    const input = `dn: ${dn}\nchangetype: modify\nreplace: description\ndescription: x\n`;
    return (await ldapmodify(proxy.url, ['-e', `${criticality}assert=${filter}`], { as: site.slapd.service, input }))
      .code;
  };
  expect(await attempt(person('ann'), `(!(isMemberOf=${group('engineers')}))`)).toBe(12);
  expect(await attempt(person('ann'), `(&(uid=ann)(!(memberOf=*)))`, '')).toBe(12);
  expect(await attempt(group('engineers'), `(!(member=${person('ann')}))`)).toBe(12);
  expect(await attempt(group('admins'), `(!(member:1.2.840.113556.1.4.1941:=${person('ann')}))`)).toBe(12);
  expect(await attempt(group('pair'), `(member=${person('ann')})`)).toBe(0);
  expect(await attempt(person('ann'), '(uid=bob)')).toBe(122);
});

test('with allow-empty, the placeholder comes and goes by itself', async () => {
  const { site, client, modify, stored } = await start({ allowEmpty: true });
  await client.add(group('new'), { objectClass: 'groupOfNames', cn: 'new' });
  expect(await stored('new')).toEqual([PLACEHOLDER]);
  const both = [person('ann'), person('bob')];
  const each = (operation) => Promise.all(both.map((dn) => modify('new', change(operation, 'member', dn))));
  expect(await each('add')).toEqual([0, 0]);
  expect(await stored('new')).toEqual(both);
  expect(await each('delete')).toEqual([0, 0]);
  expect(await stored('new')).toEqual([PLACEHOLDER]);
  expect(await modify('new', change('replace', 'member', PLACEHOLDER, person('cy')))).toBe(0);
  expect(await stored('new')).toEqual([person('cy')]);
  expect(await modify('new', change('replace', 'member'))).toBe(0);
  expect(await stored('new')).toEqual([PLACEHOLDER]);
  expect(await modify('pair', change('delete', 'member', person('ann')), change('add', 'mail', 'a@b'))).toBe(65);
  await client.add(group('unique'), { objectClass: 'groupOfUniqueNames', cn: 'unique' });
  expect(await stored('unique', 'uniqueMember')).toEqual([PLACEHOLDER]);

  const strict = await site.client();
  expect(await resultOf(strict.add(group('other'), { objectClass: 'groupOfNames', cn: 'other' }))).toBe(65);
});
