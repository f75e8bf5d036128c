import { expect, test } from 'vitest';
import { dnsOf, resultOf, valuesOf } from '../../support/client.ts';
import {
  COMPANY,
  dynamicLdif,
  group,
  ldifOf,
  namesOf,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
  virtualLdif,
} from '../../support/company.ts';
import { ldapsearch, mustSucceed } from '../../support/ldap-tools.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/slapd.ts';

const ODD = `cn=Zoë \\2B Co\\2C Ltd+sn=Z,${PEOPLE}`;
const site = sharedDirectory({
  ldif: [
    COMPANY,
    ldifOf(ODD, { objectClass: 'person', cn: 'Zoë + Co, Ltd', sn: 'Z' }),
    personLdif('eve'),
    personLdif('fay', { title: 'pilot' }),
    staticLdif('Spelled Oddly', ['SN=z+2.5.4.3=ZOË  \\+ co\\, ltd, OU=People,DC=Example,dc=com']),
    ldifOf(group('unique'), {
      objectClass: 'groupOfUniqueNames',
      cn: 'unique',
      uniqueMember: `${person('eve')}#'0101'B`,
    }),
    ldifOf(group('posix'), {
      objectClass: ['groupOfMembers', 'posixGroup'],
      cn: 'posix',
      gidNumber: '1',
      memberUid: ['eve', 'FAY'],
    }),
    ldifOf(group('stale'), {
      objectClass: ['groupOfNames', 'posixGroup', 'ds-virtual-static-group'],
      ...{ cn: 'stale', gidNumber: '2', member: person('eve'), memberUid: 'eve', 'ds-target-group-dn': group('team') },
    }),
    virtualLdif('orphan', group('missing')),
    virtualLdif('twice', group('mirror')),
    dynamicLdif('pilots', 'not a URL', peopleWhere('(userPassword=fay-secret)'), peopleWhere('title=pilot')),
    dynamicLdif('anywhere', 'ldap:///??sub?(uid=eve)', `ldap:///ou=missing,${SUFFIX}??sub?(uid=eve)`),
    ldifOf(group('role'), { objectClass: 'organizationalRole', cn: 'role' }),
    ldifOf(`cn=outside,${SUFFIX}`, { objectClass: 'groupOfNames', cn: 'outside', member: person('dee') }),
  ].join(''),
  deref: true,
  syncprov: true,
});

const read = async (url: string, dn: string, ...args: string[]) =>
  (await mustSucceed(ldapsearch(url, ['-b', dn, '-s', 'base', ...args]))).trim().split('\n').slice(1).sort();

test('member-of attributes come when named, as spelled, and never unasked or empty', async () => {
  const { url } = await site.proxy();
  const team = [group('staff'), group('stale'), group('team')];
  expect(await read(url, person('cy'), 'MEMBEROF')).toEqual(team.map((dn) => `MEMBEROF: ${dn}`));
  expect(await read(url, person('cy'), '1.3.6.1.4.1.42.2.27.9.1.792')).toHaveLength(3);
  expect(await read(url, person('cy'), 'isDirectMemberOf')).toEqual(
    team.slice(1).map((dn) => `isDirectMemberOf: ${dn}`),
  );
  expect(await read(url, person('cy'), '-A', 'isMemberOf', 'isMemberOf', 'uid')).toEqual(['isMemberOf:', 'uid:']);
  expect(await read(url, person('dee'), 'isMemberOf', 'uid')).toEqual(['uid: dee']);
  expect(await read(url, person('cy'), '*')).toEqual(await read(site.slapd.url, person('cy'), '*'));
  const operational = await read(url, person('cy'), '+');
  expect(operational).toEqual(expect.arrayContaining([`isMemberOf: ${group('staff')}`, `memberOf: ${group('staff')}`]));
});

test('groups.member-of-attributes chooses the names', async () => {
  const client = await site.client({ groups: { memberOfAttributes: 'groupMembership' } });
  expect(namesOf(await valuesOf(client, person('bob'), 'groupMembership'))).toEqual(['staff']);
  expect(await valuesOf(client, person('bob'), 'memberOf')).toEqual([]);
});

test('DNs match in any spelling, and come back as the directory spells them', async () => {
  const client = await site.client();
  expect(await valuesOf(client, ODD, 'isMemberOf')).toEqual([group('Spelled Oddly')]);
  expect(
    await dnsOf(client, SUFFIX, '(isMemberOf=commonName=spelled  ODDLY , ou=Groups,dc=example,dc=com)'),
  ).toHaveLength(1);
});

test('uniqueMember loses its UID, memberUid is case-exact, and only entries under the base are groups', async () => {
  const client = await site.client();
  expect(namesOf(await valuesOf(client, person('eve'), 'isMemberOf'))).toEqual(['anywhere', 'posix', 'unique']);
  expect(namesOf(await valuesOf(client, person('fay'), 'isMemberOf'))).toEqual(['pilots']);
  expect(await valuesOf(client, person('dee'), 'isMemberOf')).toEqual([]);
});

test("a virtual group's stored values are hidden from values, filters and Compare", async () => {
  const client = await site.client();
  expect(await valuesOf(client, group('stale'), 'member')).toEqual([person('cy')]);
  expect(await valuesOf(client, group('stale'), 'memberUid')).toEqual(['cy']);
  expect(await dnsOf(client, GROUPS, `(member=${person('eve')})`)).toEqual([group('anywhere')]);
  expect(await dnsOf(client, GROUPS, '(memberUid=eve)')).toEqual([group('posix')]);
  expect(await client.compare(group('stale'), 'member', person('eve'))).toBe(false);
  expect(await client.compare(group('stale'), 'memberUid', 'eve')).toBe(false);
});

test('bad targets and bad URLs are skipped and reported, and their siblings count', async () => {
  const proxy = await site.proxy();
  const client = await site.clientOf(proxy.url);
  for (const cn of ['orphan', 'twice']) expect(await valuesOf(client, group(cn), 'member')).toEqual([]);
  expect(await valuesOf(client, group('pilots'), 'member')).toEqual([person('fay')]);
  const reported = proxy.logs.filter(({ kind }) => kind).map(({ kind, dn }) => `${kind} ${namesOf([String(dn)])}`);
  expect(reported.sort()).toEqual([
    'bad-target orphan',
    'bad-target twice',
    'bad-url pilots',
    'bad-url pilots',
    'unknown-uid posix',
  ]);
  expect(JSON.stringify(proxy.logs)).not.toContain('fay-secret');
});

test('* shows computed members, and presence agrees with the values', async () => {
  const { url } = await site.proxy();
  for (const cn of ['engineers', 'mirror']) {
    const members = (await read(url, group(cn))).filter((line) => /^(unique)?member:/i.test(line));
    expect(members).toEqual([`member: ${person('ann')}`]);
  }
  const client = await site.clientOf(url);
  // Those with a bad target are incomplete, so it is not known that they are empty.
  const empty = ['posix', 'role', 'unique'];
  expect(namesOf(await dnsOf(client, GROUPS, '(!(member=*))', { scope: 'one' }))).toEqual(empty);
  expect(namesOf(await dnsOf(client, GROUPS, '(&(member=*)(!(cn=s*)))'))).toEqual([
    'anywhere',
    'engineers',
    'mirror',
    'pilots',
    'team',
  ]);
});

test('allow-retrieving-membership: false withholds only the values', async () => {
  const client = await site.client({ groups: { allowRetrievingMembership: false } });
  expect(await valuesOf(client, group('mirror'), 'member')).toEqual([]);
  expect(await valuesOf(client, group('team'), 'member')).toEqual([person('cy')]);
  expect(namesOf(await dnsOf(client, GROUPS, `(member=${person('ann')})`))).toEqual(['engineers', 'mirror']);
  expect(await client.compare(group('mirror'), 'member', person('ann'))).toBe(true);
});

test('nested-member-values flattens, and a range gives a slice', async () => {
  const proxy = await site.proxy({ groups: { nestedMemberValues: true } });
  const client = await site.clientOf(proxy.url);
  expect(namesOf(await valuesOf(client, group('staff'), 'member'))).toEqual(['ann', 'bob', 'cy', 'engineers', 'team']);
  const first = await read(proxy.url, group('staff'), '(cn=*)', 'member;range=0-2');
  const rest = await read(proxy.url, group('staff'), '(cn=*)', 'member;range=3-*');
  expect([...first, ...rest].map((line) => line.split(': ')[0])).toEqual([
    ...Array(3).fill('member;range=0-2'),
    ...Array(2).fill('member;range=3-*'),
  ]);
  expect(new Set([...first, ...rest].map((line) => line.split(': ')[1])).size).toBe(5);
  expect(await client.compare(group('staff'), 'member', person('ann'))).toBe(false);
});

test('groups.declared makes entries dynamic and virtual', async () => {
  const declared = [
    { dn: group('role'), memberUrl: peopleWhere('(title=chef)') },
    { dn: group('unique'), target: group('role') },
    { dn: group('team'), memberUrl: peopleWhere('(uid=dee)') },
  ];
  const client = await site.client({ groups: { declared } });
  expect(namesOf(await valuesOf(client, group('role'), 'member'))).toEqual(['ann', 'cy']);
  expect(namesOf(await valuesOf(client, group('unique'), 'uniqueMember'))).toEqual(['ann', 'cy']);
  expect(namesOf(await valuesOf(client, group('team'), 'member'))).toEqual(['cy', 'dee']);
});

test('member-base-dn and url-attributes limit what URLs may do', async () => {
  const elsewhere = await site.client({ groups: { memberBaseDn: person('fay') } });
  expect(await valuesOf(elsewhere, group('engineers'), 'member')).toEqual([]);
  expect(await valuesOf(elsewhere, group('pilots'), 'member')).toEqual([person('fay')]);
  expect(namesOf(await valuesOf(elsewhere, person('eve'), 'isMemberOf'))).toEqual(['unique']);
  const titlesOnly = await site.client({ groups: { urlAttributes: 'title' } });
  expect(await valuesOf(titlesOnly, group('engineers'), 'member')).toEqual([]);
  expect(await valuesOf(titlesOnly, group('pilots'), 'member')).toEqual([person('fay')]);
});

test('ManageDsaIT leaves computing on, and real-attributes-only turns it off', async () => {
  const { url } = await site.proxy();
  expect(await read(url, group('mirror'), '-M', 'member')).toEqual([`member: ${person('ann')}`]);
  const stored = await read(url, group('mirror'), '-E', '!2.16.840.1.113730.3.4.17', 'member', 'isMemberOf');
  expect(stored).toEqual(['member: cn=empty-membership-placeholder']);
});

test('a critical dereference gets 12 on computed members only', async () => {
  const { url } = await site.proxy();
  const deref = (cn: string, critical: string) =>
    ldapsearch(url, ['-b', group(cn), '-E', `${critical}deref=member:uid`, 'member']);
  expect((await deref('stale', '!')).code).toBe(12);
  expect(await deref('stale', '')).toMatchObject({
    code: 0,
    stdout: `dn: ${group('stale')}\nmember: ${person('cy')}\n\n`,
  });
  expect(await deref('team', '!')).toMatchObject({ code: 0, stdout: expect.stringContaining('<uid=cy>') });
});

test('Compare on a member-of attribute', async () => {
  const client = await site.client();
  expect(await resultOf(client.compare(person('cy'), 'isMemberOf', group('staff')))).toBe(6);
  expect(await resultOf(client.compare(person('cy'), 'isDirectMemberOf', group('staff')))).toBe(5);
  expect(await resultOf(client.compare(person('cy'), 'isMemberOf', group('missing')))).toBe(5);
  expect(await resultOf(client.compare(person('cy'), 'isMemberOf', 'no DN'))).toBe(21);
  expect(await resultOf(client.compare(person('nobody'), 'isMemberOf', group('staff')))).toBe(32);
});

test('the root DSE and the subschema tell what works through the proxy', async () => {
  const { url } = await site.proxy({ referentialIntegrity: { enabled: true } });
  const transaction = 'supportedExtension: 1.3.6.1.1.21.1';
  const [direct, proxied] = [await read(site.slapd.url, '', '+'), await read(url, '', '+')];
  expect(direct).toContain(transaction);
  expect(direct.filter((line) => !proxied.includes(line))).toEqual(expect.arrayContaining([transaction]));
  expect(proxied.filter((line) => !direct.includes(line))).toEqual(['supportedControl: 2.16.840.1.113730.3.4.17']);
  expect(await read((await site.proxy()).url, '', 'supportedExtension')).toContain(transaction);
  const types = (await read(url, 'cn=Subschema', 'attributeTypes')).filter((line) =>
    /NAME '(is|isDirect)?memberOf'/i.test(line),
  );
  expect(types).toHaveLength(3);
  expect(types.join()).toContain("( 1.3.6.1.4.1.42.2.27.9.1.792 NAME 'isMemberOf'");
});

test('a replication search gets stored data only', async () => {
  const { url } = await site.proxy();
  const values = await read(url, group('mirror'), '-E', 'sync=ro', '(cn=*)', 'member', 'isMemberOf');
  expect(values.filter((line) => /^\w*member\w*:/i.test(line))).toEqual(['member: cn=empty-membership-placeholder']);
});

test('critical matched values get 12 on computed values only', async () => {
  const { url } = await site.proxy();
  const codeOf = async (cn: string, attribute: string) =>
    (await ldapsearch(url, ['-b', group(cn), '-E', '!mv=(member=*)', '(cn=*)', attribute])).code;
  expect([await codeOf('mirror', 'member'), await codeOf('team', 'isMemberOf')]).toEqual([12, 12]);
  expect(await codeOf('team', 'member')).toBe(0);
});
