import { expect, test } from 'vitest';
import { dnsOf, resultOf, valuesOf } from '../support/client.ts';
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
  personLdif,
  sharedDirectory,
  staticLdif,
  virtualLdif,
} from '../support/company.ts';
import { ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';

const OUTSIDE = `cn=app-outside,${SUFFIX}`;
const CHAIN = '1.2.840.113556.1.4.1941';
const EDU_MEMBER = `attributetype ( 1.3.6.1.4.1.5923.1.5.1.1 NAME 'isMemberOf' EQUALITY caseExactMatch
  SUBSTR caseExactSubstringsMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )`;

// slapadd runs no overlay, so the memberOf values are given as the overlay would have made them.
const site = sharedDirectory({
  modules: ['memberof'],
  config: 'overlay memberof',
  globalConfig: EDU_MEMBER,
  deref: true,
  ldif: [
    COMPANY,
    personLdif('app'),
    personLdif('eve', {
      objectClass: ['inetOrgPerson', 'extensibleObject'],
      title: 'pilot',
      manager: person('cy'),
      isMemberOf: 'lab:wiki',
      memberOf: [group('app-wiki'), OUTSIDE, group('deleted'), group('role')],
    }),
    personLdif('fay', { memberOf: [OUTSIDE, group('broken'), group('orphan')] }),
    staticLdif('app-wiki', [person('eve'), group('team')]),
    dynamicLdif('app-pilots', peopleWhere('(title=pilot)')),
    dynamicLdif('broken', 'not a URL'),
    virtualLdif('orphan', group('missing'), [person('fay')]),
    personLdif('radius'),
    ldifOf(group('role'), { objectClass: 'organizationalRole', cn: 'role', roleOccupant: person('eve') }),
    ldifOf(OUTSIDE, { objectClass: 'groupOfNames', cn: 'app-outside', member: [person('eve'), person('fay')] }),
  ].join(''),
  access: [
    'to attrs=userPassword by anonymous auth by * none',
    `to dn.subtree="${GROUPS}" by dn.exact="${person('app')}" none by * read`,
    `to dn.exact="${person('eve')}" by dn.exact="${person('radius')}" compare by * read`,
    'to * by * read',
  ],
});

const found = async (client, filter: string) => namesOf(await dnsOf(client, PEOPLE, filter, { scope: 'one' }));
const lines = async (url: string, args: string[], as?) =>
  (await mustSucceed(ldapsearch(url, args, { as }))).trim().split('\n').slice(1).sort();

test("an account that cannot read the groups keeps the directory's own memberOf, and the log says so once", async () => {
  const proxy = await site.proxy();
  const app = await site.clientOf(proxy.url, login('app'));
  const wiki = `(memberOf=${group('app-wiki')})`;
  expect(namesOf(await valuesOf(app, person('eve'), 'memberOf'))).toEqual(['app-outside', 'app-wiki', 'role']);
  expect(await found(app, wiki)).toEqual(['eve']);
  expect(await found(app, `(memberOf:${CHAIN}:=${group('app-wiki')})`)).toEqual(['eve']);
  expect(await found(app, `(!${wiki})`)).toEqual([]);
  expect(await resultOf(app.compare(person('eve'), 'memberOf', group('app-wiki')))).toBe(6);
  expect(await resultOf(app.compare(person('cy'), 'memberOf', group('app-wiki')))).toBe(50);
  const warnings = proxy.logs.filter(({ msg }) => String(msg).includes('no computed groups'));
  expect(warnings.map(({ identity }) => identity)).toEqual([person('app')]);
});

test("the directory's own values count for an incomplete group, and for an entry that is no group here", async () => {
  const client = await site.client();
  const groups = ['app-outside', 'app-pilots', 'app-wiki', 'role'];
  expect(namesOf(await valuesOf(client, person('eve'), 'memberOf'))).toEqual(groups);
  expect(namesOf(await valuesOf(client, person('fay'), 'memberOf'))).toEqual(['app-outside', 'broken']);
  expect(await found(client, `(memberOf=${group('broken')})`)).toEqual(['fay']);
  expect(await found(client, `(memberOf=${group('role')})`)).toEqual(['eve']);
  expect(await found(client, `(memberOf=${group('deleted')})`)).toEqual([]);
  expect(await found(client, `(memberOf:${CHAIN}:=${OUTSIDE})`)).toEqual(['eve', 'fay']);
  expect(await found(client, `(memberOf~=${group('app-wiki')})`)).toEqual(['eve']);
  expect(await found(client, `(!(memberOf~=${group('app-wiki')}))`)).toEqual([]);
  expect(await resultOf(client.compare(person('fay'), 'memberOf', group('broken')))).toBe(6);
  expect(await resultOf(client.compare(person('eve'), 'memberOf', group('role')))).toBe(6);
});

test("the directory's own values do not count for a virtual group whose target is missing", async () => {
  const client = await site.client();
  expect(await found(client, `(memberOf=${group('orphan')})`)).toEqual([]);
  expect(await resultOf(client.compare(person('fay'), 'memberOf', group('orphan')))).toBe(53);
});

test('nobody is known to be outside the chain of a group that only the directory knows', async () => {
  const client = await site.client();
  expect(await found(client, `(!(memberOf:${CHAIN}:=${OUTSIDE}))`)).toEqual([]);
  expect(await found(client, `(&(uid=ann)(!(memberOf=${OUTSIDE})))`)).toEqual(['ann']);
});

test("an account that may compare but not read keeps the directory's TRUE, and gets no FALSE", async () => {
  const client = await site.client({}, login('radius'));
  expect(await resultOf(client.compare(person('eve'), 'memberOf', group('app-wiki')))).toBe(6);
  expect([32, 50]).toContain(await resultOf(client.compare(person('eve'), 'memberOf', group('app-pilots'))));
});

test('an account that cannot read memberURL keeps the members that dynlist shows', async () => {
  const { client: clientAs } = await ownDirectory({
    modules: ['dynlist'],
    config: 'overlay dynlist\ndynlist-attrset groupOfURLs memberURL member',
    ldif: COMPANY,
    access: ['to attrs=userPassword by anonymous auth by * none', 'to attrs=memberURL by * none', 'to * by * read'],
  });
  const client = await clientAs({}, login('bob'));
  expect(await valuesOf(client, group('engineers'), 'member')).toEqual([person('ann')]);
  expect(await dnsOf(client, GROUPS, `(member=${person('ann')})`)).toContain(group('engineers'));
  expect(await resultOf(client.compare(group('engineers'), 'member', person('ann')))).toBe(6);
  expect(await resultOf(client.compare(group('engineers'), 'member', person('cy')))).toBe(50);
});

test("eduMember's text values stay beside the computed ones, and the directory answers for them", async () => {
  const client = await site.client();
  expect(await valuesOf(client, person('eve'), 'isMemberOf')).toEqual([
    group('app-pilots'),
    group('app-wiki'),
    'lab:wiki',
  ]);
  for (const filter of ['(isMemberOf=lab:wiki)', '(isMemberOf=lab:*)']) {
    expect(await found(client, filter)).toEqual(['eve']);
    expect(await found(client, `(&(|(uid=eve)(uid=cy))(!${filter}))`)).toEqual(['cy']);
  }
  expect(await found(client, '(!(isMemberOf=cn=app-*))')).toEqual([]);
  expect(await client.compare(person('eve'), 'isMemberOf', 'lab:wiki')).toBe(true);
});

test('substrings are Undefined where the directory has none, until member-of-substrings is on', async () => {
  const [off, on] = [await site.client(), await site.client({ groups: { memberOfSubstrings: true } })];
  const apps = `(memberOf=CN=App-*,${GROUPS})`;
  expect([await found(off, apps), await found(off, `(!${apps})`)]).toEqual([[], []]);
  expect(await found(on, apps)).toEqual(['cy', 'eve']);
  expect(await found(on, '(isDirectMemberOf=*app-*)')).toEqual(['eve']);
  expect(await found(on, `(!${apps})`)).toEqual(['ann', 'app', 'bob', 'dee', 'fay', 'radius']);
  expect(await found(on, '(!(memberOf=cn=app-*))')).toEqual(['ann', 'app', 'bob', 'dee', 'radius']);
  expect(await found(on, '(!(memberOf=cn=bro*))')).toEqual([]);
  expect(await resultOf(found(on, `(|${apps.repeat(101)})`))).toBe(11);
  const app = await site.client({ groups: { memberOfSubstrings: true } }, login('app'));
  expect([await found(app, apps), await found(app, `(!${apps})`)]).toEqual([['eve'], []]);
});

test('member-of-by-default adds the member-of attributes to *, with the values outside the base', async () => {
  const ofEve = async (url: string, ...attributes: string[]) =>
    (await lines(url, ['-b', person('eve'), '(uid=*)', ...attributes])).filter((line) =>
      /^(isDirect)?memberOf/i.test(line),
    );
  expect(await ofEve((await site.proxy()).url, '*')).toEqual([]);
  const { url } = await site.proxy({ groups: { memberOfByDefault: true } });
  const named = await ofEve(url, 'memberOf');
  expect(named).toContain(`memberOf: ${OUTSIDE}`);
  expect([await ofEve(url, '*'), await ofEve(url), await ofEve(url, 'uid')]).toEqual([named, named, []]);
  expect(await lines(url, ['-b', person('eve'), '(uid=*)'])).toContain('title: pilot');
});

test('a member-of attribute can be dereferenced', async () => {
  const { url } = await site.proxy();
  const followed = (uid: string, spec: string, as?) =>
    lines(url, ['-b', person(uid), '-E', `!deref=${spec}`, '1.1'], as);
  const result = (attribute: string, cn: string, dn = group(cn)) => `# ${attribute}: <cn=${cn}>;${dn}`;
  expect(await followed('eve', 'memberOf:cn')).toEqual([
    result('memberOf', 'app-outside', OUTSIDE),
    ...['app-pilots', 'app-wiki', 'role'].map((cn) => result('memberOf', cn)),
  ]);
  expect(await followed('cy', 'isDirectMemberOf:cn')).toEqual([result('isDirectMemberOf', 'team')]);
  expect(await followed('ann', 'isDirectMemberOf:member')).toEqual(
    ['engineers', 'mirror'].map((cn) => `# isDirectMemberOf: <member=${person('ann')}>;${group(cn)}`),
  );
  expect((await followed('eve', 'memberOf:cn', login('app'))).join()).not.toContain('pilots');
});

test('the values read of a dereferenced entry are computed too', async () => {
  const { url } = await site.proxy();
  expect(await lines(url, ['-b', group('staff'), '-E', '!deref=member:cn,member', '1.1'])).toEqual([
    `# member: <cn=bob>;${person('bob')}`,
    `# member: <cn=engineers>;<member=${person('ann')}>;${group('engineers')}`,
    `# member: <cn=team>;<member=${person('cy')}>;${group('team')}`,
  ]);
  const manager = (as?) => lines(url, ['-b', person('eve'), '-E', '!deref=manager:isDirectMemberOf', '1.1'], as);
  expect(await manager()).toEqual([`# manager: <isDirectMemberOf=${group('team')}>;${person('cy')}`]);
  expect((await manager(login('app'))).join()).not.toContain('team');
});

test("matched values work on the subschema, the root DSE and the directory's own memberOf", async () => {
  const { url } = await site.proxy();
  const matched = (at: string, dn: string, filter: string, attribute: string) =>
    lines(at, ['-b', dn, '-s', 'base', '-E', `!mv=${filter}`, '(objectClass=*)', attribute]);
  for (const [dn, filter, attribute] of [
    ['cn=Subschema', '(attributeTypes=2.5.4.4)', 'attributeTypes'],
    ['cn=Subschema', '(matchingRules=2.5.13.1)', 'matchingRules'],
    ['', '(supportedControl=1.2.840.113556.1.4.319)', 'supportedControl'],
  ] as const) {
    expect(await matched(url, dn, filter, attribute)).toEqual(await matched(site.slapd.url, dn, filter, attribute));
  }
  expect(await matched(url, 'cn=Subschema', `(matchingRules=${CHAIN})`, 'matchingRules')).toHaveLength(1);
  const pilots = (dn: string) => matched(url, group('app-pilots'), `(member=${dn})`, 'member');
  expect([await pilots(person('eve')), await pilots(person('ann'))]).toEqual([[`member: ${person('eve')}`], []]);
  const operational = await matched(url, person('cy'), `(isDirectMemberOf=*)`, '+');
  expect(operational).toEqual([`isDirectMemberOf: ${group('team')}`]);
  for (const dn of [group('app-pilots'), OUTSIDE]) {
    expect(await matched(url, person('eve'), `(memberOf=${dn})`, 'memberOf')).toEqual([`memberOf: ${dn}`]);
  }
});

test('an assertion control with a computed term is refused, and any other is left to the directory', async () => {
  const { url } = await site.proxy();
  const asserting = async (dn: string, assertion: string, critical = '') =>
    (await ldapsearch(url, ['-b', dn, '-s', 'base', '-e', `${critical}assert=${assertion}`, '1.1'])).code;
  for (const critical of ['', '!']) {
    expect(await asserting(person('ann'), `(!(memberOf=${group('staff')}))`, critical)).toBe(12);
    expect(await asserting(group('engineers'), `(!(member=${person('ann')}))`, critical)).toBe(12);
  }
  expect(await asserting(group('team'), `(member=${person('cy')})`)).toBe(0);
  expect(await asserting(group('team'), `(member=${person('ann')})`)).toBe(122);
  expect(await asserting(person('eve'), `(memberOf=${OUTSIDE})`)).toBe(0);
});

test('without a graph, the directory still answers what needs none', async () => {
  const { url } = await site.proxy({ upstream: { password: 'wrong' } }, { ready: false });
  const codeOf = async (base: string, ...args: string[]) => (await ldapsearch(url, ['-b', base, ...args])).code;
  const since = '(modifyTimestamp>=20200101000000Z)';
  expect(await codeOf(SUFFIX, `(&(objectClass=inetOrgPerson)${since})`, 'modifyTimestamp')).toBe(0);
  expect(await codeOf(PEOPLE, '-a', 'always', since, '1.1')).toBe(0);
  expect(await codeOf(PEOPLE, '-E', 'deref=manager:cn', '(uid=eve)', '1.1')).toBe(0);
  expect(await codeOf(group('team'), '(cn=*)', 'objectClass', 'memberUid', 'modifyTimestamp')).toBe(0);
  expect(await codeOf(group('engineers'), '(cn=*)', 'modifyTimestamp')).toBe(52);
  expect(await codeOf(group('mirror'), '-E', 'deref=member:cn', '(cn=*)', '1.1')).toBe(52);
  for (const filter of [since, '(memberUid=ann)']) expect(await codeOf(GROUPS, filter, '1.1')).toBe(52);
});

test("without a graph, a term on the directory's own values is still answered", async () => {
  const { url } = await site.proxy({ groups: { baseDn: `ou=typo,${SUFFIX}` } }, { ready: false });
  const client = await site.clientOf(url);
  await eventually(async () => expect(await found(client, '(isMemberOf=lab:wiki)')).toEqual(['eve']));
  expect(await found(client, `(memberOf=${OUTSIDE})`)).toEqual(['eve', 'fay']);
  expect(await resultOf(found(client, `(memberOf=cn=staff,ou=typo,${SUFFIX})`))).toBe(52);
});
