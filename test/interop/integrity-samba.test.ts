import { beforeAll, expect, test } from 'vitest';
import { ldif, person } from '../integrity/entries.ts';
import { type Dialect, fixture, integrityScenarios } from '../integrity/scenarios.ts';
import { CHECKED, DEFERRED } from '../integrity/site.ts';
import { change, resultOf, valuesOf } from '../support/client.ts';
import { PEOPLE, type TestDirectory } from '../support/directory.ts';
import { ldapdelete, ldapmodify, mustSucceed } from '../support/ldap-tools.ts';
import { startSamba } from '../support/servers/samba.ts';

const DIALECT: Dialect = { person: { objectClass: 'user' }, groupClass: 'group', needsMember: false };

let directory: TestDirectory;
beforeAll(async () => {
  directory = await startSamba();
  return () => directory.close();
});

integrityScenarios(() => directory, DIALECT);

const deleteTree = (url: string, dn: string) =>
  ldapmodify(url, [], {
    as: directory.admin,
    input: `dn: ${dn}\ncontrol: 1.2.840.113556.1.4.805 true\nchangetype: delete\n`,
  });

test('links are left to the server, and the groups follow at once', async () => {
  const { site, home, ann, bob, team, start } = await fixture(directory, DIALECT);
  const { client } = await start({ 'attribute-type': 'member' });
  await client.modifyDN(ann, 'cn=anne');
  await client.del(bob);
  expect(await resultOf(client.compare(person('anne', home), 'isMemberOf', team))).toBe(6);
  expect(site.link.count('modifyRequest')).toBe(0);
});

test("a late clean-up does not take a newcomer's links for the old entry's", async () => {
  const { site, ann, bob, team, stored, start, home } = await fixture(directory, DIALECT);
  const { client, proxy } = await start(DEFERRED);
  await client.modifyDN(ann, 'cn=anne');
  await client.del(bob);
  await site.add(ldif(ann, DIALECT.person) + ldif(bob, DIALECT.person));
  await site.direct.modify(team, change('add', 'member', ann, bob));
  await proxy.close();
  expect(await stored(team)).toEqual([ann, person('anne', home), bob]);
});

test.each([
  [['postoperationdelete', 'subordinatedelete'], 0],
  [['postoperationdelete'], 1],
])('a tree delete with the hooks %j leaves %i references', async (hooks, left) => {
  const { site, home, ann, team, stored, start } = await fixture(directory, DIALECT);
  const outsider = person(`outsider${left}`, PEOPLE);
  await site.add(ldif(outsider, { ...DIALECT.person, seeAlso: ann }));
  const { client, proxy } = await start({ 'plugin-type': hooks });
  expect(await ldapdelete(proxy.url, [home], { as: directory.admin })).toMatchObject({ code: 66 });
  await mustSucceed(deleteTree(proxy.url, home));
  expect(await stored(team)).toEqual([]);
  expect(await valuesOf(client, team, 'member')).toEqual([]);
  expect(await stored(outsider, 'seeAlso')).toHaveLength(left);
  await site.direct.del(outsider);
});

test('on-delete: refuse covers a tree, but for references from within it', async () => {
  const { site, home, team, start } = await fixture(directory, DIALECT);
  const { proxy } = await start({ 'on-delete': 'refuse' });
  expect(await deleteTree(proxy.url, home)).toMatchObject({ code: 19 });
  await site.direct.del(team);
  expect(await deleteTree(proxy.url, home)).toMatchObject({ code: 0 });
});

test('an entry may be named by its GUID', async () => {
  const { site, ann, bob, team, stored, start } = await fixture(directory, DIALECT);
  const { searchEntries } = await site.direct.search(ann, {
    attributes: ['objectGUID'],
    explicitBufferAttributes: ['objectGUID'],
  });
  const name = `<GUID=${(searchEntries[0].objectGUID as Buffer).toString('hex')}>`;
  const { client } = await start(CHECKED);
  await client.modify(team, change('delete', 'member', ann));
  await client.modify(team, change('add', 'member', name));
  expect(await stored(team)).toEqual([ann, bob]);
  await client.del(name);
  expect(await stored(bob, 'seeAlso')).toEqual([]);
});

test('a SID from another domain passes check-references, and a missing one of this domain does not', async () => {
  const { site, team, stored, start } = await fixture(directory, DIALECT);
  const local = team.replace('team', 'local');
  await site.add(ldif(local, { objectClass: 'group', groupType: '-2147483644' }));
  const { client } = await start(CHECKED);
  await client.modify(local, change('add', 'member', '<SID=S-1-5-21-1-2-3-1105>'));
  expect(await stored(local)).toEqual([expect.stringContaining('cn=s-1-5-21-1-2-3-1105,cn=foreignsecurityprincipals')]);

  const options = { scope: 'base', attributes: ['objectSid'], explicitBufferAttributes: ['objectSid'] } as const;
  const sid = (await site.direct.search(team, options)).searchEntries[0].objectSid as Buffer;
  sid.writeUInt32LE(999_999, sid.length - 4);
  expect(await resultOf(client.modify(local, change('add', 'member', `<SID=${sid.toString('hex')}>`)))).toBe(19);
});
