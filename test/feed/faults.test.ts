import { describe, expect, test } from 'vitest';
import { ControlOid, findControl } from '../../src/ldap/wire/controls.ts';
import { decodeEntry } from '../../src/ldap/wire/responses.ts';
import { change, resultOf, valuesOf, withClient } from '../support/client.ts';
import { GROUPS, SUFFIX, type TestDirectory } from '../support/directory.ts';
import { type Link, type Passage, startLink } from '../support/link.ts';
import { startTestProxy } from '../support/proxy.ts';
import { startSlapd } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { forThisTest } from '../upstream/setup.ts';
import {
  clientOf,
  dynamicLdif,
  expectGroups,
  expectGroupsAt,
  groupDn,
  groupsOf,
  isLoadOfEntries,
  personDn,
  personLdif,
  staticLdif,
} from './setup.ts';

const [ANN, BOB, TEAM] = [personDn('ann'), personDn('bob'), groupDn('team')];
const LDIF = [
  personLdif('ann', 'departmentNumber: sales'),
  personLdif('bob', 'uid: bob'),
  staticLdif('team', ANN),
  dynamicLdif('sales', '(departmentNumber=sales)'),
].join('');
const MAX_STALENESS = 3000;
const IMPATIENT = { 'max-staleness': `${MAX_STALENESS}ms`, 'connect-timeout': '2s', 'request-timeout': '2s' };

const write = (directory: TestDirectory, dn: string, ...changes) =>
  withClient(directory.url, directory.admin, (direct) => direct.modify(dn, changes));
const swapTeam = (directory: TestDirectory) => write(directory, TEAM, change('replace', 'member', BOB));
const isSubscription = ({ message }: Passage) => findControl(message.controls, ControlOid.syncRequest) !== undefined;
const isEvent = ({ message }: Passage) => findControl(message.controls, ControlOid.syncState) !== undefined;

/** The proxy's result for a computed request, on a connection of its own. */
const codeFrom = (url: string) => withClient(url, undefined, (client) => resultOf(groupsOf(client, ANN)));

async function rig(syncprov: boolean, upstream = {}) {
  const slapd = forThisTest(await startSlapd({ ldif: LDIF, syncprov }));
  const link = forThisTest(await startLink(slapd));
  const start = async (links: Link[] = [link], options = {}) => {
    const settings = { upstream: { url: links.map(({ url }) => url), 'poll-interval': '100ms', ...upstream } };
    return forThisTest(await startTestProxy(slapd, settings, options));
  };
  return { slapd, link, start };
}

describe.each([
  ['syncrepl', true],
  ['polling', false],
])('%s', (_, syncprov) => {
  test('a feed that goes silent is replaced', async () => {
    const { slapd, link, start } = await rig(syncprov, IMPATIENT);
    const { url } = await start();
    for (const connection of link.connections) connection.silence();
    await swapTeam(slapd);
    await expectGroupsAt(url, slapd, BOB, ['team']);
  });

  test('while it stays silent, computed requests end in 52 and the relay goes on', async () => {
    const { slapd, link, start } = await rig(syncprov, IMPATIENT);
    const proxy = await start();
    const earlier = new Set(link.connections);
    const client = await clientOf(proxy, slapd);
    const own = link.messages.findLast(({ operation }) => operation === 'bindRequest')!.connection;
    expect(earlier.has(own)).toBe(false);
    link.onMessage = ({ connection }) => (connection === own ? 'pass' : 'drop');
    await swapTeam(slapd);
    // From this moment the old answer is past its bound, however slow the machine is.
    const expiry = performance.now() + MAX_STALENESS;
    await eventually(() => performance.now() > expiry);
    await expect(groupsOf(client, ANN)).rejects.toMatchObject({
      code: 52,
      message: expect.stringMatching(/confirmed/),
    });
    const readAll = (dn: string) => resultOf(client.search(dn, { scope: 'base', attributes: ['*'] }));
    expect([await readAll(ANN), await readAll(TEAM), await readAll(groupDn('sales'))]).toEqual([0, 0, 52]);
    expect((await fetch(`${proxy.adminUrl}/livez`)).status).toBe(200);
    expect((await fetch(`${proxy.adminUrl}/readyz`)).status).toBe(503);
    link.onMessage = undefined;
    await expectGroups(client, ANN, ['sales']);
    await eventually(async () => (await fetch(`${proxy.adminUrl}/readyz`)).ok);
  });

  test('changes during the first load', async () => {
    const { slapd, link, start } = await rig(syncprov);
    const isTeam = (passage: Passage) =>
      passage.operation === 'searchResultEntry' && !isEvent(passage) && decodeEntry(passage.message).dn === TEAM;
    const loading = link.next(isTeam, 'hold');
    const { url } = await start([link], { ready: false });
    const { connection } = await loading;
    await swapTeam(slapd);
    await write(slapd, BOB, change('add', 'departmentNumber', 'sales'));
    await withClient(slapd.url, slapd.admin, (direct) => direct.modifyDN(ANN, personDn('anne')));
    expect(await withClient(url, undefined, (client) => resultOf(groupsOf(client, BOB)))).toBe(52);
    connection.release();
    await expectGroupsAt(url, slapd, BOB, ['sales', 'team']);
    await expectGroupsAt(url, slapd, personDn('anne'), ['sales']);
  });

  test('groups that arrive after a load has read the groups, and before it reads the entries', async () => {
    const { slapd, link, start } = await rig(syncprov);
    const direct = await clientOf(slapd, slapd);
    const [outside, inside] = [`ou=apps,${SUFFIX}`, `ou=apps,${GROUPS}`];
    await direct.add(outside, { objectClass: 'organizationalUnit', ou: 'apps' });
    await direct.add(groupDn('moved', outside), { objectClass: 'groupOfNames', cn: 'moved', member: BOB });
    const between = link.next(isLoadOfEntries, 'hold');
    const proxy = await start([link], { ready: false });
    const { connection } = await between;
    await direct.add(groupDn('added'), { objectClass: 'groupOfNames', cn: 'added', member: BOB });
    await direct.modifyDN(outside, inside);
    connection.release();
    await proxy.ready();
    expect(await groupsOf(await clientOf(proxy, slapd), BOB)).toEqual(['added', 'moved']);
  });

  test('a subtree of groups that is renamed during the first load', async () => {
    const { slapd, link, start } = await rig(syncprov);
    const direct = await clientOf(slapd, slapd);
    const [before, after] = [`ou=old,${GROUPS}`, `ou=new,${GROUPS}`];
    await direct.add(before, { objectClass: 'organizationalUnit', ou: 'old' });
    await direct.add(groupDn('app', before), { objectClass: 'groupOfNames', cn: 'app', member: BOB });
    const between = link.next(isLoadOfEntries, 'hold');
    const proxy = await start([link], { ready: false });
    const { connection } = await between;
    await direct.modifyDN(before, after);
    connection.release();
    await proxy.ready();
    expect(await valuesOf(await clientOf(proxy, slapd), BOB, 'isMemberOf')).toEqual([groupDn('app', after)]);
  });

  test('a directory that is down at the start', async () => {
    const { link, start } = await rig(syncprov);
    link.refuse();
    const proxy = await start([link], { ready: false });
    expect((await fetch(`${proxy.adminUrl}/readyz`)).status).toBe(503);
    await link.accept();
    await proxy.ready();
    expect(await codeFrom(proxy.url)).toBe(0);
  });

  test.each(['dies', 'goes silent'])('failover from a server that %s', async (fate) => {
    const { slapd, link, start } = await rig(syncprov, IMPATIENT);
    const standby = forThisTest(await startSlapd({ ldif: LDIF, syncprov }));
    await swapTeam(standby);
    const proxy = await start([link, forThisTest(await startLink(standby))]);
    const client = await clientOf(proxy, slapd);
    await expectGroups(client, ANN, ['sales', 'team']);
    if (fate === 'dies') await slapd.kill();
    else link.silence();
    await eventually(() => !client.isConnected);
    await expectGroupsAt(proxy.url, slapd, BOB, ['team']);
    await write(standby, ANN, change('delete', 'departmentNumber'));
    await expectGroupsAt(proxy.url, slapd, ANN, []);
  });

  test('a write that cannot be read back gives 52, not the answer from before it', async () => {
    const { slapd, link, start } = await rig(syncprov);
    const client = await clientOf(await start(), slapd);
    link.onMessage = ({ operation, connection }) => {
      if (operation !== 'modifyResponse') return 'pass';
      link.refuse();
      for (const other of link.connections) if (other !== connection) other.cut();
    };
    await client.modify(TEAM, change('replace', 'member', BOB));
    expect(await resultOf(groupsOf(client, ANN))).toBe(52);
    await link.accept();
    await expectGroups(client, ANN, ['sales']);
  });

  test('a write that needs a reload is answered after it, and one made meanwhile is kept', async () => {
    const { slapd, link, start } = await rig(syncprov);
    const proxy = await start();
    const [first, second] = [await clientOf(proxy, slapd), await clientOf(proxy, slapd)];
    // The graph keeps no uid values until a group has memberUid.
    const hasUid = ({ operation, message }: Passage) =>
      operation === 'searchResultEntry' && decodeEntry(message).attributes.some(({ type }) => type === 'uid');
    const loading = link.next(hasUid, 'hold');
    let isAnswered = false;
    const posix = { objectClass: ['groupOfMembers', 'posixGroup'], cn: 'pilots', gidNumber: '1', memberUid: 'bob' };
    const adding = first.add(groupDn('pilots'), posix);
    void adding.then(() => (isAnswered = true));
    const { connection } = await loading;
    await second.modify(TEAM, change('replace', 'member', BOB));
    expect([await groupsOf(second, BOB), isAnswered]).toEqual([['team'], false]);
    connection.release();
    await adding;
    expect(await groupsOf(second, BOB)).toEqual(['pilots', 'team']);
    expect(await groupsOf(second, ANN)).toEqual(['sales']);
  });
});

test('a late feed event does not undo a newer write through the proxy', async () => {
  const { slapd, link, start } = await rig(true);
  const client = await clientOf(await start(), slapd);
  const feed = link.messages.find(isSubscription)!.connection;
  const late = link.next(isEvent, 'hold');
  await withClient(slapd.url, slapd.admin, (direct) => direct.del(TEAM));
  await late;
  // The echo of the newer write is lost, so nothing would mend a wrong result of the late event.
  link.onMessage = (passage) => (isEvent(passage) && decodeEntry(passage.message).dn === TEAM ? 'drop' : 'pass');
  await client.add(TEAM, { objectClass: 'groupOfNames', cn: 'team', member: BOB });
  expect(await groupsOf(client, BOB)).toEqual(['team']);
  feed.release();
  await write(slapd, ANN, change('delete', 'departmentNumber'));
  await expectGroups(client, ANN, []);
  expect(await groupsOf(client, BOB)).toEqual(['team']);
});

test('an entry that is renamed before its last event is read does not pass for deleted', async () => {
  const { slapd, link, start } = await rig(true);
  const proxy = await start();
  const client = await clientOf(proxy, slapd);
  const feed = link.messages.find(isSubscription)!.connection;
  const late = link.next(isEvent, 'hold');
  await write(slapd, BOB, change('add', 'departmentNumber', 'sales'));
  await late;
  const renamed = BOB.replace('bob', 'rob');
  link.onMessage = (passage) => (isEvent(passage) && decodeEntry(passage.message).dn === renamed ? 'drop' : 'pass');
  await withClient(slapd.url, slapd.admin, (direct) => direct.modifyDN(BOB, renamed));
  feed.release();
  await eventually(async () => expect(await valuesOf(client, groupDn('sales'), 'member')).toEqual([ANN, renamed]), {
    timeout: 10_000,
  });
});

test('a slow link delays changes and loses none', async () => {
  const { slapd, link, start } = await rig(true);
  const { url } = await start();
  link.delay(150);
  for (const member of [BOB, ANN, BOB]) await write(slapd, TEAM, change('replace', 'member', member));
  await write(slapd, BOB, change('add', 'departmentNumber', 'sales'));
  await expectGroupsAt(url, slapd, BOB, ['sales', 'team']);
});
