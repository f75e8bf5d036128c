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

test('on-delete: refuse tells one who may not delete nothing about hidden groups', async () => {
  const clerk = { dn: person('clerk'), password: 'secret' };
  const access = [`to dn.subtree="${GROUPS}" by * none`, 'to * by * read'];
  const entries = COMPANY + ldif(clerk.dn, { ...PERSON, userPassword: 'secret' });
  const { site, proxy } = await start(entries, { 'on-delete': 'refuse' }, { access });
  for (const as of [undefined, clerk]) {
    const unlisted = await ldapdelete(proxy.url, [CAT], { as });
    expect(unlisted.code).toBe(as ? 50 : 8);
    expect(await ldapdelete(proxy.url, [ANN], { as })).toEqual(unlisted);
  }
  expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
});
