import { expect, test } from 'vitest';
import { dnsOf, resultOf, valuesOf } from '../support/client.ts';
import { group, ldifOf, login, peopleWhere, person, personLdif, sharedDirectory } from '../support/company.ts';
import { GROUPS, PEOPLE } from '../support/slapd.ts';

const POSIX = ['groupOfMembers', 'posixGroup'];
const VIRTUAL = [...POSIX, 'ds-virtual-static-group'];
const DYNAMIC = ['groupOfURLs', 'posixGroup'];
const DEFINITIONS = {
  listed: { objectClass: POSIX, member: [person('ann'), person('spy')], memberUid: 'bob' },
  chefs: { objectClass: DYNAMIC, memberURL: peopleWhere('(title=chef)'), memberUid: 'cy' },
  secret: { objectClass: DYNAMIC, memberURL: peopleWhere('(|(uid=ann)(uid=bob))') },
  broken: { objectClass: DYNAMIC, memberURL: ['not a URL', peopleWhere('(uid=cy)')] },
  outer: { objectClass: POSIX, member: [group('chefs'), group('secret')] },
  partial: { objectClass: POSIX, member: [group('broken'), person('ann')] },
  mirror: { objectClass: VIRTUAL, 'ds-target-group-dn': group('chefs'), member: person('bob'), memberUid: 'bob' },
};
const NAMES = Object.keys(DEFINITIONS);
const UIDS = ['ann', 'bob', 'cy', 'spy'];

const site = sharedDirectory({
  ldif: [
    ...['ann', 'spy'].map((uid) => personLdif(uid, { title: 'chef' })),
    personLdif('bob'),
    personLdif('cy', {
      objectClass: ['inetOrgPerson', 'posixAccount'],
      uidNumber: '1',
      gidNumber: '0',
      homeDirectory: '/',
    }),
    ...Object.entries(DEFINITIONS).map(([cn, more], index) =>
      ldifOf(group(cn), { cn, gidNumber: `${index}`, ...more }),
    ),
  ].join(''),
  access: [
    'to attrs=userPassword by anonymous auth by * none',
    `to dn.exact="${person('spy')}" by * none`,
    `to dn.exact="${group('secret')}" attrs=memberURL by * none`,
    'to * by * read',
  ],
});

/** Compare is TRUE where the term matches, FALSE where its negation does, and the value is there where it is TRUE. */
async function expectAgreement(client, base: string, dns: string[], attribute: string, values: string[]) {
  const shown = await Promise.all(dns.map((dn) => valuesOf(client, dn, attribute)));
  const seen = new Set<number>();
  for (const value of values) {
    const term = `(${attribute}=${value})`;
    const [matching, others] = await Promise.all([dnsOf(client, base, term), dnsOf(client, base, `(!${term})`)]);
    const codes = await Promise.all(dns.map((dn) => resultOf(client.compare(dn, attribute, value))));
    for (const [index, dn] of dns.entries()) {
      // The directory says noSuchAttribute (16) for FALSE where a group stores no value at all.
      const code = codes[index] === 16 ? 5 : codes[index]!;
      seen.add(code);
      const found = [matching.includes(dn), others.includes(dn), shown[index]!.includes(value)];
      expect(found, `${term} on ${dn} gave ${code}`).toEqual([code === 6, code === 5, code === 6]);
    }
  }
  expect([...seen]).toEqual(expect.arrayContaining([5, 6, 53]));
}

test.each([
  {},
  { nestedMemberFilter: true, nestedMemberValues: true },
  { primaryGroups: true },
  { primaryGroups: true, nestedMemberFilter: true, nestedMemberValues: true },
])('values, filters and Compare agree with %j', async (groups) => {
  const { url } = await site.proxy({ groups });
  for (const as of [site.slapd.service, login('bob')]) {
    const client = await site.clientOf(url, as);
    await expectAgreement(client, GROUPS, NAMES.map(group), 'member', [...UIDS.map(person), group('chefs')]);
    await expectAgreement(client, GROUPS, NAMES.map(group), 'memberUid', [...UIDS, 'nobody']);
    for (const attribute of ['memberOf', 'isDirectMemberOf']) {
      await expectAgreement(client, PEOPLE, ['ann', 'bob', 'cy'].map(person), attribute, NAMES.map(group));
    }
  }
});
