import { expect, test } from 'vitest';
import { dnsOf } from '../support/client.ts';
import {
  group,
  login,
  namesOf,
  numbered,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
} from '../support/company.ts';
import { PEOPLE, SUFFIX } from '../support/directory.ts';
import { startLink } from '../support/link.ts';
import { forThisTest } from '../upstream/setup.ts';

const MEMBERS = numbered('p', 300);
const ALL = `(memberOf=${group('all')})`;
const LONG_RDNS = numbered('x'.repeat(200), 5).map((name) => `ou=${name}`);
const depths = LONG_RDNS.map((_, at) => [...LONG_RDNS.slice(0, at + 1).reverse(), SUFFIX].join());
const DEEP = numbered('d', 600).map((name) => `ou=${name},${depths.at(-1)}`);
const unitLdif = (dn: string) => `dn: ${dn}\nobjectClass: organizationalUnit\nou: ${namesOf([dn])}\n\n`;
const isHidden = (n: number) => n % 10 === 9;

const site = sharedDirectory({
  sizeLimit: 120,
  access: [
    'to attrs=userPassword by anonymous auth',
    `to attrs=entryUUID by dn.exact=${person('p1')} none by * read`,
    `to filter=(title=hidden) by dn.exact=${person('p2')} none by * read`,
    'to * by * read',
  ],
  ldif: [
    ...MEMBERS.map((uid, n) => personLdif(uid, { title: isHidden(n) ? 'hidden' : 'shown' })),
    personLdif('outsider'),
    ...[...depths, ...DEEP].map(unitLdif),
    staticLdif('deep', DEEP),
    staticLdif('all', [...MEMBERS, ...numbered('gone', 3)].map(person)),
  ].join(''),
});

test.each([
  ['may search on entryUUID', 'p0', MEMBERS],
  ['may not', 'p1', MEMBERS],
  ['may not read some members', 'p2', MEMBERS.filter((_, n) => !isHidden(n))],
])('a large group is listed whole for a client that %s', async (_, uid, expected) => {
  const client = await site.client({}, login(uid));
  expect(namesOf(await dnsOf(client, PEOPLE, ALL))).toEqual(expected.toSorted());
  const shown = MEMBERS.filter((_, n) => !isHidden(n));
  expect(namesOf(await dnsOf(client, PEOPLE, `(&(title=shown)${ALL})`))).toEqual(shown.sort());
});

test('members with long DNs are named in requests that OpenLDAP takes from an anonymous client', async () => {
  const client = await site.clientOf((await site.proxy()).url);
  expect(namesOf(await dnsOf(client, SUFFIX, `(memberOf=${group('deep')})`))).toEqual(namesOf(DEEP));
});

test('members take few requests, also if the size limit cuts one short', async () => {
  const link = forThisTest(await startLink(site.slapd));
  const client = await site.client({ upstream: { url: link.url } }, login('p0'));
  await dnsOf(client, PEOPLE, `(&(uid=p5)${ALL})`);
  const own = link.connections.at(-1);
  link.clear();
  await dnsOf(client, PEOPLE, ALL);
  // 100 come first. Of the other 203, the limit lets 120 through. Three DNs have no entry, and are read by themselves.
  expect(link.count(({ connection, operation }) => connection === own && operation === 'searchRequest')).toBe(3 + 3);
});
