import type { Client } from 'ldapts';
import { describe, expect, test } from 'vitest';
import { DEFERRED, Site } from '../../integrity/site.ts';
import { change, dnsOf, resultOf } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  namesOf,
  numbered,
  peopleWhere,
  person,
  personLdif,
  staticLdif,
  virtualLdif,
} from '../../support/company.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/directory.ts';
import { eventually } from '../../support/wait.ts';
import { groupsOf } from '../setup.ts';

const REFINT = {
  modules: ['refint'],
  config: 'overlay refint\nrefint_attributes member manager\nrefint_nothing cn=nobody',
};
const OFF = { enabled: false };
const NO_FEED = { upstream: { 'change-feed': 'poll', 'poll-interval': '1h', 'max-staleness': '4h' } };
const BANNED = numbered('u', 5);

const notIn = async (client: Client, ban: string) =>
  namesOf(await dnsOf(client, SUFFIX, `(&(objectClass=inetOrgPerson)(!(isMemberOf=${ban})))`));
const addPerson = (client: Client, uid: string, more = {}) =>
  client.add(person(uid), { objectClass: 'inetOrgPerson', cn: uid, sn: uid, ...more });
const unitLdif = (dn: string) => ldifOf(dn, { objectClass: 'organizationalUnit', ou: dn.split(/[=,]/)[1] });
const personAt = (uid: string, parent: string, more = {}) =>
  ldifOf(`uid=${uid},${parent}`, { objectClass: 'inetOrgPerson', uid, cn: uid, sn: uid, ...more });

/** Every answer that `ask` gives while the work runs, and once after it. */
async function answersDuring<T>(ask: () => Promise<T>, work: () => Promise<unknown>) {
  let isOver = false;
  const answers = new Set<string>();
  const asking = (async () => {
    while (!isOver) answers.add(String(await ask()));
  })();
  await Promise.all([work().finally(() => (isOver = true)), asking]);
  return [...answers.add(String(await ask()))];
}

describe.each([
  ['syncrepl', OFF, {}],
  ['no feed', OFF, NO_FEED],
  ["the proxy's own integrity too", {}, {}],
])('with the refint overlay and %s', (_, integrity, sections) => {
  test('references follow renames and deletes through the proxy at once', async () => {
    const ldif = [
      ...['bob', 'root', 'boss', ...BANNED].map((uid) => personLdif(uid)),
      personLdif('ann', { manager: person('boss') }),
      staticLdif('ban', BANNED.map(person)),
      staticLdif('admins', [person('root'), person('bob')]),
      dynamicLdif('team', peopleWhere(`(manager=${person('boss')})`)),
      dynamicLdif('managed', peopleWhere('(manager=*)')),
    ].join('');
    const site = await Site.withSlapd(ldif, { ...REFINT, config: REFINT.config.replace(/\n.*nothing.*/, '') });
    const { proxy, client } = await site.startProxy(integrity, sections);
    const other = await site.connect(proxy.url);

    const renameAll = async () => {
      for (const uid of BANNED) {
        await client.modifyDN(person(uid), person(`${uid}x`));
        expect(await notIn(client, group('ban'))).toEqual(['ann', 'bob', 'boss', 'root']);
      }
    };
    expect(await answersDuring(() => notIn(other, group('ban')), renameAll)).toEqual(['ann,bob,boss,root']);

    await client.del(person('root'));
    await addPerson(client, 'root');
    expect(await groupsOf(other, person('root'))).toEqual([]);
    await client.modify(group('admins'), change('add', 'member', person('root')));
    expect(await groupsOf(other, person('root'))).toEqual(['admins']);

    await client.modifyDN(person('boss'), person('chief'));
    expect(await groupsOf(other, person('ann'))).toEqual(['managed']);
    await client.modifyDN(person('chief'), person('boss'));
    expect(await groupsOf(other, person('ann'))).toEqual(['managed', 'team']);
    await client.del(person('boss'));
    expect(await groupsOf(other, person('ann'))).toEqual([]);
  });
});

test('with the refint overlay, an entry renamed in the directory is never admitted', async () => {
  const ldif = ['ann', ...BANNED].map((uid) => personLdif(uid)).join('') + staticLdif('ban', BANNED.map(person));
  const site = await Site.withSlapd(ldif, REFINT);
  const { client } = await site.startProxy(OFF, NO_FEED);
  for (const uid of BANNED) {
    await site.direct.modifyDN(person(uid), person(`${uid}x`));
    expect(await notIn(client, group('ban'))).toEqual(['ann']);
  }
});

test('with the refint overlay, a listing has the members that were just renamed in the directory', async () => {
  const [before, after] = [`ou=north,${PEOPLE}`, `ou=south,${PEOPLE}`];
  const uids = numbered('u', 40);
  const ldif = [
    ...['ann', 'bob', 'cy', ...numbered('other', 200)].map((uid) => personLdif(uid)),
    unitLdif(before),
    ...uids.map((uid) => personAt(uid, before)),
    staticLdif('team', [...['ann', 'bob', 'cy'].map(person), ...uids.map((uid) => `uid=${uid},${before}`)]),
  ].join('');
  const site = await Site.withSlapd(ldif, REFINT);
  const { client } = await site.startProxy(OFF, NO_FEED);
  await site.direct.modifyDN(before, after);
  await site.direct.modifyDN(person('ann'), person('anne'));
  await site.direct.del(person('cy'));
  const listed = await dnsOf(client, SUFFIX, `(isMemberOf=${group('team')})`);
  expect(namesOf(listed)).toEqual(['anne', 'bob', ...uids].sort());
});

test('a member of a later page that is renamed after the first is still listed', async () => {
  const uids = numbered('u', 6);
  const ldif = uids.map((uid) => personLdif(uid, { title: 'chef' })).join('');
  const site = await Site.withSlapd(ldif + dynamicLdif('chefs', peopleWhere('(title=chef)')));
  const { client } = await site.startProxy(OFF, NO_FEED);
  const listed: string[] = [];
  const options = { filter: `(isMemberOf=${group('chefs')})`, attributes: ['1.1'], paged: { pageSize: 2 } };
  for await (const { searchEntries } of client.searchPaginated(PEOPLE, options)) {
    if (listed.push(...searchEntries.map(({ dn }) => dn)) > 2) continue;
    await site.direct.modifyDN(person('u5'), person('v5'));
    await client.modifyDN(person('u4'), person('v4'));
  }
  expect(listed.map((dn) => dn.split(',')[0].at(-1)).sort()).toEqual(['0', '1', '2', '3', '4', '5']);
});

test('where nothing maintains references, the answer after a write is what the groups store', async () => {
  const site = await Site.withSlapd(
    personLdif('ann') + personLdif('bob') + staticLdif('team', ['ann', 'bob'].map(person)),
  );
  const { client } = await site.startProxy(OFF, NO_FEED);
  await client.modifyDN(person('ann'), person('anne'));
  expect(await groupsOf(client, person('anne'))).toEqual([]);
  await client.del(person('bob'));
  await addPerson(client, 'bob');
  expect(await groupsOf(client, person('bob'))).toEqual(['team']);
});

describe.each([
  ['syncrepl', {}],
  ['no feed', NO_FEED],
])('an entry that takes the DN of one deleted in the directory, with %s', (_, sections) => {
  const ldif =
    ['ann', 'bob', 'eve'].map((uid) => personLdif(uid)).join('') + staticLdif('ban', ['bob', 'eve'].map(person));
  const replaceEve = async (direct: Client, client: Client) => {
    await direct.del(person('eve'));
    await addPerson(direct, 'eve');
    // After this the graph has the new entry, even without a feed.
    await client.modify(person('eve'), change('add', 'objectClass', 'extensibleObject'));
  };

  test('is never admitted while the ban still lists the DN', async () => {
    const site = await Site.withSlapd(ldif);
    const { client } = await site.startProxy(OFF, sections);
    const admitted = () => notIn(client, group('ban'));
    expect(await answersDuring(admitted, () => replaceEve(site.direct, client))).toEqual(['ann']);
  });

  test('gets none of its groups if the refint overlay maintains them', async () => {
    const site = await Site.withSlapd(ldif, REFINT);
    const { client } = await site.startProxy(OFF, sections);
    await replaceEve(site.direct, client);
    expect(await groupsOf(client, person('eve'))).toEqual([]);
  });
});

describe.each([
  ['at once', {}],
  ['in the background', DEFERRED],
])('with clean-up %s', (_, integrity) => {
  test('nobody is admitted while a subtree of banned people is renamed', async () => {
    const [before, after] = [`ou=gone,${PEOPLE}`, `ou=left,${PEOPLE}`];
    const uids = numbered('u', 500);
    const ldif = [
      personLdif('ann'),
      unitLdif(before),
      ...uids.map((uid) => personAt(uid, before)),
      staticLdif(
        'listed',
        uids.map((uid) => `uid=${uid},${before}`),
      ),
      dynamicLdif('selected', `ldap:///${before}??sub?(sn=*)`),
    ].join('');
    const site = await Site.withSlapd(ldif);
    const { proxy, client } = await site.startProxy(integrity);
    const other = await site.connect(proxy.url);
    const ask = async () => [await notIn(other, group('listed')), await notIn(other, group('selected'))];
    const rename = async () => {
      await client.modifyDN(before, after);
      expect(await ask()).toEqual([['ann'], ['ann']]);
      await client.modifyDN(after, before);
    };
    expect(await answersDuring(ask, rename)).toEqual(['ann,ann']);
  });

  test('a renamed group is still nested, mirrored and named by URLs', async () => {
    const ldif = [
      personLdif('ann'),
      personLdif('eve'),
      staticLdif('ban', [person('eve')]),
      staticLdif('outer', [group('ban')]),
      virtualLdif('mirror', group('ban')),
      dynamicLdif('vpn', peopleWhere(`(&(sn=*)(!(isMemberOf=${group('ban')})))`)),
    ].join('');
    const site = await Site.withSlapd(ldif);
    const { client } = await site.startProxy(integrity);
    await client.modifyDN(group('ban'), group('barred'));
    await client.modifyDN(person('eve'), person('eva'));
    await client.modifyDN(person('eva'), person('evie'));
    expect(await groupsOf(client, person('evie'))).toEqual(['barred', 'mirror', 'outer']);
    expect(await groupsOf(client, person('ann'))).toEqual(['vpn']);
  });
});

test('a renamed entry keeps its groups after a crash, and one outside the bases does too', async () => {
  const robot = (cn: string) => `cn=${cn},${SUFFIX}`;
  const ldif = [
    personLdif('eve'),
    ldifOf(robot('robot'), { objectClass: 'organizationalRole', cn: 'robot' }),
    staticLdif('ban', [person('eve'), robot('robot')]),
  ].join('');
  const site = await Site.withSlapd(ldif);
  const sections = { groups: { 'member-base-dn': PEOPLE } };
  // The service account's modifies are lost, so the clean-up stays in the journal.
  site.link.onMessage = ({ operation }) => (operation === 'modifyRequest' ? 'drop' : 'pass');
  const first = await site.startProxy(DEFERRED, { ...sections, shutdown: { deadline: '50ms' } });
  await first.client.modifyDN(person('eve'), person('eva'));
  await first.client.modifyDN(robot('robot'), robot('droid'));
  const ask = async (client: Client) => [await groupsOf(client, person('eva')), await groupsOf(client, robot('droid'))];
  expect(await ask(first.client)).toEqual([['ban'], ['ban']]);
  await first.proxy.close();
  const second = await site.startProxy(DEFERRED, { ...sections, shutdown: { deadline: '50ms' } });
  expect(await ask(second.client)).toEqual([['ban'], ['ban']]);
  expect(await site.stored(group('ban'))).toEqual([robot('robot'), person('eve')]);
});

test('an entry that no feed has reported is read before any membership of it is answered', async () => {
  const site = await Site.withSlapd(personLdif('ann') + dynamicLdif('ban', peopleWhere('(employeeType=banned)')));
  const { client } = await site.startProxy(OFF, NO_FEED);
  const banned = { employeeType: 'banned' };
  await addPerson(site.direct, 'eve', banned);
  expect(await notIn(client, group('ban'))).toEqual(['ann']);
  await addPerson(site.direct, 'fay', banned);
  expect(await groupsOf(client, person('fay'))).toEqual(['ban']);
  await addPerson(site.direct, 'gus', banned);
  expect(await client.compare(person('gus'), 'isMemberOf', group('ban'))).toBe(true);
  await addPerson(site.direct, 'hal', banned);
  expect(await client.compare(group('ban'), 'member', person('hal'))).toBe(true);
  await addPerson(site.direct, 'ida', banned);
  expect(await dnsOf(client, GROUPS, `(member=${person('ida')})`)).toEqual([group('ban')]);
  await site.add(unitLdif(`ou=new,${PEOPLE}`) + personAt('jo', `ou=new,${PEOPLE}`, banned));
  expect(await notIn(client, group('ban'))).toEqual(['ann']);
  expect(await resultOf(client.compare(group('ban'), 'member', person('nobody')))).not.toBe(6);
});

test('references that the directory rewrites after a rename made there are followed', async () => {
  const ldif = [
    personLdif('boss'),
    personLdif('ann', { manager: person('boss') }),
    dynamicLdif('team', peopleWhere(`(manager=${person('boss')})`)),
  ].join('');
  const site = await Site.withSlapd(ldif, REFINT);
  const { client } = await site.startProxy(OFF, { upstream: { 'verify-interval': 'off' } });
  await site.direct.modifyDN(person('boss'), person('chief'));
  await eventually(async () => expect(await groupsOf(client, person('ann'))).toEqual([]));
  await site.direct.modifyDN(person('chief'), person('boss'));
  await eventually(async () => expect(await groupsOf(client, person('ann'))).toEqual(['team']));
});

test('a URL that tests a maintained attribute selects the same people until clean-up has rewritten them', async () => {
  const ldif = [
    personLdif('boss'),
    personLdif('ann', { manager: person('boss') }),
    dynamicLdif('team', peopleWhere(`(manager=${person('boss')})`)),
    dynamicLdif('others', peopleWhere(`(&(sn=*)(!(manager=${person('boss')})))`)),
    ldifOf(group('wheel'), {
      objectClass: ['groupOfMembers', 'posixGroup'],
      cn: 'wheel',
      gidNumber: '1',
      memberUid: 'boss',
    }),
  ].join('');
  const site = await Site.withSlapd(ldif);
  const { client } = await site.startProxy({ ...DEFERRED, 'attribute-type': ['member', 'manager', 'memberUid'] });
  await client.modifyDN(person('boss'), person('chief'));
  expect([await groupsOf(client, person('ann')), await groupsOf(client, person('chief'))]).toEqual([
    ['team'],
    ['others', 'wheel'],
  ]);
  expect(await site.stored(person('ann'), 'manager')).toEqual([person('boss')]);
});
