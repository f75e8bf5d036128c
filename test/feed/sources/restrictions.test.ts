import { expect, test } from 'vitest';
import { change, valuesOf, withClient } from '../../support/client.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { startSlapd } from '../../support/slapd.ts';
import { eventually } from '../../support/wait.ts';
import { forThisTest, manyPeople, upstreamOf } from '../../upstream/setup.ts';
import { expectToFollow, startFollower } from '../follower.ts';
import { clientOf, expectGroups, groupDn, groupsOf, personDn, personLdif, staticLdif } from '../setup.ts';

const [ANN, BOB] = [personDn('ann'), personDn('bob')];
const LDIF = personLdif('ann') + personLdif('bob') + staticLdif('team', ANN);

test.each([
  ['size', 'size=20', 'size=unlimited size.prtotal=unlimited'],
  ['administrative', 'size=unlimited size.unchecked=20', 'size.unchecked=unlimited'],
])('a load that hits the %s limit is not served, and names the setting', async (limit, serviceLimits, setting) => {
  const slapd = forThisTest(await startSlapd({ ldif: LDIF + manyPeople(50), serviceLimits }));
  const proxy = forThisTest(await startTestProxy(slapd, {}, { ready: false }));
  const client = await clientOf(proxy, slapd);
  const message = expect.stringContaining(`${limit} limit`);
  await eventually(() => expect(groupsOf(client, ANN)).rejects.toMatchObject({ code: 52, message }));
  const readiness = await fetch(`${proxy.adminUrl}/readyz`);
  expect(readiness.status).toBe(503);
  expect(await readiness.text()).toMatch(new RegExp(`${limit} limit.*olcLimits.*${setting}`));
  expect(await valuesOf(client, ANN, 'sn')).toEqual(['ann']);
});

test('an account that may only read is granted syncrepl', async () => {
  const slapd = forThisTest(await startSlapd({ syncprov: true, serviceAccess: 'read' }));
  await withClient(slapd.url, slapd.admin, (direct) => expectToFollow(upstreamOf(slapd), direct, 'syncrepl'));
});

test('an account that is shown no entries gets no empty graph', async () => {
  const access = ['to * by anonymous auth by * none'];
  const slapd = forThisTest(await startSlapd({ ldif: LDIF, serviceAccess: 'rules', access }));
  const follower = startFollower(upstreamOf(slapd));
  await expect(follower.firstAttempt()).rejects.toThrow(/no entries; check groups.base-dn/);
  expect(follower.peek()).toBeUndefined();
});

test('a feed that is named but not granted fails with the remedy', async () => {
  const slapd = forThisTest(await startSlapd({ ldif: LDIF }));
  const follower = startFollower(upstreamOf(slapd), { changeFeed: 'syncrepl' });
  await expect(follower.firstAttempt()).rejects.toThrow(/add the syncprov overlay/);
});

test('syncrepl that only another database grants gives way to polling', async () => {
  const other = {
    suffix: 'o=other',
    ldif: 'dn: o=other\nobjectClass: organization\no: other\n',
    config: 'overlay syncprov',
  };
  const slapd = forThisTest(await startSlapd({ ldif: LDIF, modules: ['syncprov'], databases: [other] }));
  const upstream = upstreamOf(slapd);
  const follower = startFollower(upstream);
  await follower.firstAttempt();
  expect([upstream.capabilities?.changeFeeds, follower.status().feed]).toEqual([['syncrepl'], 'poll']);
});

test.each([
  ['entryCSN, so that changes in one second share a stamp', 'entryCSN'],
  ['any stamp', 'entryCSN,modifyTimestamp'],
])('polling misses nothing where the account cannot read %s', async (_, hidden) => {
  const access = [`to attrs=${hidden} by * none`, 'to * by users write by * read'];
  const slapd = forThisTest(await startSlapd({ ldif: LDIF, serviceAccess: 'rules', access }));
  const proxy = forThisTest(await startTestProxy(slapd, { upstream: { 'poll-interval': '50ms' } }));
  const [direct, client] = [await clientOf(slapd, slapd), await clientOf(proxy, slapd)];
  for (const member of [BOB, ANN, BOB, ANN]) {
    await direct.modify(groupDn('team'), change('replace', 'member', member));
    await expectGroups(client, member, ['team']);
  }
});

test('polling is not misled by a stamp in the future', async () => {
  const ldif = LDIF + personLdif('doc', 'modifyTimestamp: 20991231000000Z');
  const slapd = forThisTest(await startSlapd({ ldif }));
  const proxy = forThisTest(await startTestProxy(slapd, { upstream: { 'poll-interval': '50ms' } }));
  const [direct, client] = [await clientOf(slapd, slapd), await clientOf(proxy, slapd)];
  expect(await valuesOf(direct, personDn('doc'), 'modifyTimestamp')).toEqual(['20991231000000Z']);
  await direct.modify(groupDn('team'), change('replace', 'member', BOB));
  await expectGroups(client, BOB, ['team']);
});
