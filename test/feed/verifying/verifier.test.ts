import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { ControlOid, findControl } from '../../../src/ldap/wire/controls.ts';
import { metric, Site } from '../../integrity/site.ts';
import { change, withClient } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  numbered,
  peopleWhere,
  person,
  personLdif,
  staticLdif,
} from '../../support/company.ts';
import { GROUPS } from '../../support/directory.ts';
import type { Passage } from '../../support/link.ts';
import { freePort } from '../../support/ports.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { startReplicas } from '../../support/servers/replicas.ts';
import { eventually } from '../../support/wait.ts';
import { forThisTest } from '../../upstream/setup.ts';
import { clientOf, expectGroups, groupsOf } from '../setup.ts';

const [ANN, BOB, TEAM] = [person('ann'), person('bob'), group('team')];
const LDIF = personLdif('ann') + personLdif('bob') + staticLdif('team', [ANN]);
const OFF = { enabled: false };
const OFTEN = { 'poll-interval': '50ms', 'verify-interval': '50ms' };
const isEvent = ({ message }: Passage) => findControl(message.controls, ControlOid.syncState) !== undefined;
const drift = (proxy: { adminUrl: string }) => metric(proxy, 'graph_drift_total');
const passes = (proxy: { adminUrl: string }) => metric(proxy, 'graph_verifications_total');

test('adds, modifies, renames and deletes that the feed loses are repaired, logged and counted', async () => {
  const ldif =
    LDIF + personLdif('cy') + personLdif('dee', { title: 'chef' }) + dynamicLdif('chefs', peopleWhere('(title=chef)'));
  const site = await Site.withSlapd(ldif);
  const { proxy, client } = await site.startProxy(OFF, { upstream: OFTEN });
  site.link.onMessage = (passage) => (isEvent(passage) ? 'drop' : 'pass');
  const lose = async (write: Promise<void>, count: number) => {
    await write;
    await eventually(async () => expect(await drift(proxy)).toBe(count));
  };
  await lose(site.direct.modify(TEAM, change('replace', 'member', BOB)), 1);
  await lose(site.direct.modify(person('cy'), change('add', 'title', 'chef')), 2);
  await lose(site.direct.del(person('dee')), 3);
  await lose(site.direct.add(group('new'), { objectClass: 'groupOfNames', member: ANN }), 4);
  await lose(site.direct.modify(group('chefs'), change('add', 'memberURL', peopleWhere('(uid=bob)'))), 5);
  expect([await groupsOf(client, ANN), await groupsOf(client, BOB)]).toEqual([['new'], ['chefs', 'team']]);
  const logged = proxy.logs.filter(({ msg }) => /repaired drift/.test(String(msg))).map(({ dn }) => dn);
  expect(logged).toEqual([TEAM, person('cy'), person('dee'), group('new'), group('chefs')]);
  await site.direct.modifyDN(group('new'), group('newer'));
  await expectGroups(client, ANN, ['newer']);
});

test.each([true, false])('changes in flight are no drift; syncprov: %s', async (syncprov) => {
  const people = numbered('p', 30);
  const ldif = LDIF + people.map((uid) => personLdif(uid)).join('') + dynamicLdif('chefs', peopleWhere('(title=chef)'));
  const site = await Site.withSlapd(ldif, { syncprov });
  const { proxy, client } = await site.startProxy(OFF, { upstream: { ...OFTEN, 'verify-interval': '1ms' } });
  for (let round = 0; (await passes(proxy)) < 8; round++) {
    const [writer, uid] = [round % 3 ? site.direct : client, people[round % people.length]];
    await writer.modify(person(uid), change('replace', 'title', round % 7 < 3 ? 'chef' : 'cook'));
    await writer.modify(TEAM, change('replace', 'member', person(uid)));
    await writer.add(person(`n${round}`), { objectClass: 'inetOrgPerson', cn: 'n', sn: 'n', title: 'chef' });
    await writer.modifyDN(person(`n${round}`), person(`m${round}`));
    if (round > 0) await writer.del(person(`m${round - 1}`));
  }
  expect(proxy.logs.filter(({ level }) => Number(level) >= 40)).toEqual([]);
  expect(await drift(proxy)).toBe(0);
});

test('a class that is added to the schema', async () => {
  const config = 'database config\nrootdn cn=config\nrootpw config-secret';
  const site = await Site.withSlapd(
    LDIF + dynamicLdif('ban', peopleWhere('(&(objectClass=inetOrgPerson)(title=banned))')),
    { config },
  );
  const { proxy, client } = await site.startProxy(OFF, { upstream: OFTEN });
  await withClient(site.directory.url, { dn: 'cn=config', password: 'config-secret' }, (admin) =>
    admin.add('cn=staff,cn=schema,cn=config', {
      objectClass: 'olcSchemaConfig',
      olcObjectClasses: "( 1.3.6.1.4.1.32473.9.1 NAME 'staffPerson' SUP inetOrgPerson STRUCTURAL )",
    }),
  );
  await site.direct.add(person('eve'), { objectClass: 'staffPerson', cn: 'eve', sn: 'eve', title: 'banned' });
  await expectGroups(client, person('eve'), ['ban']);
  await eventually(() => proxy.logs.some(({ difference }) => difference === 'the schema has changed'));
});

test('groups in a glued database that sends no events', async () => {
  const ldif = ldifOf(GROUPS, { objectClass: 'organizationalUnit', ou: 'groups' }) + staticLdif('team', [ANN]);
  const site = await Site.withSlapd(personLdif('ann') + personLdif('bob'), {
    subordinates: [{ suffix: GROUPS, ldif }],
  });
  const { proxy, client } = await site.startProxy(OFF, { upstream: OFTEN });
  expect(await groupsOf(client, ANN)).toEqual(['team']);
  await site.direct.modify(TEAM, change('replace', 'member', BOB));
  await expectGroups(client, BOB, ['team']);
  await eventually(async () => expect(await drift(proxy)).toBe(1));
});

test('one address that leads to two replicas in turn, of which one lags', async () => {
  const { first, second, toSecond, inSync } = forThisTest(await startReplicas({ role: 'consumer', ldif: LDIF }));
  let count = 0;
  const balancer = createServer((socket) => {
    const server = connect((count++ === 0 ? first : second).port, '127.0.0.1');
    for (const each of [socket, server]) each.on('error', () => {});
    socket.pipe(server).pipe(socket);
  });
  const port = await freePort();
  await once(balancer.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => void balancer.close());
  await inSync();
  const proxy = forThisTest(await startTestProxy(first, { upstream: { ...OFTEN, url: `ldap://127.0.0.1:${port}` } }));
  const client = await clientOf(proxy, first);
  toSecond.hold('toClient');
  await withClient(first.url, first.admin, (direct) => direct.modify(TEAM, change('replace', 'member', BOB)));
  const before = await passes(proxy);
  await eventually(async () => (await passes(proxy)) > before + 2);
  expect(await groupsOf(client, BOB)).toEqual([]);
  toSecond.release();
  await expectGroups(client, BOB, ['team']);
});

test('polling, where stamps can be read on people but not on groups', async () => {
  const access = [
    `to dn.subtree="${GROUPS}" attrs=entryCSN,modifyTimestamp by * none`,
    'to * by users write by * read',
  ];
  const site = await Site.withSlapd(LDIF, { syncprov: false, serviceAccess: 'rules', access });
  const { proxy, client } = await site.startProxy(OFF, { upstream: { 'max-staleness': '2s' } });
  await site.direct.modify(TEAM, change('replace', 'member', BOB));
  await expectGroups(client, BOB, ['team']);
  await eventually(async () => expect(await drift(proxy)).toBe(1));
});
