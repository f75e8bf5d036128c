import { expect, test } from 'vitest';
import { dnsOf, resultOf, valuesOf } from '../support/client.ts';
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
  virtualLdif,
} from '../support/company.ts';
import { ldapsearch } from '../support/ldap-tools.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../support/slapd.ts';

const CHAIN = '1.2.840.113556.1.4.1941';
const FOREIGNER = 'uid=zoe,dc=partner,dc=org';
const VAULT = `ou=vault,${SUFFIX}`;

const site = sharedDirectory({
  ldif: [
    personLdif('ann', { title: 'chef' }),
    personLdif('bob'),
    personLdif('eve', { employeeType: 'banned', l: 'cellar' }),
    personLdif('spy'),
    ldifOf(VAULT, { objectClass: 'organizationalUnit', ou: 'vault' }),
    dynamicLdif('ban', peopleWhere('(employeeType=banned)'), peopleWhere('(uid=bob)')),
    staticLdif('outer', [group('ban')]),
    virtualLdif('ban-mirror', group('ban')),
    dynamicLdif('cellar', peopleWhere('(l=cellar)')),
    staticLdif('listed', [person('ann'), FOREIGNER]),
    dynamicLdif('chefs', peopleWhere('(title=chef)')),
    virtualLdif('mirror', group('chefs')),
  ].join(''),
  access: [
    'to attrs=userPassword by anonymous auth by * none',
    `to dn.regex="^(uid=(eve|spy)|ou=vault)," by * none`,
    'to * by * read',
  ],
});

/** The first URL of `ban` is skipped, so Bob is its only known member. */
const SKIPPING = { groups: { urlAttributes: ['uid', 'title', 'l'] } };
const people = async (client, filter: string) => namesOf(await dnsOf(client, PEOPLE, filter, { scope: 'one' }));
const groups = async (client, filter: string) => namesOf(await dnsOf(client, GROUPS, filter, { scope: 'one' }));

test.each(['ban', 'outer', 'ban-mirror'])(
  'a term on the incomplete group %s holds for known members only',
  async (cn) => {
    const client = await site.client(SKIPPING);
    const term = `(memberOf=${group(cn)})`;
    expect(await people(client, term)).toEqual(['bob']);
    expect(await people(client, `(!${term})`)).toEqual([]);
    expect(await people(client, `(!(|${term}(memberOf=${group('chefs')})))`)).toEqual([]);
    expect(await people(client, `(!(&${term}(uid=eve)))`)).toEqual(['ann', 'bob', 'spy']);
    expect(await client.compare(person('bob'), 'memberOf', group(cn))).toBe(true);
    await expect(client.compare(person('eve'), 'memberOf', group(cn))).rejects.toMatchObject({
      code: 53,
      message: expect.stringContaining('membership is not known'),
    });
  },
);

test('an incomplete group lists what is known, and is Undefined from its own side too', async () => {
  const client = await site.client(SKIPPING);
  const eve = person('eve');
  expect(await valuesOf(client, group('ban'), 'member')).toEqual([person('bob')]);
  expect(await groups(client, `(!(member=${eve}))`)).toEqual(['chefs', 'listed', 'mirror', 'outer']);
  expect(await groups(client, `(!(member:${CHAIN}:=${eve}))`)).toEqual(['chefs', 'listed', 'mirror']);
  expect(await resultOf(client.compare(group('ban'), 'member', eve))).toBe(53);
  expect(await resultOf(client.compare(group('ban-mirror'), 'member', eve))).toBe(53);
  expect(await resultOf(client.compare(group('ban'), 'member', person('bob')))).toBe(6);
  expect(await people(client, '(!(memberOf=*))')).toEqual([]);
  expect(await people(client, `(!(isDirectMemberOf=${group('outer')}))`)).toHaveLength(4);
  expect(await people(client, `(!(memberOf=${group('chefs')}))`)).toEqual(['bob', 'eve', 'spy']);
  const nested = await site.client({ groups: { ...SKIPPING.groups, nestedMemberFilter: true } });
  expect(await resultOf(nested.compare(group('outer'), 'member', eve))).toBe(53);
});

test('a term on a group under a missing base is Undefined', async () => {
  const gone = `ou=gone,${SUFFIX}`;
  const client = await site.client({ groups: { baseDn: [GROUPS, gone] } });
  expect(await people(client, `(|(memberOf=cn=ban,${gone})(!(memberOf=cn=ban,${gone})))`)).toEqual([]);
  expect(await people(client, '(!(memberOf=*))')).toEqual([]);
  expect(await people(client, `(!(memberOf=${group('missing')}))`)).toHaveLength(4);
  expect(await resultOf(client.compare(person('ann'), 'memberOf', `cn=ban,${gone}`))).toBe(53);
});

test('whether a computed group has an entry that the client cannot read is never FALSE', async () => {
  const client = await site.client({}, login('bob'));
  for (const dn of [person('eve'), person('spy'), `uid=missing,${VAULT}`]) {
    expect(await groups(client, `(member=${dn})`)).toEqual([]);
    expect(await groups(client, `(!(member=${dn}))`)).toEqual(['listed', 'outer']);
    expect(await groups(client, `(!(member:${CHAIN}:=${dn}))`)).toEqual(['listed']);
    for (const cn of ['cellar', 'mirror']) expect(await resultOf(client.compare(group(cn), 'member', dn))).toBe(50);
  }
  expect(await groups(client, '(&(cn=cellar)(|(member=*)(!(member=*))))')).toEqual([]);
  // The directory itself tells this client that the entry is missing and not hidden, by naming its parent.
  const namesParent = async (uid: string) =>
    (await ldapsearch(site.slapd.url, ['-b', person(uid)], { as: login('bob') })).stderr.includes('Matched DN');
  expect([await namesParent('missing'), await namesParent('spy')]).toEqual([true, false]);
  for (const dn of [person('missing'), 'cn=empty-membership-placeholder']) {
    expect(await resultOf(client.compare(group('mirror'), 'member', dn))).toBe(5);
  }
});

test('a virtual group does not deny that it has a member of another directory', async () => {
  const declared = { dn: group('outer'), target: group('listed') };
  const client = await site.client({ groups: { declared } });
  expect(await groups(client, `(&(|(cn=listed)(cn=outer))(!(member=${FOREIGNER})))`)).toEqual([]);
  expect(await resultOf(client.compare(group('outer'), 'member', FOREIGNER))).toBe(50);
  expect(await resultOf(client.compare(group('chefs'), 'member', FOREIGNER))).toBe(5);
});

test('an inexact match on member has the same outcome on every kind of group', async () => {
  const client = await site.client();
  const [ann, bob] = [person('ann'), person('bob')];
  const all = ['chefs', 'listed', 'mirror'];
  for (const [term, positive, negated] of [
    [`(member~=${ann})`, all, []],
    [`(member~=${bob})`, [], all],
    ['(member=uid=ann*)', [], []],
    [`(member>=${ann})`, [], []],
    [`(member:caseIgnoreMatch:=${ann})`, [], []],
    ['(member=no DN)', [], []],
  ] as const) {
    const among = (filter: string) => groups(client, `(&(|(cn=chefs)(cn=listed)(cn=mirror))${filter})`);
    expect([await among(term), await among(`(!${term})`)], term).toEqual([positive, negated]);
  }
});

test('an entry that the graph has not met is read before it is compared or asserted', async () => {
  const client = await site.client({ upstream: { pollInterval: '1h', maxStaleness: '4h' } });
  const direct = await site.direct();
  const added = async (uid: string) => {
    await direct.add(person(uid), { objectClass: 'inetOrgPerson', uid, cn: uid, sn: uid, employeeType: 'banned' });
    return person(uid);
  };
  try {
    expect(await client.compare(await added('new1'), 'memberOf', group('ban'))).toBe(true);
    expect(await client.compare(group('ban'), 'member', await added('new2'))).toBe(true);
    expect(await groups(client, `(&(cn=ban)(!(member=${await added('new3')})))`)).toEqual([]);
  } finally {
    for (const uid of ['new1', 'new2', 'new3']) await resultOf(direct.del(person(uid)));
  }
});
