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
import { PEOPLE } from '../support/directory.ts';
import { startLink } from '../support/link.ts';
import { forThisTest } from '../upstream/setup.ts';

const MEMBERS = numbered('p', 300);
const ALL = `(memberOf=${group('all')})`;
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

test('a hundred members take one request', async () => {
  const link = forThisTest(await startLink(site.slapd));
  const client = await site.client({ upstream: { url: link.url } }, login('p0'));
  await dnsOf(client, PEOPLE, `(&(uid=p5)${ALL})`);
  const own = link.connections.at(-1);
  link.clear();
  await dnsOf(client, PEOPLE, ALL);
  // The three DNs without an entry are then read by themselves.
  expect(link.count(({ connection, operation }) => connection === own && operation === 'searchRequest')).toBe(4 + 3);
});
