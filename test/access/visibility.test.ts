import { expect, test } from 'vitest';
import { change, dnsOf, resultOf, valuesOf } from '../support/client.ts';
import {
  COMPANY,
  dynamicLdif,
  group,
  ldifOf,
  login,
  namesOf,
  numbered,
  ownDirectory,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
  virtualLdif,
} from '../support/company.ts';
import { ldapsearch } from '../support/ldap-tools.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';

const CROWD = numbered('p', 300);
const LAST_FIVE = CROWD.slice(-5);
const boss = `by dn.exact="${person('boss')}" read`;
const inGroup = (cn: string) => `(isMemberOf=${group(cn)})`;

const site = sharedDirectory({
  sizeLimit: 20,
  sssvlv: true,
  globalConfig: 'authz-policy to',
  ldif: [
    ...CROWD.map((uid) => personLdif(uid, { description: 'crowd' })),
    ...['ann', 'bob', 'spy', 'nameless'].map((uid) => personLdif(uid, { title: 'chef', carLicense: uid })),
    personLdif('boss', { objectClass: ['inetOrgPerson', 'extensibleObject'], authzTo: `dn.exact:${person('bob')}` }),
    personLdif('auditor'),
    staticLdif('last', LAST_FIVE.map(person)),
    staticLdif('hundred', CROWD.slice(100, 200).map(person)),
    staticLdif('banned', [person('ann')]),
    staticLdif('private', [person('ann'), person('p0')]),
    staticLdif('outer', [group('banned')]),
    staticLdif('auditors', [person('auditor')]),
    dynamicLdif('chefs', peopleWhere('(title=chef)')),
    dynamicLdif('drivers', peopleWhere('(carLicense=ann)')),
    dynamicLdif('sealed', peopleWhere('(uid=ann)')),
    virtualLdif('veiled', group('chefs')),
    ldifOf(group('blank'), { objectClass: 'groupOfEntries', cn: 'blank' }),
    ldifOf(group('vacant'), { objectClass: 'groupOfEntries', cn: 'vacant' }),
  ].join(''),
  access: [
    'to attrs=userPassword by anonymous auth by * none',
    'to attrs=authzTo by * auth',
    `to dn.exact="${person('spy')}" ${boss} by * none`,
    `to dn.exact="${group('banned')}" ${boss} by * none`,
    `to dn.exact="${person('nameless')}" attrs=entryDN by * none`,
    `to dn.regex="^cn=(private|blank)," attrs=member ${boss} by * none`,
    `to dn.exact="${group('sealed')}" attrs=memberURL ${boss} by * none`,
    `to attrs=ds-target-group-dn,carLicense ${boss} by * none`,
    'to * by users read by * none',
  ],
});

const as = (uid: string, groups = {}) => site.client({ groups }, login(uid));
const groupsOf = async (client, uid: string) => namesOf(await valuesOf(client, person(uid), 'isMemberOf'));
const found = async (client, filter: string, base = PEOPLE) => namesOf(await dnsOf(client, base, filter));
const ALL_OF_ANNS = ['banned', 'chefs', 'drivers', 'outer', 'private', 'sealed', 'veiled'];
const OPEN_OF_ANNS = ['chefs', 'drivers', 'outer'];

test('a group shows to who can read what defines it, to the member herself, and to trusted readers', async () => {
  expect(await groupsOf(await as('bob'), 'ann')).toEqual(OPEN_OF_ANNS);
  expect(await groupsOf(await as('boss'), 'ann')).toEqual(ALL_OF_ANNS);
  expect(await groupsOf(await as('ann'), 'ann')).toEqual(ALL_OF_ANNS);
  expect(await groupsOf(await as('ann'), 'p0')).toEqual([]);
  expect(await groupsOf(await as('bob', { trustedReaders: person('BOB') }), 'ann')).toEqual(ALL_OF_ANNS);
  expect(await groupsOf(await as('auditor', { trustedReaders: group('auditors') }), 'ann')).toEqual(ALL_OF_ANNS);
  expect(await groupsOf(await as('bob', { trustedReaders: group('auditors') }), 'ann')).toEqual(OPEN_OF_ANNS);
});

test.each(['banned', 'private', 'sealed', 'veiled', 'blank'])(
  'a term on the hidden group %s is Undefined',
  async (cn) => {
    const client = await as('p1');
    expect(await found(client, inGroup(cn))).toEqual([]);
    expect(await found(client, `(&(title=chef)(!${inGroup(cn)}))`)).toEqual([]);
    expect(await found(client, `(|(uid=bob)${inGroup(cn)})`)).toEqual(['bob']);
    expect(await resultOf(client.compare(person('ann'), 'isMemberOf', group(cn)))).toBe(50);
    expect(await resultOf(client.compare(person('p2'), 'isMemberOf', group(cn)))).toBe(50);
  },
);

test('a visible empty group is FALSE, and a member finds only herself in a hidden one', async () => {
  const ann = await as('ann');
  expect(await found(ann, `(&(uid=bob)(!${inGroup('vacant')}))`)).toEqual(['bob']);
  expect(await found(ann, inGroup('private'))).toEqual(['ann']);
  expect(await found(ann, `(&(uid=ann)(!${inGroup('banned')}))`)).toEqual([]);
  expect(await ann.compare(person('ann'), 'isMemberOf', group('banned'))).toBe(true);
  expect(await ann.compare(group('veiled'), 'member', person('ann'))).toBe(true);
  expect(await valuesOf(ann, group('veiled'), 'member')).toEqual([person('ann')]);
});

test('a hidden entry is in no answer, even for a trusted reader', async () => {
  for (const bob of [await as('bob'), await as('bob', { trustedReaders: person('bob') })]) {
    expect(await found(bob, inGroup('chefs'))).toEqual(['ann', 'bob', 'nameless']);
    expect(namesOf(await valuesOf(bob, group('chefs'), 'member'))).toEqual(['ann', 'bob', 'nameless']);
    expect(await found(bob, `(member=${person('spy')})`, GROUPS)).toEqual([]);
    expect(await found(bob, `(member:1.2.840.113556.1.4.1941:=${person('spy')})`, GROUPS)).toEqual([]);
    expect(await resultOf(bob.compare(group('chefs'), 'member', person('spy')))).toBe(50);
    expect(await resultOf(bob.compare(person('spy'), 'isMemberOf', group('chefs')))).toBe(32);
  }
  expect(await found(await as('boss'), inGroup('chefs'))).toContain('spy');
});

test("a hidden group's computed members stay hidden, asked from the group's side", async () => {
  const client = await as('p1');
  const ann = `(member=${person('ann')})`;
  expect(await valuesOf(client, group('sealed'), 'member')).toEqual([]);
  expect(await found(client, ann, GROUPS)).toEqual(['chefs', 'drivers']);
  expect(await found(client, `(&(|(cn=sealed)(cn=veiled)(cn=last))(!${ann}))`, GROUPS)).toEqual(['last']);
  expect(await found(client, `(&(cn=sealed)(!(member=${person('bob')})))`, GROUPS)).toEqual([]);
  expect(await found(client, '(&(cn=sealed)(|(member=*)(!(member=*))))', GROUPS)).toEqual([]);
  for (const uid of ['ann', 'bob'])
    expect(await resultOf(client.compare(group('sealed'), 'member', person(uid)))).toBe(50);
  expect(await found(client, '(&(uid=p0)(memberOf=*))')).toEqual([]);
});

test('a hidden attribute can be neither read nor tested beside a group term', async () => {
  const bob = await as('bob');
  expect(await found(bob, `(&${inGroup('chefs')}(carLicense=ann))`)).toEqual([]);
  expect(await found(bob, `(&${inGroup('chefs')}(|${inGroup('last')}(!(carLicense=ann))))`)).toEqual([]);
  const { searchEntries } = await bob.search(PEOPLE, { filter: inGroup('drivers') });
  expect(searchEntries.map((entry) => [entry.uid, entry.carLicense])).toEqual([['ann', undefined]]);
});

test('any bind changes the identity, also a failed or unauthenticated one', async () => {
  const client = await as('boss', { trustedReaders: person('boss') });
  expect(await groupsOf(client, 'ann')).toEqual(ALL_OF_ANNS);
  await client.bind(login('bob').dn, login('bob').password);
  expect(await groupsOf(client, 'ann')).toEqual(OPEN_OF_ANNS);
  for (const password of ['wrong', '']) {
    await client.bind(login('boss').dn, login('boss').password);
    expect(await resultOf(client.bind(person('boss'), password))).not.toBe(0);
    expect(await resultOf(dnsOf(client, PEOPLE, inGroup('banned')))).toBe(32);
    expect(await resultOf(client.compare(group('sealed'), 'member', person('ann')))).toBe(32);
  }
});

test('proxied authorization changes the identity for one operation', async () => {
  const { url } = await site.proxy({ groups: { trustedReaders: person('boss') } });
  const read = async (uid: string, ...args: string[]) => {
    const { code, stdout } = await ldapsearch(url, [...args, '-b', person(uid), 'isMemberOf'], { as: login('boss') });
    return code || namesOf([...stdout.matchAll(/^isMemberOf: (.*)$/gm)].map(([, dn]) => dn!));
  };
  expect(await read('ann')).toEqual(ALL_OF_ANNS);
  expect(await read('ann', '-e', `!authzid=dn:${person('bob')}`)).toEqual(OPEN_OF_ANNS);
  expect(await read('bob', '-e', `!authzid=dn:${person('bob')}`)).toEqual(['chefs', 'veiled']);
  expect(await read('ann', '-e', `!authzid=dn:${person('ann')}`)).toBe(123);
});

test("the directory's size limit loses no match where a group bounds the result", async () => {
  const bob = await as('bob');
  for (const rest of ['', '(objectClass=person)', '(description=crowd)', '(uid=p*)']) {
    expect(await found(bob, `(&${rest}${inGroup('last')})`), rest).toEqual(LAST_FIVE);
    expect(await found(bob, `(&${rest}${inGroup('hundred')})`), rest).toHaveLength(100);
  }
  expect(await dnsOf(bob, SUFFIX, inGroup('hundred'), { paged: { pageSize: 30 } })).toHaveLength(100);
});

test('a sort that only the directory can do is within its size limit if the group is', async () => {
  const args = ['-b', PEOPLE, '-E', '!sss=-entryCSN', inGroup('last'), '1.1'];
  const { code, stdout } = await ldapsearch((await site.proxy()).url, args, { as: login('bob') });
  expect([code, stdout.match(/p\d+/g)]).toEqual([0, LAST_FIVE.toReversed()]);
});

test('elsewhere the size limit gives 4, never a short success', async () => {
  const { url } = await site.proxy();
  for (const filter of [`(!${inGroup('hundred')})`, '(isMemberOf=*)', `(|${inGroup('last')}(description=crowd))`]) {
    for (const paging of [[], ['-E', 'pr=7/noprompt']]) {
      const { code } = await ldapsearch(url, ['-b', PEOPLE, ...paging, filter, '1.1'], { as: login('bob') });
      expect(code, `${filter} ${paging}`).toBe(4);
    }
  }
});

test('a client that may not search on objectClass or entryDN gets whole answers', async () => {
  const access = ['to attrs=userPassword by anonymous auth', 'to attrs=entry,uid,cn,member,memberURL by users read'];
  const client = await (await ownDirectory({ ldif: COMPANY, access })).client({}, login('dee'));
  const { searchEntries } = await client.search(PEOPLE, { filter: '(uid=cy)', attributes: ['isMemberOf'] });
  expect(searchEntries[0].isMemberOf).toEqual([group('team'), group('staff')]);
  expect(await found(client, inGroup('staff'))).toEqual(['ann', 'bob', 'cy']);
  expect(await found(client, `(&(uid=*)(!${inGroup('staff')}))`)).toEqual(['dee']);
  expect(await client.compare(person('ann'), 'isMemberOf', group('staff'))).toBe(true);
});

test('a refusal that lasts only until a password is changed is not remembered', async () => {
  const own = await ownDirectory({
    ldif:
      COMPANY +
      ldifOf(`cn=policy,${SUFFIX}`, {
        objectClass: ['device', 'pwdPolicy'],
        cn: 'policy',
        pwdAttribute: 'userPassword',
        pwdMustChange: 'TRUE',
      }),
    modules: ['ppolicy'],
    config: `overlay ppolicy\nppolicy_default "cn=policy,${SUFFIX}"`,
  });
  await (await own.clientOf(own.slapd.url, own.slapd.admin)).modify(
    person('dee'),
    change('replace', 'pwdReset', 'TRUE'),
  );
  const { url } = await own.proxy();
  const before = await own.clientOf(url, login('dee'));
  expect(await resultOf(found(before, inGroup('team')))).toBe(50);
  await before.modify(person('dee'), change('replace', 'userPassword', 'new'));
  expect(await found(await own.clientOf(url, { dn: person('dee'), password: 'new' }), inGroup('team'))).toEqual(['cy']);
});

test('a right that is taken away lasts no longer than the cache', async () => {
  const access = [
    'to attrs=userPassword by anonymous auth',
    `to dn.exact="${group('team')}" by group.exact="${group('readers')}" read by * none`,
    'to * by users read',
  ];
  const own = await ownDirectory({ ldif: COMPANY + staticLdif('readers', [person('dee')]), access });
  const brief = await own.client({ groups: { visibilityCacheTime: '100ms' } }, login('dee'));
  expect(await groupsOf(brief, 'cy')).toEqual(['staff', 'team']);
  await (await own.direct()).modify(group('readers'), change('replace', 'member', person('bob')));
  await eventually(async () => expect(await groupsOf(brief, 'cy')).toEqual(['staff']), { timeout: 20_000 });
});
