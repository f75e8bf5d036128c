import { expect, test } from 'vitest';
import { dnsOf } from '../support/client.ts';
import { COMPANY, group, login, namesOf, numbered, person, sharedDirectory } from '../support/company.ts';
import { ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../support/slapd.ts';

const CHAIN = '1.2.840.113556.1.4.1941';
const ANN = person('ann');
const STAFF = group('staff');
const site = sharedDirectory({ ldif: COMPANY });

const CLASSES = '(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames))';
const FIFTY = [group('mirror'), ...numbered('x', 49).map(group)].map((dn) => `(entryDN=${dn})`).join('');

test.each([
  ['Keycloak, by member', ['-M', '-b', GROUPS, `(&(member=${ANN})(objectClass=groupOfNames))`], 'mirror'],
  ['Keycloak, listing', ['-M', '-b', PEOPLE, `(memberOf=${STAFF})`], 'ann bob cy'],
  ['Keycloak and Grafana, in chain', ['-b', GROUPS, `(member:${CHAIN}:=${ANN})`], 'engineers mirror staff'],
  [
    'GitLab',
    ['-E', 'pr=126/noprompt', '-b', GROUPS, '(cn=mirror)', 'dn', 'cn', 'memberuid', 'member', 'submember'],
    'mirror',
  ],
  ['Gitea, below the user', ['-b', ANN, `(memberOf=${STAFF})`, ''], 'ann'],
  ['Gitea, below an outsider', ['-b', person('dee'), `(memberOf=${STAFF})`], ''],
  ['Gitea, by member', ['-b', GROUPS, `(member=${ANN})`], 'engineers mirror'],
  ['Nextcloud, in chain', ['-b', SUFFIX, `(&(objectClass=person)(memberof:${CHAIN}:=${STAFF}))`], 'ann bob cy'],
  ['Vault', ['-b', GROUPS, `(|(memberUid=ann)(member=${ANN})(uniqueMember=${ANN}))`], 'engineers mirror'],
  ['MinIO', ['-b', GROUPS, `(&${CLASSES}(|(member=${ANN})(uniqueMember=${ANN})))`, '1.1'], 'mirror'],
  ['Rancher', ['-b', SUFFIX, `(&${CLASSES}(|${FIFTY}))`, '1.1', '+', '*'], 'mirror'],
  ['RabbitMQ', ['-b', group('engineers'), '-s', 'base', `(member=${ANN})`], 'engineers'],
  ['RabbitMQ, an outsider', ['-b', group('engineers'), '-s', 'base', `(member=${person('bob')})`], ''],
  ['Django, the next level', ['-b', GROUPS, `(|(member=${group('engineers')})(member=${group('mirror')}))`], 'staff'],
  ['Java, following aliases', ['-M', '-a', 'always', '-b', PEOPLE, `(isMemberOf=${STAFF})`], 'ann bob cy'],
  ['Postfix, in LDAPv2', ['-P', '2', '-b', PEOPLE, `(isMemberOf=${group('mirror')})`], 'ann'],
])('%s', async (_, args, expected) => {
  const { url } = await site.proxy();
  const output = await mustSucceed(ldapsearch(url, args, { as: login('ann') }));
  const dns = [...output.matchAll(/^dn: (.*)$/gm)].map(([, dn]) => dn!);
  expect(namesOf(dns).join(' ')).toBe(expected);
});

test("Grafana's login wraps the filter in an OR, and asks for an attribute called dn", async () => {
  const { url } = await site.proxy();
  const output = await mustSucceed(
    ldapsearch(url, ['-b', SUFFIX, `(|(&(uid=bob)(memberOf=${STAFF})))`, 'dn', 'memberOf']),
  );
  expect(output).toBe(`dn: ${person('bob')}\nmemberOf: ${STAFF}\n\n`);
});

test("Grafana's sync repeats the whole login filter for each of many people", async () => {
  const allowed = `(|(memberOf=${STAFF})(memberOf=${group('mirror')}))(!(memberOf=${group('team')}))`;
  const logins = [...numbered('u', 400), 'ann', 'cy', 'dee'].map((uid) => `(&(uid=${uid})${allowed})`);
  const others = `(&(uid=bob)(memberOf=${group('team')}))(&(uid=dee)(!(memberOf=${STAFF})))`;
  expect(namesOf(await dnsOf(await site.client(), SUFFIX, `(|${logins.join('')}${others})`))).toEqual(['ann', 'dee']);
});

test("Nextcloud's OR may name thousands of groups or members", async () => {
  const client = await site.client();
  const anyOf = (attribute: string, dns: string[]) => `(|${dns.map((dn) => `(${attribute}=${dn})`).join('')})`;
  const [groups, people] = [[...numbered('g', 3000), 'team'].map(group), [...numbered('u', 3000), 'ann'].map(person)];
  expect(await dnsOf(client, PEOPLE, anyOf('memberOf', groups))).toEqual([person('cy')]);
  expect(namesOf(await dnsOf(client, GROUPS, anyOf('member', people)))).toEqual(['engineers', 'mirror']);
});

test("Nextcloud's probe gets one entry and the size limit", async () => {
  const { url } = await site.proxy();
  const { code, stdout } = await ldapsearch(url, ['-z', '1', '-b', PEOPLE, '(memberOf=*)', 'memberOf']);
  expect([code, stdout.match(/^dn: /gm)?.length, stdout.includes('memberOf: ')]).toEqual([4, 1, true]);
});

test("Harbor's and Dovecot's rebinds leave searches working", async () => {
  const client = await site.client();
  for (const { dn, password } of [login('ann'), site.slapd.service, login('dee')]) {
    await client.bind(dn, password);
    expect(namesOf(await dnsOf(client, PEOPLE, `(memberOf=${STAFF})`, { paged: { pageSize: 2 } }))).toEqual([
      'ann',
      'bob',
      'cy',
    ]);
  }
});

test('nested-member-filter makes filters and Compare follow nesting', async () => {
  const [flat, nested] = [await site.client(), await site.client({ groups: { nestedMemberFilter: true } })];
  expect(namesOf(await dnsOf(flat, GROUPS, `(member=${person('cy')})`))).toEqual(['team']);
  expect(namesOf(await dnsOf(nested, GROUPS, `(member=${person('cy')})`))).toEqual(['staff', 'team']);
  expect([await flat.compare(STAFF, 'member', ANN), await nested.compare(STAFF, 'member', ANN)]).toEqual([false, true]);
});
