import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  attribute,
  DynamicGroup,
  formatFilter,
  type GroupContext,
  LdapUrl,
  openDirectory,
  parseSettings,
  registerGroupKind,
  Schema,
  StaticGroup,
  startProxy,
  textsOf,
  VirtualStaticGroup,
} from '../../src/index.ts';
import { valuesOf } from '../support/client.ts';
import { COMPANY, group, namesOf, ownDirectory, peopleWhere, person } from '../support/company.ts';
import { settingsFor } from '../support/proxy.ts';
import { PEOPLE } from '../support/slapd.ts';
import { forThisTest } from '../upstream/setup.ts';

async function open(overrides = {}) {
  const site = await ownDirectory({ ldif: COMPANY });
  const settings = parseSettings(settingsFor(site.slapd, overrides), join(site.slapd.folder, 'library'));
  const directory = forThisTest(await openDirectory(settings));
  const get = (cn: string) => directory.getGroup(group(cn));
  return { site, settings, directory, get };
}

const adding = (...dns: string[]) => ({ operation: 'add', attribute: attribute('member', ...dns) }) as const;
const entryOf = (...classes: string[]) => ({ dn: group('x'), attributes: [attribute('objectClass', ...classes)] });

async function uidsOf(entries) {
  const dns: string[] = [];
  for await (const entry of entries) dns.push(entry.dn);
  return namesOf(dns);
}

test('a directory gives its groups, each of its kind', async () => {
  const { directory, get } = await open();
  expect(directory.getGroups().map(String).sort()).toEqual([
    `DynamicGroup(${group('engineers')})`,
    `StaticGroup(${group('staff')})`,
    `StaticGroup(${group('team')})`,
    `VirtualStaticGroup(${group('mirror')})`,
  ]);
  expect(get('STAFF').getGroupDN()).toBe(group('staff'));
  expect(directory.getGroup(person('ann'))).toBeUndefined();
  expect(namesOf(directory.getGroupsOf(person('cy')).map((each) => each.getGroupDN()))).toEqual(['staff', 'team']);
  expect(get('engineers').getMemberURLs().map(String)).toEqual([peopleWhere('(departmentNumber=engineering)')]);
  expect(get('mirror').getTargetGroupDN()).toBe(group('engineers'));
  await directory.close();
  expect(() => directory.getGroups()).toThrow(expect.objectContaining({ code: 52 }));
});

test('membership follows nesting and survives a cycle', async () => {
  const { get } = await open();
  const staff = get('staff');
  await get('team').updateMembers([adding(group('staff'), person('bob'))]);
  expect(['ann', 'bob', 'cy', 'dee'].map((uid) => staff.isMember(person(uid)))).toEqual([true, true, true, false]);
  expect(staff.isMember({ dn: group('staff'), attributes: [] })).toBe(true);
  expect(() => staff.isMember('no DN')).toThrow(expect.objectContaining({ code: 34 }));
  const examined = new Set<string>();
  expect(staff.isMember(person('dee'), examined)).toBe(false);
  expect(namesOf([...examined])).toEqual(['engineers', 'staff', 'team']);
  expect(staff.isMember(person('cy'), new Set([group('TEAM')]))).toBe(false);
  expect(staff.isMember(person('ann'), new Set([group('team')]))).toBe(true);

  expect(namesOf(staff.getMemberDns())).toEqual(['bob', 'engineers', 'team']);
  expect(get('mirror').getMemberDns()).toEqual([person('ann')]);
  expect(await uidsOf(staff.getAllMembers())).toEqual(['ann', 'bob', 'cy', 'engineers', 'staff', 'team']);
  expect(await uidsOf(staff.getAllMembers(PEOPLE, 'one'))).toEqual(['ann', 'bob', 'cy']);
  expect(await uidsOf(staff.getAllMembers(PEOPLE, 'sub', `(&(title=chef)(!(memberOf=${group('mirror')})))`))).toEqual([
    'cy',
  ]);
});

test('members change all at once or not at all, and only where they are stored', async () => {
  const { get } = await open();
  const team = get('team');
  expect(['team', 'engineers', 'mirror'].map((cn) => get(cn).mayAlterMemberList())).toEqual([true, false, false]);
  expect(['MEMBER', '2.5.4.31', 'uniqueMember', 'cn'].map((name) => team.updatesMembers(name))).toEqual([
    true,
    true,
    false,
    false,
  ]);
  await expect(team.updateMembers([adding(person('dee')), adding(person('cy'))])).rejects.toMatchObject({ code: 20 });
  await expect(team.updateMembers([{ operation: 'add', attribute: attribute('cn', 'x') }])).rejects.toMatchObject({
    code: 53,
  });
  for (const cn of ['engineers', 'mirror']) {
    await expect(get(cn).updateMembers([adding(person('dee'))])).rejects.toMatchObject({ code: 53 });
  }
  expect([team.getMembersCount(), team.getSizeInBytes()]).toEqual([1, person('cy').length]);
  await team.updateMembers([adding(person('dee'))]);
  expect(team.getMembersCount()).toBe(2);
  expect(textsOf(await team.getEntry(), 'member')).toEqual([person('cy'), person('dee')]);
});

test('nesting is worked out anew as groups vanish and appear', async () => {
  const { get } = await open();
  const [staff, team, engineers] = [get('staff'), get('team'), get('engineers')];
  const nested = () => namesOf(staff.getNestedGroups().map((each) => each.getGroupDN()));
  expect(nested()).toEqual(['engineers', 'team']);
  await team.rename(group('crew'));
  expect([team.getGroupDN(), team.getMemberDns(), nested()]).toEqual([group('crew'), [person('cy')], ['engineers']]);
  await engineers.rename(group('team'));
  expect(nested()).toEqual(['team']);
  expect([staff.isMember(person('ann')), staff.isMember(person('cy'))]).toEqual([true, false]);
});

test.each([true, false])('invoke-for-internal-operations: %s', async (invokeForInternalOperations) => {
  const { site, get } = await open({
    referentialIntegrity: { enabled: true, checkReferences: true, invokeForInternalOperations },
  });
  const code = await get('team')
    .updateMembers([adding(person('nobody'))])
    .then(
      () => 0,
      (error) => error.code,
    );
  await get('team').rename(group('crew'));
  const stored = namesOf(await valuesOf(await site.direct(), group('staff'), 'member'));
  expect([code, stored.includes('crew')]).toEqual(invokeForInternalOperations ? [19, true] : [0, false]);
});

test.each([
  [StaticGroup, 'groupOfUniqueNames'],
  [DynamicGroup, 'groupOfURLs'],
  [VirtualStaticGroup, 'ds-virtual-static-group'],
])('%o knows its own entries', (kind, objectClass) => {
  expect(formatFilter(kind.getGroupDefinitionFilter())).toContain(`(objectClass=${objectClass})`);
  expect([entryOf(objectClass.toUpperCase()), entryOf('person')].map((entry) => kind.isGroupDefinition(entry))).toEqual(
    [true, false],
  );
  const instance = kind.newInstance({ schema: Schema.standard() } as GroupContext, entryOf(objectClass));
  expect([instance instanceof kind, instance.getGroupDN()]).toEqual([true, group('x')]);
});

test('a kind validates the settings, and is released', async () => {
  const calls: string[] = [];
  class Picky extends StaticGroup {
    static kindName = 'picky';
    static validate({ urlAttributes }) {
      if (urlAttributes.length === 0) throw new Error('set url-attributes');
      calls.push('validate');
    }
    static release() {
      calls.push('release');
    }
  }
  onTestFinished(registerGroupKind(Picky));
  expect(() => registerGroupKind(Picky)).toThrow(/already/);
  await expect(open()).rejects.toThrow('set url-attributes');
  const { directory } = await open({ groups: { urlAttributes: 'title' } });
  await directory.close();
  await directory.close();
  expect(calls).toEqual(['validate', 'release']);
});

test('a proxy starts from code', async () => {
  const { site, settings } = await open({ log: { level: 'silent' } });
  const proxy = forThisTest(await startProxy(settings));
  await proxy.ready();
  expect(await valuesOf(await site.clientOf(proxy.urls[0]), person('bob'), 'isMemberOf')).toEqual([group('staff')]);
  expect((await fetch(`${proxy.adminUrl}/readyz`)).status).toBe(200);
});

test('LdapUrl', () => {
  const url = LdapUrl.valueOf('ldaps://host/ou=a%20b,dc=c?cn,mail?ONE?(cn=Zo%C3%AB)', Schema.standard());
  expect(url).toMatchObject({
    isSecure: true,
    host: 'host',
    port: 636,
    name: 'ou=a b,dc=c',
    attributes: ['cn', 'mail'],
    scope: 'one',
  });
  expect(url.asSearchRequest()).toEqual({
    baseObject: url.name,
    scope: 'one',
    filter: url.filter,
    attributes: url.attributes,
  });
  expect(url.filter).toEqual({ type: 'equalityMatch', attribute: 'cn', value: Buffer.from('Zoë') });
  expect(LdapUrl.valueOf(url.toString()).equals(url)).toBe(true);
  expect(new LdapUrl({ ...url, name: 'OU=A B, DC=C' }).equals(url)).toBe(true);
  expect(new LdapUrl({ ...url, port: 1 }).equals(url)).toBe(false);
  for (const port of [0, 65_536]) expect(() => new LdapUrl({ port })).toThrow(expect.objectContaining({ code: 21 }));
});
