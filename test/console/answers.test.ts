import type { Client } from 'ldapts';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parseLdif } from '../../src/ldap/ldif.ts';
import { change, connect, dnsOf, resultOf, valuesOf } from '../support/client.ts';
import { group, login, namesOf, peopleWhere, person, sharedDirectory } from '../support/company.ts';
import { startTestProxy, type TestProxy } from '../support/proxy.ts';
import { GROUPS, PEOPLE } from '../support/slapd.ts';
import { BY_LICENSE, BY_ROOM, CHEFS, CONSOLE, CROWD, DIRECTORY, HOSTILE, HOSTILE_GROUP, signIn } from './setup.ts';

const site = sharedDirectory(DIRECTORY);
const as: Record<string, Awaited<ReturnType<typeof signIn>>> = {};
const ldap: Record<string, Client> = {};
let proxy: TestProxy;

beforeAll(async () => {
  proxy = await startTestProxy(site.slapd, { console: CONSOLE });
  for (const uid of ['ann', 'bob', 'boss']) {
    as[uid] = await signIn(proxy.consoleUrl!, uid);
    ldap[uid] = await connect(proxy.url, login(uid));
  }
});
afterAll(async () => {
  for (const client of Object.values(ldap)) await client.unbind();
  await proxy?.close();
});

const dnsIn = (entries) => entries.map(({ dn }) => dn).sort();
const short = (steps) => steps.map(({ from, group, via }) => `${namesOf([from])} ${via} ${namesOf([group])}`);
const why = async (uid: string, who: string, cn: string) =>
  (await as[uid]('explain', { dn: person(who), group: group(cn) })).json;

describe.each(['ann', 'bob', 'boss'])('the console shows %s what LDAP does', (uid) => {
  test.each(['ann', 'bob', 'p0'])("of %s's groups", async (who) => {
    const { groups, steps } = (await as[uid]('entry', { dn: person(who) })).json;
    const all = await valuesOf(ldap[uid], person(who), 'isMemberOf');
    expect(dnsIn(groups)).toEqual(all);
    expect(dnsIn(groups.filter(({ isDirect }) => isDirect))).toEqual(
      await valuesOf(ldap[uid], person(who), 'isDirectMemberOf'),
    );
    expect([...new Set(steps.map((step) => step.group))].sort()).toEqual(all);
    for (const step of steps.filter(({ via }) => via === 'nested')) {
      expect(await valuesOf(ldap[uid], step.from, 'isDirectMemberOf')).toContain(step.group);
    }
  });

  test.each(['staff', 'chefs', 'mirror', 'private', 'sealed', 'outer', 'ping'])('of the members of %s', async (cn) => {
    const found = async (attribute: string) =>
      (await Promise.all([PEOPLE, GROUPS].map((base) => dnsOf(ldap[uid], base, `(${attribute}=${group(cn)})`)))).flat();
    const [all, direct] = [await found('isMemberOf'), await found('isDirectMemberOf')];
    const { members, counts } = (await as[uid]('members', { group: group(cn) })).json;
    expect(dnsIn(members)).toEqual(all.sort());
    expect(dnsIn(members.filter(({ isDirect }) => isDirect))).toEqual(direct.sort());
    expect(counts).toMatchObject({ total: all.length, direct: direct.length });
    expect((await as[uid]('members.csv', { group: group(cn) })).text.trim().split('\r\n')).toHaveLength(all.length + 1);
  });

  test.each(['staff', 'private', 'sealed', 'outer', 'partial', 'allowed'])('of who is in %s', async (cn) => {
    for (const who of ['ann', 'p1']) {
      const code = await resultOf(ldap[uid].compare(person(who), 'isMemberOf', group(cn)));
      expect((await why(uid, who, cn)).membership).toBe({ 6: 'yes', 5: 'no', 53: 'unknown', 50: 'hidden' }[code]);
    }
  });
});

describe('what is hidden', () => {
  test('appears in no answer', async () => {
    const groups = await dnsOf(ldap.bob, GROUPS, '(cn=*)');
    const answers = [];
    for (const q of ['a', 'p', 'y', 'banne', 'veile']) answers.push(await as.bob('search', { q }));
    for (const dn of [person('ann'), ...groups]) answers.push(await as.bob('entry', { dn }));
    for (const dn of groups) {
      answers.push(await as.bob('group', { dn }), await as.bob('members', { group: dn }));
      for (const who of ['ann', 'p1']) answers.push(await as.bob('explain', { dn: person(who), group: dn }));
    }
    expect(answers.filter(({ status }) => status !== 200)).toEqual([]);
    expect(answers.map(({ text }) => text).join()).not.toMatch(/spy|banned|veiled|sealed-term/);
  });

  test('is answered as what is missing', async () => {
    for (const [path, name] of Object.entries({ entry: 'dn', group: 'dn', members: 'group', 'members.csv': 'group' })) {
      const [hidden, missing] = await Promise.all(['banned', 'none'].map((cn) => as.bob(path, { [name]: group(cn) })));
      expect([hidden.status, hidden.text]).toEqual([404, missing.text]);
    }
    expect(await why('bob', 'ann', 'banned')).toEqual(await why('bob', 'ann', 'none'));
    expect(await why('bob', 'spy', 'chefs')).toEqual(await why('bob', 'none', 'chefs'));
    expect((await as.bob('search', { q: person('spy') })).json).toMatchObject({ people: [], groups: [] });
  });

  test('leaves a gap in a path, also for the member herself', async () => {
    expect(short((await why('boss', 'ann', 'outer')).path)).toEqual(['ann member banned', 'banned nested outer']);
    expect(short((await why('bob', 'ann', 'outer')).path)).toEqual(['ann hidden outer']);
    expect(short((await why('ann', 'ann', 'outer')).path)).toEqual(['ann hidden outer']);
    expect((await why('ann', 'ann', 'sealed')).path).toEqual([
      { from: person('ann'), group: group('sealed'), via: 'direct' },
    ]);
  });

  test('is not told by which URL matches', async () => {
    expect((await why('boss', 'ann', 'drivers')).path).toMatchObject([{ via: 'url', url: BY_LICENSE }]);
    expect(short((await why('bob', 'ann', 'drivers')).path)).toEqual(['ann direct drivers']);
    expect((await why('bob', 'bob', 'drivers')).path).toMatchObject([{ via: 'url', url: BY_ROOM }]);
  });

  test('is not told by a reason against', async () => {
    expect((await why('boss', 'ann', 'allowed')).reasons).toMatchObject([
      { text: expect.stringContaining(`is in ${group('private')}`) },
    ]);
    expect((await why('bob', 'ann', 'allowed')).reasons).toMatchObject([{ text: 'it does not match the filter of' }]);
  });

  test('is not told by the terms that are not met', async () => {
    const unmet = async (uid: string, cn: string) => (await why(uid, 'ann', cn)).reasons[0].unmet;
    expect(await unmet('boss', 'couriers')).toEqual(['(carLicense=none)', '(roomNumber=1)']);
    expect(await unmet('bob', 'couriers')).toEqual(['(roomNumber=1)']);
    expect(await unmet('boss', 'allowed')).toEqual([`(!(isMemberOf=${group('private')}))`]);
    expect(await unmet('bob', 'allowed')).toEqual([]);
  });
});

test('an incomplete group is not known, with the cause and its fix', async () => {
  expect(await why('bob', 'bob', 'partial')).toMatchObject({
    membership: 'unknown',
    reasons: [{ group: { dn: group('broken') }, text: expect.stringContaining('nonsense'), fix: expect.any(String) }],
  });
  expect((await why('bob', 'bob', 'outer')).reasons).toMatchObject([
    { text: expect.stringContaining('depends on a group') },
  ]);
  expect(namesOf(dnsIn((await as.bob('entry', { dn: person('ann') })).json.unknown))).toEqual(['broken']);
  expect((await as.bob('members.csv', { group: group('partial') })).headers['content-disposition']).toContain(
    'partial-members-incomplete.csv',
  );
});

test('a group has its definition, and the groups inside and around it', async () => {
  const chefs = (await as.bob('group', { dn: group('CHEFS') })).json;
  expect(chefs).toMatchObject({ group: { name: 'chefs', kind: 'dynamic' }, definition: { urls: [CHEFS] } });
  expect(short(chefs.steps)).toEqual(['chefs target mirror', 'chefs nested staff']);
  const ping = (await as.bob('group', { dn: group('ping') })).json;
  expect(short(ping.steps).sort()).toEqual(['ping nested pong', 'pong nested ping']);
  expect((await as.bob('group', { dn: group('sealed') })).json).toMatchObject({
    areMembersHidden: true,
    definition: { urls: [] },
  });
});

test("members come in pages, past the directory's size limit", async () => {
  const page = async (query) => (await as.bob('members', { group: group('crowd'), ...query })).json;
  const pages = [await page({}), await page({ page: '2' }), await page({ page: '99' })];
  expect(pages.flatMap(({ members }) => members.map(({ name }) => name))).toEqual(CROWD);
  expect(pages[2]).toMatchObject({ page: 3, pages: 3, counts: { total: 120 } });
  expect((await page({ q: 'P11' })).matches).toBe(11);
});

test('a write through the proxy shows at once', async () => {
  const writer = await site.clientOf(proxy.url, site.slapd.service);
  await writer.modify(group('admins'), change('add', 'member', person('bob')));
  expect((await as.bob('status')).status).toBe(200);
  expect((await as.bob('members', { group: group('admins') })).json.counts.total).toBe(2);
  const { json, text } = await as.bob('findings');
  // Being an admin reveals no group either.
  expect(namesOf(dnsIn(json.incomplete.findings))).toEqual(['broken', 'outer', 'partial']);
  expect(text).not.toContain('veiled');
  await writer.modify(group('admins'), change('delete', 'member', person('bob')));
  for (const path of ['status', 'findings', 'try']) expect((await as.bob(path)).status).toBe(403);
});

test.each([
  ['lee', ['ann'], []],
  ['ANN@example.com', ['ann'], []],
  ['chef', [], ['chefs']],
  [group('staff'), [], ['staff']],
  ['*', ['odd'], [expect.stringContaining('cmd')]],
  ['x)(uid=*', [], []],
])('searching for %s', async (q, people, groups) => {
  const { json } = await as.bob('search', { q });
  expect([namesOf(dnsIn(json.people)), namesOf(dnsIn(json.groups))]).toEqual([people, groups]);
});

test('an exact match comes first among many', async () => {
  const { people, hasMore } = (await as.bob('search', { q: 'p1' })).json;
  expect([people[0].name, people.length, hasMore]).toEqual(['p1', 20, true]);
});

test('no cell of an export is a formula', async () => {
  const { text, headers } = await as.bob('members.csv', { group: HOSTILE_GROUP });
  const row = `"'${HOSTILE.replaceAll('"', '""')}","odd","'+1@example.com",account,direct,"${person('odd')}"`;
  expect(text).toBe(`\ufeffname,login,mail,type,membership,dn\r\n${row}\r\n`);
  expect(headers['content-disposition']).toMatch(/^attachment; filename="[\w-]+\.csv"$/);
});

describe('trying a URL', () => {
  const attempt = (filter: string, more = {}) => as.boss('try', { base: PEOPLE, filter, ...more });

  test('tells who would be gained and lost, and its LDIF makes that change', async () => {
    const filter = `(|(uid=bob)(&(uid=ann)(isMemberOf=${group('banned')})))`;
    const { selected, comparison, ldif } = (await attempt(filter, { group: group('chefs') })).json;
    expect(selected.count).toBe(2);
    expect([dnsIn(comparison.gained.sample), dnsIn(comparison.lost.sample)]).toEqual([
      [person('bob')],
      [person('spy')],
    ]);
    expect(parseLdif(ldif)).toMatchObject([
      {
        change: {
          dn: group('chefs'),
          modifications: [{ attribute: { type: 'memberURL', values: [Buffer.from(peopleWhere(filter))] } }],
        },
      },
    ]);
  });

  test('text stays text in the LDIF', async () => {
    const { ldif } = (await attempt('(cn=a\n\ndn: cn=evil?é)')).json;
    expect(parseLdif(ldif)).toHaveLength(1);
    expect(ldif.trim().split('\n')).toHaveLength(5);
  });

  test('a search that is cut short says so, and is not compared', async () => {
    const { json } = await attempt('(uid=*)', { group: group('chefs') });
    expect(json).toMatchObject({ isPartial: true, selected: { count: 30 } });
    expect(json.comparison).toBeUndefined();
  });

  test.each([
    ['(uid=ann', {}, /filter/],
    ['(userPassword=ann-secret)', {}, /password/],
    ['(uid=ann)', { base: 'people' }, /DN/],
    ['(uid=ann)', { scope: 'all' }, /scope/],
    [`(isMemberOf=${group('staff')})`, { group: group('chefs') }, /depend on itself/],
  ])('%s %j is refused', async (filter, more, error) => {
    expect(await attempt(filter, more)).toMatchObject({ status: 400, json: { error: expect.stringMatching(error) } });
  });

  test.each([
    ['(noSuchAttribute=1)', {}, /can never match/],
    ['(uid=ann)', { base: `ou=none,${PEOPLE}` }, /does not exist/],
  ])('%s %j has a warning', async (filter, more, warning) => {
    expect((await attempt(filter, more)).json.warnings).toEqual([expect.stringMatching(warning)]);
  });
});

test('findings come with their fixes', async () => {
  const { incomplete, cycles } = (await as.boss('findings')).json;
  expect(namesOf(dnsIn(incomplete.findings))).toEqual(['broken', 'outer', 'partial', 'veiled']);
  expect(cycles.findings).toMatchObject([{ dn: group('ping'), fix: expect.stringContaining('remove') }]);
});

test('the status names the server, the feed and the size', async () => {
  expect((await as.boss('status')).json).toMatchObject({
    version: expect.stringMatching(/^\d+\.\d+/),
    directory: { url: site.slapd.url, isUp: true, product: 'openldap' },
    graph: { isFresh: true, feed: 'syncrepl', size: { groups: { dynamic: 7, virtual: 1 } } },
  });
});

test.each([
  ['entry', {}],
  ['entry', { dn: 'ann' }],
  ['members', { group: group('crowd'), page: '-1' }],
  ['members', { group: group('crowd'), depth: 'deep' }],
  ['search', { q: 'x'.repeat(2000) }],
])('bad input to %s is explained: %#', async (path, query) => {
  expect(await as.bob(path, query)).toMatchObject({ status: 400, json: { error: expect.any(String) } });
});
