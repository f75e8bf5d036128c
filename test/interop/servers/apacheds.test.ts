import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { change, connect, dnsOf, resultOf, valuesOf } from '../../support/client.ts';
import { group, login, namesOf, numbered, peopleWhere, person, personLdif, staticLdif } from '../../support/company.ts';
import { GROUPS, PEOPLE } from '../../support/directory.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { startApacheDs } from '../../support/servers/apacheds.ts';
import { eventually } from '../../support/wait.ts';

const PLACEHOLDER = 'cn=empty-membership-placeholder';
/** As shipped, ApacheDS lists syncrepl but does not serve it. */
const FEEDS = ['auto', 'persistent-search', 'poll'];
const PATIENCE = { timeout: 20_000 };

let directory;
let direct;
beforeAll(async () => {
  const ldif = [
    personLdif('ann', { title: 'chef' }),
    ...['bob', 'cy', 'dee'].map((uid) => personLdif(uid)),
    staticLdif('team', [person('cy')]),
    staticLdif('chefs', [PLACEHOLDER]),
    staticLdif('staff', [person('bob'), group('team'), group('chefs')]),
  ];
  directory = await startApacheDs({ ldif: ldif.join('') });
  direct = await connect(directory.url, directory.admin);
});
afterAll(async () => {
  await direct?.unbind();
  await directory?.close();
});

/** ApacheDS has no `groupOfURLs`, so `chefs` gets its URL from the settings. */
async function start(settings = {}, as = directory.service) {
  const declared = [{ dn: group('chefs'), memberUrl: peopleWhere('(title=chef)') }];
  const proxy = await startTestProxy(directory, { ...settings, groups: { declared } }, { ready: false });
  onTestFinished(() => proxy.close());
  await eventually(async () => {
    const response = await fetch(`${proxy.adminUrl}/readyz`);
    expect(response.status, await response.text()).toBe(200);
  }, PATIENCE);
  const client = await connect(proxy.url, as);
  onTestFinished(() => client.unbind());
  const groupsOf = async (uid) => namesOf(await valuesOf(client, person(uid), 'isMemberOf'));
  const expectGroups = (uid, names) =>
    eventually(async () => expect(await groupsOf(uid), uid).toEqual(names), PATIENCE);
  return { proxy, client, groupsOf, expectGroups };
}

test('an ordinary user gets values, filters, pages and Compare', async () => {
  const { client, groupsOf } = await start({}, login('dee'));
  const found = async (base, filter, options?) => namesOf(await dnsOf(client, base, filter, options));
  expect(await groupsOf('ann')).toEqual(['chefs', 'staff']);
  expect(await found(PEOPLE, `(memberOf=${group('staff')})`)).toEqual(['ann', 'bob', 'cy']);
  expect(await found(PEOPLE, `(memberOf=${group('staff')})`, { paged: { pageSize: 2 } })).toEqual(['ann', 'bob', 'cy']);
  expect(await found(PEOPLE, `(&(uid=*)(!(memberOf=${group('staff')})))`)).toEqual(['dee']);
  expect(await found(GROUPS, `(member=${person('ann')})`)).toEqual(['chefs']);
  expect(await found(GROUPS, `(member:1.2.840.113556.1.4.1941:=${person('cy')})`)).toEqual(['staff', 'team']);
  expect(await resultOf(client.compare(group('chefs'), 'member', person('ann')))).toBe(6);
  expect(await resultOf(client.compare(person('dee'), 'memberOf', group('staff')))).toBe(5);
});

test.for(FEEDS)('change-feed: %s follows outside adds, changes, renames and deletes', async (changeFeed) => {
  const { client, expectGroups } = await start({ upstream: { changeFeed, pollInterval: '200ms' } });
  const [uid, renamed] = numbered(changeFeed, 2);
  const expectChefs = (...uids) =>
    eventually(async () => expect(namesOf(await valuesOf(client, group('chefs'), 'member'))).toEqual(uids), PATIENCE);
  await direct.add(person(uid), { objectClass: 'inetOrgPerson', uid, cn: uid, sn: uid, title: 'chef' });
  onTestFinished(async () => {
    for (const name of [uid, renamed]) await resultOf(direct.del(person(name)));
    await direct.modify(group('team'), change('replace', 'member', person('cy')));
  });
  await expectChefs('ann', uid);
  await direct.modifyDN(person(uid), `uid=${renamed}`);
  await expectChefs('ann', renamed);
  await direct.modify(group('team'), change('add', 'member', person('dee')));
  await expectGroups('dee', ['staff', 'team']);
  await direct.del(person(renamed));
  await expectChefs('ann');
});

test('references follow a rename and a move, and go with a delete', async () => {
  const { client, groupsOf } = await start({ referentialIntegrity: { enabled: true, checkReferences: true } });
  const unit = (name) => `ou=${name},${PEOPLE}`;
  const stored = () => valuesOf(direct, group('pair'), 'member');
  await client.add(unit('a'), { objectClass: 'organizationalUnit', ou: 'a' });
  await client.add(person('eve'), { objectClass: 'inetOrgPerson', uid: 'eve', cn: 'eve', sn: 'eve' });
  await client.add(group('pair'), { objectClass: 'groupOfNames', cn: 'pair', member: person('eve') });
  expect(await resultOf(client.modify(group('pair'), change('add', 'member', person('nobody'))))).toBe(19);
  await client.modifyDN(person('eve'), 'uid=eva');
  expect(await stored()).toEqual([person('eva')]);
  expect(await groupsOf('eva')).toEqual(['pair']);
  await client.modifyDN(person('eva'), `uid=eva,${unit('a')}`);
  await client.modifyDN(unit('a'), 'ou=b');
  expect(await stored()).toEqual([`uid=eva,${unit('b')}`]);
  await client.del(`uid=eva,${unit('b')}`);
  expect(await stored()).toEqual([PLACEHOLDER]);
});
