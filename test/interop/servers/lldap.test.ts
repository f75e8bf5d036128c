import { expect, onTestFinished, test } from 'vitest';
import { connect, dnsOf, resultOf, valuesOf } from '../../support/client.ts';
import { group, login, namesOf, peopleWhere, person } from '../../support/company.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/directory.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { startLldap } from '../../support/servers/lldap.ts';
import { eventually } from '../../support/wait.ts';

/** lldap has only flat groups, so the empty `chefs` and `everyone` get their URLs from the settings. */
async function start(as?) {
  const lldap = await startLldap({
    users: { ann: { title: 'chef' }, bob: { title: 'clerk' }, cy: {} },
    groups: { team: ['bob'], chefs: [], everyone: [] },
  });
  onTestFinished(() => lldap.close());
  const declared = [
    { dn: group('chefs'), memberUrl: peopleWhere('(title=chef)') },
    { dn: group('everyone'), memberUrl: peopleWhere(`(|(memberOf=${group('team')})(memberOf=${group('chefs')}))`) },
  ];
  const proxy = await startTestProxy(
    lldap,
    { upstream: { pollInterval: '100ms' }, groups: { declared } },
    { ready: false },
  );
  onTestFinished(() => proxy.close());
  await eventually(
    async () => expect(await (await fetch(`${proxy.adminUrl}/readyz`)).status, JSON.stringify(proxy.logs)).toBe(200),
    { timeout: 20_000 },
  );
  const [client, direct] = await Promise.all([proxy, lldap].map(({ url }) => connect(url, as ?? lldap.service)));
  onTestFinished(async () => void (await Promise.all([client.unbind(), direct.unbind()])));
  const groupsOf = async (uid, attribute = 'memberOf') => namesOf(await valuesOf(client, person(uid), attribute));
  const found = async (base, filter) => namesOf(await dnsOf(client, base, filter));
  return { lldap, client, direct, groupsOf, found };
}

test('people have their stored and their declared groups', async () => {
  const { groupsOf, found } = await start();
  expect(await groupsOf('ann')).toEqual(['chefs', 'everyone']);
  expect(await groupsOf('bob', 'isMemberOf')).toEqual(['everyone', 'team']);
  expect(await groupsOf('cy')).toEqual([]);
  for (const base of [PEOPLE, SUFFIX]) {
    expect(await found(base, `(memberOf=${group('everyone')})`)).toEqual(['ann', 'bob']);
    expect(await found(base, `(&(objectClass=person)(!(memberOf=${group('everyone')})))`)).toEqual(['cy', 'proxy']);
  }
});

test.for(['member', 'uniqueMember'])('%s answers in values, filters and Compare', async (attribute) => {
  const { client, found } = await start();
  expect(await valuesOf(client, group('team'), attribute)).toEqual([person('bob')]);
  expect(await valuesOf(client, group('chefs'), attribute)).toEqual([person('ann')]);
  expect(await found(GROUPS, `(${attribute}=${person('bob')})`)).toEqual(['everyone', 'team']);
  expect(await found(GROUPS, `(${attribute}:1.2.840.113556.1.4.1941:=${person('bob')})`)).toEqual(['everyone', 'team']);
  expect(await resultOf(client.compare(group('chefs'), attribute, person('ann')))).toBe(6);
  expect(await resultOf(client.compare(group('chefs'), attribute, person('bob')))).toBe(5);
});

test('a person who signs in sees their own stored groups, as directly', async () => {
  const { groupsOf, found } = await start(login('bob'));
  expect(await groupsOf('bob')).toContain('team');
  expect(await found(PEOPLE, `(&(uid=bob)(memberOf=${group('team')}))`)).toEqual(['bob']);
});

test('polling finds changes, although lldap refuses >= and its timestamps stand still', async () => {
  const { lldap, direct, groupsOf, found } = await start();
  expect(await resultOf(dnsOf(direct, PEOPLE, '(modifyTimestamp>=20240101000000Z)'))).toBe(53);
  lldap.groups.team = ['cy'];
  await eventually(async () => expect(await groupsOf('cy')).toEqual(['everyone', 'team']));
  expect(await groupsOf('bob')).toEqual([]);
  lldap.users.bob.title = 'chef';
  delete lldap.users.ann;
  await eventually(async () => expect(await found(PEOPLE, `(memberOf=${group('chefs')})`)).toEqual(['bob']));
  lldap.groups.added = ['bob'];
  await eventually(async () => expect(await groupsOf('bob')).toContain('added'));
});
