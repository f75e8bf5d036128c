import { expect, test } from 'vitest';
import { resultOf, valuesOf } from '../../support/client.ts';
import { GROUPS, PEOPLE } from '../../support/directory.ts';
import { ldapdelete } from '../../support/ldap-tools.ts';
import {
  ANN,
  BOB,
  CAT,
  COMPANY,
  dynamic,
  group,
  ldif,
  names,
  PERSON,
  PLACEHOLDER,
  person,
  STAFF,
  unit,
  units,
} from '../entries.ts';
import { Site, start } from '../site.ts';

const LISTS = unit('lists', GROUPS);
const [BAN, VPN] = [group('ban', LISTS), group('vpn')];
const BANNED = COMPANY + units(LISTS) + names(BAN, CAT);
const where = (term: string) => `ldap:///${PEOPLE}??sub?(&(objectClass=inetOrgPerson)${term})`;
const NOT_BAN = where(`(!(isMemberOf=${BAN}))`);

test('a group that a URL negates cannot be deleted or moved out of the groups, in any spelling', async () => {
  const { site, client } = await start(BANNED + dynamic(group('twice'), where(`(!(!(memberOf=${STAFF})))`)));
  const terms = [
    `(!(isMemberOf=${BAN.toUpperCase()}))`,
    `(!(|(sn=y)(1.3.6.1.4.1.42.2.27.9.1.792=${BAN})))`,
    `(!(memberOf:1.2.840.113556.1.4.1941:=${BAN}))`,
    `(!(isDirectMemberOf=${BAN}))`,
  ];
  for (const term of terms) {
    await client.add(VPN, { objectClass: 'groupOfURLs', memberURL: where(term) });
    await expect(client.del(BAN)).rejects.toMatchObject({ code: 19, message: expect.not.stringContaining('vpn') });
    expect(await resultOf(client.modifyDN(BAN, group('ban', PEOPLE)))).toBe(19);
    expect(await resultOf(client.modifyDN(LISTS, unit('lists', PEOPLE)))).toBe(19);
    await client.del(VPN);
  }
  await client.del(STAFF);
  await client.del(BAN);
  expect(await site.pending()).toEqual([]);
});

test.each([
  ['is declared', names(VPN, PLACEHOLDER), {}, { declared: [{ dn: VPN, 'member-url': NOT_BAN }] }],
  ['lies outside base-dn', dynamic(VPN, NOT_BAN), { 'base-dn': PEOPLE }, {}],
  ['has no hook to rewrite it', dynamic(VPN, NOT_BAN), { 'plugin-type': 'postoperationdelete' }, {}],
])('nor can it be renamed if the URL %s', async (_, vpn, integrity, groups) => {
  const site = await Site.withSlapd(BANNED + vpn);
  const { client } = await site.startProxy(integrity, { groups });
  expect(await resultOf(client.del(BAN))).toBe(19);
  expect(await resultOf(client.modifyDN(BAN, 'cn=banned'))).toBe(19);
  expect(await resultOf(client.modifyDN(LISTS, 'ou=other'))).toBe(19);
  await client.modifyDN(BAN, 'cn=BAN');
  expect(await valuesOf(client, CAT, 'isMemberOf')).not.toContain(VPN);
});

test.each([
  ['is', BAN],
  ['is nested in', group('temps')],
])('a declared group that %s a negated one keeps its DN and the base of its URL', async (_, dn) => {
  const [temps, other] = [unit('temps'), group('other')];
  const ban = dn === BAN ? names(BAN, PLACEHOLDER) : names(BAN, dn) + names(dn, PLACEHOLDER);
  const site = await Site.withSlapd(
    COMPANY + units(LISTS, temps) + ban + names(other, PLACEHOLDER) + dynamic(VPN, NOT_BAN),
  );
  const declared = [
    { dn, 'member-url': `ldap:///${temps}??sub` },
    { dn: other, 'member-url': `ldap:///${BOB}` },
  ];
  const { client } = await site.startProxy({}, { groups: { declared } });
  const refusal = { code: 19, message: expect.stringContaining('groups.declared') };
  await expect(client.modifyDN(dn, 'cn=renamed')).rejects.toMatchObject(refusal);
  await expect(client.modifyDN(temps, 'ou=renamed')).rejects.toMatchObject(refusal);
  await client.modifyDN(BOB, 'cn=rob');
  await client.modifyDN(other, 'cn=another');
});

test("a group outside the groups' base that a URL negates through the directory's memberOf can only be renamed", async () => {
  const outside = group('ban', PEOPLE);
  const { site, client } = await start(
    COMPANY + names(outside, CAT) + dynamic(VPN, where(`(!(memberOf=${outside}))`)),
    {},
    { modules: ['memberof'], config: 'overlay memberof' },
  );
  expect(await resultOf(client.del(outside))).toBe(19);
  await client.modifyDN(outside, 'cn=banned');
  expect(await site.stored(VPN, 'memberURL')).toEqual([expect.stringContaining('cn=banned')]);
});

test('on-delete: refuse tells one who may not delete nothing about hidden groups', async () => {
  const clerk = { dn: person('clerk'), password: 'secret' };
  const access = [`to dn.subtree="${GROUPS}" by * none`, 'to * by * read'];
  const entries = COMPANY + ldif(clerk.dn, { ...PERSON, userPassword: 'secret' });
  const { site, proxy } = await start(entries, { 'on-delete': 'refuse' }, { access });
  for (const as of [undefined, clerk]) {
    const unlisted = await ldapdelete(proxy.url, [CAT], { as });
    expect(unlisted.code).toBe(as ? 50 : 8);
    for (const control of [[], ['-e', '!1.2.3.4'], ['-e', '!assert=(sn=other)'], ['-e', '!noop']]) {
      for (const dn of [ANN, CAT]) expect(await ldapdelete(proxy.url, [...control, dn], { as })).toEqual(unlisted);
    }
  }
  expect(await ldapdelete(proxy.url, ['-e', '!1.2.3.4', CAT], { as: site.directory.admin })).toMatchObject({
    code: 12,
  });
  expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
});
