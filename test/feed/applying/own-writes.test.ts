import { expect, test } from 'vitest';
import { ControlOid, findControl } from '../../../src/ldap/wire/controls.ts';
import { decodeSearchRequest } from '../../../src/ldap/wire/requests.ts';
import { Site } from '../../integrity/site.ts';
import { change, connect, dnsOf, resultOf } from '../../support/client.ts';
import { dynamicLdif, group, numbered, peopleWhere, person, personLdif, staticLdif } from '../../support/company.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/directory.ts';
import type { Passage } from '../../support/link.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { startSlapd } from '../../support/slapd.ts';
import { eventually } from '../../support/wait.ts';
import { forThisTest } from '../../upstream/setup.ts';
import { expectGroups, groupsOf } from '../setup.ts';

const [ANN, BOB, CY, ALL] = [person('ann'), person('bob'), person('cy'), group('all')];
const MANY = numbered('p', 300);
const LDIF = [
  ...['ann', 'bob', 'cy', ...MANY].map((uid) => personLdif(uid)),
  staticLdif('all', MANY.map(person)),
  dynamicLdif('chefs', peopleWhere('(name=chef)')),
].join('');
const OFF = { enabled: false };
const isEvent = ({ message }: Passage) => findControl(message.controls, ControlOid.syncState) !== undefined;
const isReadOf =
  (dn: string, attribute: string) =>
  ({ operation, message }: Passage) =>
    operation === 'searchRequest' &&
    decodeSearchRequest(message).baseObject === dn &&
    decodeSearchRequest(message).attributes.includes(attribute);

test.each([true, false])('an edit to a large group is not read back; syncprov: %s', async (syncprov) => {
  const site = await Site.withSlapd(LDIF, { syncprov });
  const { client } = await site.startProxy(
    {},
    { upstream: { 'poll-interval': syncprov ? '1h' : '1s', 'max-staleness': '4h' } },
  );
  site.link.clear();
  // An event that overtakes the response to its write is taken for an outside change, and read.
  site.link.onMessage = (passage) => (isEvent(passage) ? 'hold' : 'pass');
  await client.modify(ALL, change('add', 'member', ANN, BOB));
  await client.modify(ALL, [change('delete', 'member', BOB.toUpperCase()), change('add', 'description', 'x')]);
  await client.del(person('p1'));
  await client.modifyDN(person('p2'), person('q2'));
  site.link.onMessage = () => 'pass';
  site.link.release();
  const groups = () => Promise.all([ANN, BOB, person('q2')].map((dn) => groupsOf(client, dn)));
  expect(await groups()).toEqual([['all'], [], ['all']]);
  // Once a later change shows, the feed has dealt with those before it.
  await site.direct.modify(CY, change('add', 'title', 'chef'));
  await expectGroups(client, CY, ['chefs']);
  if (syncprov) expect(site.link.count(isReadOf(ALL, 'entryCSN'))).toBe(0);
  expect(await groups()).toEqual([['all'], [], ['all']]);
  expect(await dnsOf(client, PEOPLE, `(isMemberOf=${ALL})`)).toHaveLength(300);
});

test('an edit to a large group that has just been changed in the directory is read back', async () => {
  const site = await Site.withSlapd(LDIF);
  const { client } = await site.startProxy(OFF);
  site.link.onMessage = (passage) => (isEvent(passage) ? 'drop' : 'pass');
  await site.direct.modify(ALL, change('add', 'member', BOB));
  await client.modify(ALL, change('add', 'member', ANN));
  expect([await groupsOf(client, ANN), await groupsOf(client, BOB)]).toEqual([['all'], ['all']]);
});

test("the proxy's own clean-up of a small group is not read back", async () => {
  const site = await Site.withSlapd(LDIF + staticLdif('few', [ANN, BOB, CY]));
  const { client } = await site.startProxy({}, { upstream: { 'poll-interval': '1h', 'max-staleness': '4h' } });
  site.link.onMessage = (passage) => (isEvent(passage) ? 'drop' : 'pass');
  await client.del(ANN);
  await client.modifyDN(BOB, person('rob'));
  await client.add(ANN, { objectClass: 'inetOrgPerson', cn: 'ann', sn: 'ann' });
  expect([await groupsOf(client, ANN), await groupsOf(client, person('rob'))]).toEqual([[], ['few']]);
  expect(site.link.count(isReadOf(group('few'), 'entryCSN'))).toBe(0);
});

test('a modify is read back only if a group depends on the attribute', async () => {
  const site = await Site.withSlapd(LDIF);
  const { client } = await site.startProxy(OFF);
  site.link.onMessage = (passage) => (isEvent(passage) ? 'drop' : 'pass');
  await client.modify(ANN, change('add', 'telephoneNumber', '1'));
  expect(site.link.count(isReadOf(ANN, 'entryUUID'))).toBe(0);
  // `title` is a subtype of `name`.
  await client.modify(ANN, change('add', 'title;lang-fr', 'chef'));
  expect(await groupsOf(client, ANN)).toEqual(['chefs']);
});

test.each(['auto', 'syncrepl'])('an empty directory is not ready, and can be filled; feed: %s', async (feed) => {
  const slapd = forThisTest(await startSlapd({ empty: true, syncprov: true }));
  const upstream = {
    'bind-dn': slapd.admin.dn,
    password: slapd.admin.password,
    'change-feed': feed,
    'poll-interval': '100ms',
  };
  const proxy = forThisTest(
    await startTestProxy(slapd, { upstream, 'referential-integrity': { enabled: true } }, { ready: false }),
  );
  const readiness = () => fetch(`${proxy.adminUrl}/readyz`);
  await eventually(async () => expect(await (await readiness()).text()).toMatch(/check groups.base-dn/));
  const client = await connect(proxy.url, slapd.admin);
  await client.add(SUFFIX, { objectClass: ['dcObject', 'organization'], o: 'example' });
  await client.add(PEOPLE, { objectClass: 'organizationalUnit' });
  await client.add(ANN, { objectClass: 'inetOrgPerson', cn: 'ann', sn: 'ann' });
  expect([await resultOf(groupsOf(client, ANN)), (await readiness()).status]).toEqual([52, 503]);
  await client.add(GROUPS, { objectClass: 'organizationalUnit' });
  await client.add(group('inner'), { objectClass: 'groupOfNames', member: ANN });
  await client.add(group('outer'), { objectClass: 'groupOfNames', member: group('inner') });
  expect([await groupsOf(client, ANN), (await readiness()).status]).toEqual([['inner', 'outer'], 200]);
  await eventually(() => proxy.logs.some((line) => line.msg === 'groups loaded' && line.feed === 'syncrepl'));
  for (const dn of [group('outer'), group('inner'), GROUPS]) await client.del(dn);
  expect([await resultOf(groupsOf(client, ANN)), (await readiness()).status]).toEqual([52, 503]);
  await client.unbind();
});
