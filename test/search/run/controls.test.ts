import { Control } from 'ldapts';
import { expect, test } from 'vitest';
import { dnsOf, resultOf } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  namesOf,
  numbered,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
} from '../../support/company.ts';
import { ldapsearch, mustSucceed } from '../../support/ldap-tools.ts';
import { startLink } from '../../support/link.ts';
import { PEOPLE, SUFFIX } from '../../support/slapd.ts';
import { eventually } from '../../support/wait.ts';
import { forThisTest } from '../../upstream/setup.ts';

const EVERYONE = numbered('p', 1200);
const isChef = (index: number) => index % 2 === 0;
const CHEFS = `(isMemberOf=${group('chefs')})`;
const FEW = `(isMemberOf=${group('few')})`;
const ALIASES = `ou=aliases,${SUFFIX}`;
const alias = (name: string, aliasedObjectName: string) =>
  ldifOf(`cn=${name},${ALIASES}`, { objectClass: ['alias', 'extensibleObject'], cn: name, aliasedObjectName });

const site = sharedDirectory({
  sssvlv: true,
  ldif: [
    ...EVERYONE.map((uid, n) =>
      personLdif(uid, {
        title: isChef(n) ? 'chef' : 'clerk',
        sn: `S${(n * 7919) % 1200}`,
        l: n < 5 ? `L${9 - n}` : [],
      }),
    ),
    dynamicLdif('chefs', peopleWhere('(title=chef)')),
    staticLdif('few', numbered('p', 7).map(person)),
    ldifOf(ALIASES, { objectClass: 'organizationalUnit', ou: 'aliases' }),
    alias('first', person('p1')),
    alias('chefs', group('chefs')),
    alias('outsider', person('p99')),
    ldifOf(`ou=away,${SUFFIX}`, {
      objectClass: ['referral', 'extensibleObject'],
      ou: 'away',
      ref: `ldap://other.invalid/ou=away,${SUFFIX}`,
    }),
  ].join(''),
});

const dnsIn = (output: string) => [...output.matchAll(/^dn: (.*)$/gm)].map(([, dn]) => dn!);

test('a missing base, a referral and a reference are answered as in any search', async () => {
  const { url } = await site.proxy();
  for (const filter of [FEW, `(isMemberOf=${group('missing')})`, `(&(uid=p1)${FEW})`]) {
    for (const base of [`ou=missing,${PEOPLE}`, `cn=x,ou=away,${SUFFIX}`, 'no DN']) {
      const [proxied, direct] = [
        await ldapsearch(url, ['-b', base, filter]),
        await ldapsearch(site.slapd.url, ['-b', base, '(uid=p1)']),
      ];
      expect([proxied.code, proxied.stdout], base).toEqual([direct.code, '']);
      expect(proxied.stderr.match(/Matched DN.*/)?.[0]).toBe(direct.stderr.match(/Matched DN.*/)?.[0]);
    }
  }
  for (const filter of [CHEFS, `(isMemberOf=${group('missing')})`]) {
    const output = await mustSucceed(ldapsearch(url, ['-b', SUFFIX, filter, '1.1']));
    expect(output.match(/# ref.*other\.invalid/g)).toHaveLength(1);
  }
});

test('scope and aliases decide which members are found', async () => {
  const { url } = await site.proxy();
  const found = async (...args: string[]) => namesOf(dnsIn(await mustSucceed(ldapsearch(url, [...args, FEW, '1.1']))));
  expect(await found('-b', SUFFIX, '-s', 'one')).toEqual([]);
  expect(await found('-b', PEOPLE, '-s', 'children')).toHaveLength(7);
  expect(await found('-b', ALIASES, '-a', 'never')).toEqual([]);
  expect(await found('-b', ALIASES, '-a', 'always')).toEqual(['p1']);
  expect(await found('-b', `cn=first,${ALIASES}`, '-s', 'base', '-a', 'find')).toEqual(['p1']);
});

test('the size limit counts real matches', async () => {
  const { url } = await site.proxy();
  const limited = async (limit: number, filter: string, ...args: string[]) => {
    const { code, stdout } = await ldapsearch(url, ['-z', `${limit}`, '-b', PEOPLE, ...args, filter, '1.1']);
    return [code, dnsIn(stdout).length];
  };
  expect(await limited(7, FEW)).toEqual([0, 7]);
  expect(await limited(6, FEW)).toEqual([4, 6]);
  expect(await limited(3, `(&(title=*)${FEW}(!${CHEFS}))`)).toEqual([0, 3]);
  expect(await limited(600, `(!${CHEFS})`, '-s', 'one')).toEqual([0, 600]);
  expect(await limited(250, CHEFS, '-E', 'pr=100/noprompt')).toEqual([4, 250]);
});

test.each([CHEFS, `(!${CHEFS})`, `(|${CHEFS}(uid=p1))`])(
  'pages of %s are full, with other searches between',
  async (filter) => {
    const client = await site.client();
    const all = await dnsOf(client, PEOPLE, filter, { scope: 'one' });
    const pages: string[][] = [];
    for await (const page of client.searchPaginated(PEOPLE, {
      scope: 'one',
      filter,
      attributes: ['1.1'],
      paged: { pageSize: 150 },
    })) {
      pages.push(page.searchEntries.map(({ dn }) => dn));
      expect(await dnsOf(client, PEOPLE, FEW, { paged: { pageSize: 2 } })).toHaveLength(7);
    }
    expect(pages.map((page) => page.length)).toEqual([150, 150, 150, 150, ...(all.length > 600 ? [1] : [])]);
    expect(pages.flat().sort()).toEqual(all);
  },
);

test('a connection may have only so many paged searches open, and a rebind ends them', async () => {
  const client = await site.client({ limits: { pagedSearches: 2 } });
  const begin = () => client.searchPaginated(PEOPLE, { filter: FEW, paged: { pageSize: 2 } });
  const [first, second] = [begin(), begin()];
  await first.next();
  await second.next();
  expect(await resultOf(begin().next())).toBe(11);
  await client.bind(site.slapd.service.dn, site.slapd.service.password);
  expect(await resultOf(first.next())).toBe(53);
  expect(await resultOf(begin().next())).toBe(0);
});

test.each([
  ['sn:caseIgnoreOrderingMatch', []],
  ['-sn:2.5.13.3', ['-E', 'pr=70/noprompt']],
  ['l:2.5.13.3/-sn:2.5.13.3', []],
  ['-l:2.5.13.3/sn:2.5.13.3', []],
  ['entryUUID', ['-E', 'pr=250/noprompt']],
  ['entryCSN', []],
])('sorting by %s gives the order that the directory gives', async (keys, paging) => {
  const { url } = await site.proxy();
  const sorted = async (at: string, filter: string, ...more: string[]) =>
    dnsIn(await mustSucceed(ldapsearch(at, ['-b', PEOPLE, '-E', `!sss=${keys}`, ...more, filter, 'uid'])));
  const expected = await sorted(site.slapd.url, '(title=chef)');
  expect(expected).toHaveLength(600);
  expect(await sorted(url, CHEFS, ...paging)).toEqual(expected);
});

test('a control that cannot be honoured gets 12 if it is critical', async () => {
  const client = await site.client();
  const search = (oid: string, critical: boolean) =>
    client.search(PEOPLE, { filter: FEW }, new Control(oid, { critical }));
  for (const oid of ['2.16.840.1.113730.3.4.9', '1.3.6.1.1.12', '1.2.3.4']) {
    expect(await resultOf(search(oid, true)), oid).toBe(12);
    expect((await search(oid, false)).searchEntries).toHaveLength(7);
  }
});

test('a client that leaves stops the work, and a time limit ends it', async () => {
  const link = forThisTest(await startLink(site.slapd));
  const { url } = await site.proxy({ upstream: { url: link.url, pollInterval: '1h', maxStaleness: '4h' } });
  const client = await site.clientOf(url, site.slapd.service);
  await dnsOf(client, PEOPLE, `(&(uid=p0)${CHEFS})`);
  link.clear();
  const held = link.next('searchResultEntry', 'hold');
  const search = resultOf(dnsOf(client, PEOPLE, CHEFS)).catch(() => 'closed');
  const { connection } = await held;
  const sent = link.count('searchRequest');
  await client.unbind();
  connection.release();
  await eventually(() => !connection.isOpen);
  expect([await search, link.count('searchRequest')]).toEqual(['closed', sent]);

  link.delay(1100, 'toClient');
  const { code, stdout } = await ldapsearch(url, ['-l', '1', '-b', PEOPLE, CHEFS, '1.1'], { as: site.slapd.service });
  expect(code).toBe(3);
  expect(dnsIn(stdout).length).toBeLessThan(600);
});

test('a group that is reached through an alias has its computed members', async () => {
  const { url } = await site.proxy();
  const output = await mustSucceed(
    ldapsearch(url, ['-a', 'always', '-b', ALIASES, `(member=${person('p8')})`, 'member']),
  );
  expect([dnsIn(output), output.match(/^member: /gm)?.length]).toEqual([[group('chefs')], 600]);
});

test('a filter may have only so many separate group terms, and an OR of groups or of members is one', async () => {
  const client = await site.client();
  const repeated = (term: (n: number) => string) => `(|${Array.from({ length: 1001 }, (_, n) => term(n)).join('')})`;
  expect(
    await resultOf(
      dnsOf(
        client,
        PEOPLE,
        repeated((n) => `(&${FEW}(uid=p${n}))`),
      ),
    ),
  ).toBe(11);
  expect(
    await dnsOf(
      client,
      PEOPLE,
      repeated(() => FEW),
    ),
  ).toHaveLength(7);
  expect(
    await dnsOf(
      client,
      SUFFIX,
      repeated((n) => `(member=${person(`p${n}`)})`),
    ),
  ).toHaveLength(2);
  expect(
    await dnsOf(
      client,
      SUFFIX,
      repeated(() => '(member=*)'),
    ),
  ).toHaveLength(2);
});
