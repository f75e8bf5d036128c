import { expect, onTestFinished, test } from 'vitest';
import { change, connect, dnsOf, resultOf, valuesOf } from '../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  namesOf,
  peopleWhere,
  person,
  personLdif,
  staticLdif,
} from '../support/company.ts';
import { GROUPS, PEOPLE, SUFFIX, type TestDirectory } from '../support/directory.ts';
import { startTestProxy } from '../support/proxy.ts';
import { startDirsrv } from '../support/servers/dirsrv.ts';
import { sambaUser, startSamba } from '../support/servers/samba.ts';
import { eventually } from '../support/wait.ts';
import { forThisTest } from '../upstream/setup.ts';

const OTHER = `ou=other,${SUFFIX}`;
const LEAVERS = `cn=leavers,${OTHER}`;

async function clientOf(directory: TestDirectory, url = directory.url, as = directory.service) {
  const client = await connect(url, as);
  onTestFinished(() => client.unbind());
  return client;
}

async function ask(directory: TestDirectory, groups = {}, as = directory.service) {
  const proxy = forThisTest(await startTestProxy(directory, { groups, upstream: { pollInterval: '200ms' } }));
  const client = await clientOf(directory, proxy.url, as);
  const found = async (filter: string) => namesOf(await dnsOf(client, PEOPLE, `(&(objectClass=person)${filter})`));
  return { client, found };
}

/** `ban` lists `leavers`, which lies outside the base of groups and holds Eve. */
async function expectOutsideGroupFollowed(directory: TestDirectory, ann: string) {
  const direct = await clientOf(directory);
  for (const memberBaseDn of [[], [PEOPLE]]) {
    const { client, found } = await ask(directory, { memberBaseDn });
    const banned = async () => [
      await found(`(isMemberOf=${group('ban')})`),
      await found(`(!(isMemberOf=${group('ban')}))`),
    ];
    expect(await banned()).toEqual([['eve'], ['ann']]);
    await client.modify(LEAVERS, change('add', 'member', ann));
    expect(await banned()).toEqual([['ann', 'eve'], []]);
    await direct.modify(LEAVERS, change('delete', 'member', ann));
    await eventually(async () => expect(await banned()).toEqual([['eve'], ['ann']]), { timeout: 30_000 });
  }
}

test('389 DS: outside groups are followed, and a URL selects what the service account may search', async () => {
  const filters = [
    '(employeeType=terminated)',
    '(&(objectClass=person)(!(employeeType=terminated)))',
    '(title=chef)',
    '(l=Bonn)',
  ];
  const ldif = [
    personLdif('ann', { title: 'chef', l: 'Bonn' }),
    personLdif('eve', { employeeType: 'terminated' }),
    ldifOf(OTHER, { objectClass: 'organizationalUnit', ou: 'other' }),
    ldifOf(LEAVERS, { objectClass: 'groupOfNames', cn: 'leavers', member: person('eve') }),
    staticLdif('ban', [LEAVERS]),
    ...filters.map((filter, index) => dynamicLdif(`g${index}`, peopleWhere(filter))),
  ].join('');
  const deny = (name: string, rights: string) =>
    `(targetattr="${name}")(version 3.0; acl "${name}"; deny (${rights}) userdn="ldap:///cn=proxy,${SUFFIX}";)`;
  const dirsrv = forThisTest(await startDirsrv({ ldif }));
  const rules = [deny('employeeType', 'read,search'), deny('title', 'read'), deny('l', 'search')];
  await (await clientOf(dirsrv, dirsrv.url, dirsrv.admin)).modify(SUFFIX, change('add', 'aci', ...rules));
  const { found } = await ask(dirsrv, {}, dirsrv.admin);
  const direct = await clientOf(dirsrv);
  for (const [index, filter] of filters.entries()) {
    expect([filter, await found(`(isMemberOf=${group(`g${index}`)})`)]).toEqual([
      filter,
      namesOf(await dnsOf(direct, PEOPLE, filter)),
    ]);
  }
  await expectOutsideGroupFollowed(dirsrv, person('ann'));
});

test('Active Directory: outside groups are followed, and primary groups count', async () => {
  const [ann, eve] = ['ann', 'eve'].map((cn) => `cn=${cn},${PEOPLE}`) as [string, string];
  const domainUsers = `CN=Domain Users,CN=Users,${SUFFIX}`;
  const ldif = [
    sambaUser('ann', 'secret'),
    sambaUser('eve', 'secret'),
    ldifOf(OTHER, { objectClass: 'organizationalUnit' }),
    ldifOf(LEAVERS, { objectClass: 'group', member: eve }),
    ldifOf(group('ban'), { objectClass: 'group', member: LEAVERS }),
    ldifOf(group('cooks'), { objectClass: 'group', member: ann }),
    ldifOf(group('everyone'), { objectClass: 'group', member: domainUsers }),
  ].join('');
  const samba = forThisTest(await startSamba({ ldif }));
  await expectOutsideGroupFollowed(samba, ann);

  const inside = await ask(samba, { primaryGroups: true, baseDn: [GROUPS, domainUsers] });
  expect(await inside.found(`(isMemberOf=${group('everyone')})`)).toEqual(['ann', 'eve']);
  expect(await resultOf(inside.client.compare(domainUsers, 'member', eve))).toBe(6);
  const outside = await ask(samba, { primaryGroups: true });
  expect(await outside.found(`(isMemberOf=${group('everyone')})`)).toEqual(['ann', 'eve']);

  // The directory moves her stored membership from the new primary group to the old one.
  const [rid] = await valuesOf(await clientOf(samba), group('cooks'), 'primaryGroupToken');
  await inside.client.modify(ann, change('replace', 'primaryGroupID', rid!));
  expect(await inside.found(`(memberOf=${group('cooks')})`)).toEqual(['ann']);
  expect(await inside.found(`(isMemberOf=${group('everyone')})`)).toEqual(['ann', 'eve']);
  expect(namesOf(await valuesOf(inside.client, group('cooks'), 'member'))).toEqual(['ann']);
});
