import { type Client, type SearchOptions, ServerSideSortingRequestControl } from 'ldapts';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectToFollow } from '../feed/follower.ts';
import { clientOf, groupDn, groupsOf, namesOf, peopleWhere, personDn, personLdif, staticLdif } from '../feed/setup.ts';
import { change, connect, dnsOf, resultOf, valuesOf, withClient } from '../support/client.ts';
import { GROUPS, PEOPLE, type TestDirectory } from '../support/directory.ts';
import { startTestProxy, type TestProxy } from '../support/proxy.ts';
import { startDirsrv } from '../support/servers/dirsrv.ts';
import { REALM, sambaUser, startSamba } from '../support/servers/samba.ts';
import { upstreamOf } from '../upstream/setup.ts';

const IN_CHAIN = '1.2.840.113556.1.4.1941';
const PASSWORD = 'secret';
/** Surnames run against first names, so that a sorted answer differs from the stored order. */
const STAFF = {
  ann: { sn: 'Young', department: 'sales' },
  bob: { sn: 'West', department: 'sales' },
  cat: { sn: 'Reed', department: 'ops' },
  dan: { sn: 'King', department: 'ops' },
  eve: { sn: 'Ford', department: 'legal' },
};
const EVERYONE = Object.keys(STAFF);
const isIn = (group: string) => `(isMemberOf=${groupDn(group)})`;
const dnOf = (name: string) => (name in STAFF ? personDn(name) : groupDn(name));

const STATIC = {
  team: ['ann'],
  staff: ['team', 'cat'],
  all: ['staff', 'sales'],
  ring1: ['eve'],
  ring2: ['ring1'],
  banned: ['bob'],
};
const URLS = {
  sales: peopleWhere('(departmentNumber=sales)'),
  others: peopleWhere(`(&${isIn('all')}(!${isIn('team')}))`),
};
/** The people in each group, nested ones included, once `ring1` also holds `ring2`. */
const MEMBERS: Record<string, string[]> = {
  all: ['ann', 'bob', 'cat'],
  banned: ['bob'],
  mirror: ['ann', 'cat'],
  others: ['bob', 'cat'],
  ring1: ['eve'],
  ring2: ['eve'],
  sales: ['ann', 'bob'],
  staff: ['ann', 'cat'],
  team: ['ann'],
  unix: ['dan'],
};
const groupsWith = (person: string) => Object.keys(MEMBERS).filter((group) => MEMBERS[group].includes(person));
const factsOf = (name: string) => `sn: ${STAFF[name].sn}\nuid: ${name}\ndepartmentNumber: ${STAFF[name].department}`;
const entry = (name: string, lines: string) => `dn: ${groupDn(name)}\ncn: ${name}\n${lines}\n\n`;
const POSIX = 'objectClass: posixGroup\ngidNumber: 100\nmemberUid: dan';

function dirsrv() {
  const ldif = [
    ...EVERYONE.map((name) =>
      personLdif(name, `${factsOf(name)}\nuserPassword: ${PASSWORD}`).replace(`sn: ${name}\n`, ''),
    ),
    ...Object.entries(URLS).map(([name, url]) => entry(name, `objectClass: groupOfURLs\nmemberURL: ${url}`)),
    ...Object.entries(STATIC).map(([name, members]) => staticLdif(name, ...members.map(dnOf))),
    entry(
      'mirror',
      `objectClass: groupOfNames\nobjectClass: ds-virtual-static-group\nds-target-group-dn: ${groupDn('staff')}`,
    ),
    entry('unix', `objectClass: groupOfNames\n${POSIX}`),
  ];
  const rule = 'acl "read"; allow (read, search, compare) userdn = "ldap:///all";';
  const access = [`(target != "ldap:///${groupDn('banned')}")(targetattr != "userPassword")(version 3.0; ${rule})`];
  return startDirsrv({ ldif: ldif.join(''), access });
}

/** A security descriptor that inherits nothing and gives all rights to BUILTIN\Administrators (S-1-5-32-544). */
const ADMINISTRATORS_ONLY = Buffer.from(
  [
    '0100049000000000000000000000000014000000',
    '0400200001000000',
    '00001800ff010f00',
    '01020000000000052000000020020000',
  ].join(''),
  'hex',
);

function samba() {
  const group = (name: string, ...lines: string[]) => entry(name, ['objectClass: group', ...lines].join('\n'));
  const rights = (name: string) =>
    name === 'banned' ? [`nTSecurityDescriptor:: ${ADMINISTRATORS_ONLY.toString('base64')}`] : [];
  const ldif = [
    ...EVERYONE.map((name) => sambaUser(name, PASSWORD, { attributes: factsOf(name) })),
    ...['sales', 'others', 'mirror'].map((name) => group(name)),
    ...Object.entries(STATIC).map(([name, members]) =>
      group(name, ...members.map((each) => `member: ${dnOf(each)}`), ...rights(name)),
    ),
    group('unix', POSIX),
  ];
  return startSamba({ ldif: ldif.join('') });
}

const DECLARED = [
  ...Object.entries(URLS).map(([name, url]) => ({ dn: groupDn(name), 'member-url': url })),
  { dn: groupDn('mirror'), target: groupDn('staff') },
];

describe.each([
  { server: '389 DS', start: dirsrv, feed: 'persistent-search', declared: [], bindNames: [personDn('bob')] },
  {
    server: 'Samba',
    start: samba,
    feed: 'poll',
    declared: DECLARED,
    bindNames: [personDn('bob'), `bob@${REALM}`, 'EXAMPLE\\bob'],
  },
])('memberships on $server', ({ start, feed, declared, bindNames }) => {
  let directory: TestDirectory;
  let proxy: TestProxy;
  let client: Client;
  const people = async (filter: string, by = client) => namesOf(await dnsOf(by, PEOPLE, filter, { scope: 'one' }));
  const groups = async (filter: string, by = client) => namesOf(await dnsOf(by, GROUPS, filter, { scope: 'one' }));
  const as = <T>(dn: string, use: (client: Client) => Promise<T>) =>
    withClient(proxy.url, { dn, password: PASSWORD }, use);

  beforeAll(async () => {
    directory = await start();
    proxy = await startTestProxy(directory, { groups: { declared } });
    client = await connect(proxy.url, directory.service);
    await client.modify(groupDn('ring1'), change('add', 'member', groupDn('ring2')));
  });
  afterAll(async () => {
    await client?.unbind();
    await proxy?.close();
    await directory?.close();
  });

  test.each(EVERYONE)("%s's groups agree in values, filters and Compare", async (person) => {
    const dn = personDn(person);
    expect(await groupsOf(client, dn)).toEqual(groupsWith(person));
    expect(namesOf(await valuesOf(client, dn, 'memberOf'))).toEqual(groupsWith(person));
    expect(await groups(`(member:${IN_CHAIN}:=${dn})`)).toEqual(groupsWith(person));
    for (const [group, members] of Object.entries(MEMBERS)) {
      expect([group, await client.compare(dn, 'isMemberOf', groupDn(group))]).toEqual([
        group,
        members.includes(person),
      ]);
    }
  });

  test.each(Object.keys(MEMBERS))('the members of %s are found under each name', async (group) => {
    for (const name of ['isMemberOf', 'memberOf', `memberOf:${IN_CHAIN}:`]) {
      expect(await people(`(${name}=${groupDn(group)})`)).toEqual(MEMBERS[group]);
    }
  });

  test('groups on a cycle are members of themselves', async () => {
    expect(await groupsOf(client, groupDn('ring1'))).toEqual(['ring1', 'ring2']);
    expect(await groups(isIn('ring2'))).toEqual(['ring1', 'ring2']);
  });

  test('dynamic and virtual groups show their members', async () => {
    const shown = async (group: string) => namesOf(await valuesOf(client, groupDn(group), 'member'));
    expect([await shown('sales'), await shown('others')]).toEqual([MEMBERS.sales, MEMBERS.others]);
    expect(await shown('mirror')).toEqual(['cat', 'team']);
    expect(await groups(`(member=${personDn('ann')})`)).toEqual(['mirror', 'sales', 'team']);
    expect(await groups(`(&(cn=s*)(member=${personDn('ann')}))`)).toEqual(['sales']);
    const has = (name: string) => client.compare(groupDn('sales'), 'member', personDn(name));
    expect([await has('bob'), await has('cat')]).toEqual([true, false]);
  });

  test.each([
    [`(&(uid=ann)${isIn('all')})`, ['ann']],
    [`(&(uid=eve)${isIn('all')})`, []],
    [`(&${isIn('staff')}${isIn('sales')})`, ['ann']],
    [`(|${isIn('team')}${isIn('ring2')})`, ['ann', 'eve']],
    [`(|${isIn('sales')}(departmentNumber=legal))`, ['ann', 'bob', 'eve']],
    [`(!${isIn('all')})`, ['dan', 'eve']],
    [`(&${isIn('all')}(!${isIn('mirror')}))`, ['bob']],
    [`(&${isIn('all')}(!(departmentNumber=sales)))`, ['cat']],
    [`(!(|${isIn('sales')}(departmentNumber=ops)))`, ['eve']],
    [`(!(&${isIn('staff')}(departmentNumber=ops)))`, ['ann', 'bob', 'dan', 'eve']],
    [`(|(&${isIn('sales')}(sn=W*))(&(!${isIn('all')})(departmentNumber=ops)))`, ['bob', 'dan']],
    [`(&(|${isIn('team')}(uid=dan))(|${isIn('unix')}(!(sn=Young))))`, ['dan']],
    [isIn('unknown'), []],
    [`(!${isIn('unknown')})`, EVERYONE],
    ['(isMemberOf=*)', EVERYONE],
  ])('%s', async (filter, expected) => {
    expect(await people(filter)).toEqual(expected);
  });

  test.each([
    [isIn('all'), MEMBERS.all],
    [`(!${isIn('team')})`, ['bob', 'cat', 'dan', 'eve']],
  ])('%s is paged and sorted', async (filter, expected) => {
    const options: SearchOptions = { scope: 'one', filter, attributes: ['isMemberOf'] };
    const inOrder = ({ searchEntries }) => searchEntries.flatMap(({ dn }) => namesOf([dn]));
    const bySurname = () => new ServerSideSortingRequestControl({ critical: true, value: { attributeType: 'sn' } });
    const pagesOf = async (...controls: ServerSideSortingRequestControl[]) => {
      const pages: string[][] = [];
      for await (const page of client.searchPaginated(PEOPLE, { ...options, paged: { pageSize: 2 } }, controls)) {
        pages.push(inOrder(page));
      }
      return pages;
    };
    const pages = await pagesOf();
    expect(pages.flat().sort()).toEqual(expected);
    expect(Math.max(...pages.map((page) => page.length))).toBeLessThanOrEqual(2);
    expect(pages.slice(0, -1)).not.toContainEqual([]);
    expect(inOrder(await client.search(PEOPLE, options, bySurname()))).toEqual(expected.toReversed());
    expect((await pagesOf(bySurname())).flat()).toEqual(expected.toReversed());
  });

  test("a group that the server's access rules hide gives nothing away", async () => {
    await as(personDn('cat'), async (cat) => {
      expect(await groupsOf(cat, personDn('bob'))).toEqual(['all', 'others', 'sales']);
      // What the directory's own `memberOf` shows to this client stays.
      const own = await withClient(directory.url, { dn: personDn('cat'), password: PASSWORD }, (direct) =>
        valuesOf(direct, personDn('bob'), 'memberOf'),
      );
      expect(namesOf(await valuesOf(cat, personDn('bob'), 'memberOf'))).toEqual(
        ['all', 'others', 'sales', ...namesOf(own)].sort(),
      );
      expect(await people(isIn('banned'), cat)).toEqual([]);
      expect(await people(`(!${isIn('banned')})`, cat)).toEqual([]);
      expect(await people(isIn('all'), cat)).toEqual(MEMBERS.all);
      expect(await groups(`(member:${IN_CHAIN}:=${personDn('bob')})`, cat)).toEqual(['all', 'others', 'sales']);
      expect(await resultOf(cat.compare(personDn('bob'), 'isMemberOf', groupDn('banned')))).not.toBe(6);
    });
  });

  test.each(bindNames)('whoever binds as %s is known, and sees his own hidden group', async (name) => {
    expect(await as(name, (bob) => groupsOf(bob, personDn('bob')))).toEqual(groupsWith('bob'));
  });

  test('an ordinary account that may only read is enough to follow the directory', async () => {
    const upstream = upstreamOf(directory, { bindDn: personDn('cat'), password: PASSWORD });
    await expectToFollow(upstream, await clientOf(directory, directory), feed);
  });

  test('a write through the proxy shows at once', async () => {
    const moveDan = (department: string) =>
      client.modify(personDn('dan'), change('replace', 'departmentNumber', department));
    await moveDan('sales');
    expect(await groupsOf(client, personDn('dan'))).toEqual(['all', 'others', 'sales', 'unix']);
    await moveDan('ops');
    expect(await groupsOf(client, personDn('dan'))).toEqual(['unix']);
    expect(await resultOf(client.modify(groupDn('sales'), change('replace', 'member', personDn('dan'))))).toBe(53);
  });
});
