import { type Client, Control } from 'ldapts';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { textsOf } from '../../src/ldap/entry.ts';
import { equality } from '../../src/ldap/filter/filter.ts';
import { ControlOid } from '../../src/ldap/wire/controls.ts';
import { clientOf, expectGroups, groupDn, groupsOf, personDn } from '../feed/setup.ts';
import { feedContract } from '../feed/sources/contract.ts';
import { change, connect, valuesOf, withClient } from '../support/client.ts';
import { GROUPS, PEOPLE, SUFFIX, type TestDirectory } from '../support/directory.ts';
import { startTestProxy, type TestProxy } from '../support/proxy.ts';
import { REALM, sambaUser, startSamba } from '../support/servers/samba.ts';
import { dnsFrom, forThisTest, upstreamOf } from '../upstream/setup.ts';

describe('Samba', () => feedContract({ start: () => startSamba(), feed: 'poll', isActiveDirectory: true, rounds: 2 }));

describe('what is particular to Active Directory', () => {
  const ANN = personDn('ann');
  const CROWD = Array.from({ length: 12 }, (_, n) => personDn(`c${n}`));
  const LEGACY = `cn=legacy,cn=Users,${SUFFIX}`;
  const group = (dn: string, ...members: string[]) =>
    `dn: ${dn}\nobjectClass: group\n${members.map((member) => `member: ${member}\n`).join('')}\n`;
  const lower = (dns: string[]) => dns.map((dn) => dn.toLowerCase()).sort();
  let samba: TestDirectory;
  let proxy: TestProxy;
  let client: Client;

  beforeAll(async () => {
    const ldif = [
      sambaUser('ann', 'secret', { attributes: 'title: pilot' }),
      ...CROWD.map((dn) => `dn: ${dn}\nobjectClass: contact\ntitle: extra\n\n`),
      group(groupDn('team'), ANN),
      group(groupDn('staff'), groupDn('team')),
      group(groupDn('crowd'), ...CROWD),
      group(groupDn('extras')),
      group(LEGACY, ANN),
    ];
    samba = await startSamba({ ldif: ldif.join('') });
    const declared = [{ dn: groupDn('extras'), 'member-url': [`ldap:///${SUFFIX}??sub?(title=extra)`] }];
    const upstream = { 'poll-interval': '100ms', 'bind-dn': `proxy@${REALM}` };
    proxy = await startTestProxy(samba, { upstream, groups: { declared } });
    client = await connect(proxy.url, samba.service);
  });
  afterAll(async () => {
    await client?.unbind();
    await proxy?.close();
    await samba?.close();
  });

  test('it is described, and its entries are found by GUID and by DN', async () => {
    const service = await upstreamOf(samba, { url: [samba.ldapsUrl!], caFile: samba.caFile }).service();
    const { uniqueId, namingContexts, dnAttribute } = service.capabilities;
    expect(service.capabilities).toMatchObject({ product: 'active-directory', maintainsLinks: true, changeFeeds: [] });
    expect(lower([...namingContexts])).toEqual([SUFFIX]);
    const id = uniqueId!.of((await service.read(ANN, [uniqueId!.attribute]))!)!;
    expect((await service.findById(id, ['1.1']))?.dn.toLowerCase()).toBe(ANN);
    expect(lower(await dnsFrom(service, { filter: equality(dnAttribute!, ANN) }))).toEqual([ANN]);
  });

  test('the service account completes a range', async () => {
    const service = await upstreamOf(samba).service();
    const entry = await service.read(groupDn('crowd'), ['member;range=0-4']);
    expect(entry?.attributes.map(({ type }) => type)).toEqual(['member']);
    expect(lower(textsOf(entry!, 'member'))).toEqual(lower(CROWD));
  });

  test.each(['crowd', 'extras'])('a client reads the members of %s in ranges', async (name) => {
    const part = (range: string, answered: string) =>
      client
        .search(groupDn(name), { scope: 'base', attributes: [`member;range=${range}`] })
        .then(({ searchEntries }) => searchEntries[0][`member;range=${answered}`] as string[]);
    const parts = [await part('0-4', '0-4'), await part('5-*', '5-*')];
    expect(parts.map((values) => values?.length)).toEqual([5, 7]);
    expect(lower(parts.flat())).toEqual(lower(CROWD));
  });

  test('memberOf gains nested groups, keeps groups from elsewhere, and lacks the primary group', async () => {
    expect(lower(await valuesOf(client, ANN, 'memberOf'))).toEqual(lower([LEGACY, groupDn('staff'), groupDn('team')]));
    for (const dn of [LEGACY, groupDn('staff')]) {
      const { searchEntries } = await client.search(PEOPLE, { filter: `(memberOf=${dn})`, attributes: ['1.1'] });
      expect(lower(searchEntries.map((entry) => entry.dn))).toEqual([ANN]);
    }
  });

  test('a computed search from the suffix has the references that a plain one has', async () => {
    const search = (filter: string) => client.search(SUFFIX, { filter, attributes: ['isMemberOf'] });
    const plain = await client.search(SUFFIX, { filter: '(sAMAccountName=ann)', attributes: ['1.1'] });
    const computed = await search(`(&(sAMAccountName=ann)(isMemberOf=${groupDn('staff')}))`);
    expect(plain.searchReferences).not.toEqual([]);
    expect(computed.searchReferences).toEqual(plain.searchReferences);
    expect(lower(computed.searchEntries.map(({ dn }) => dn))).toEqual([ANN]);
  });

  test('links that the server maintains show as soon as a write through the proxy is answered', async () => {
    const [before, after] = [`ou=before,${PEOPLE}`, `ou=after,${PEOPLE}`];
    await client.add(before, { objectClass: 'organizationalUnit' });
    await client.add(personDn('bob', before), { objectClass: 'contact' });
    await client.modify(groupDn('team'), change('add', 'member', personDn('bob', before)));
    await client.modifyDN(before, after);
    expect(await groupsOf(client, personDn('bob', after))).toEqual(['staff', 'team']);
    await client.del(personDn('bob', after));
    await client.add(personDn('bob', after), { objectClass: 'contact' });
    expect(await groupsOf(client, personDn('bob', after))).toEqual([]);
  });

  test('a URL can select the people of a primary group', async () => {
    const declared = [{ dn: groupDn('extras'), 'member-url': `ldap:///${SUFFIX}??sub?(primaryGroupID=513)` }];
    const other = forThisTest(await startTestProxy(samba, { groups: { declared } }));
    expect(await groupsOf(await clientOf(other, samba), ANN)).toEqual(['extras', 'staff', 'team']);
  });

  test.each(['through the proxy', 'past it'])('a group made primary %s no longer counts', async (way) => {
    const [cat, team] = [personDn('cat'), groupDn('team')];
    await client.add(cat, { objectClass: 'user' });
    await client.modify(team, change('add', 'member', cat));
    expect(await groupsOf(client, cat)).toEqual(['staff', 'team']);
    const [token] = await valuesOf(client, team, 'primaryGroupToken');
    const url = way === 'past it' ? samba.url : proxy.url;
    await withClient(url, samba.admin, (admin) => admin.modify(cat, change('replace', 'primaryGroupID', token)));
    expect(lower(await valuesOf(client, team, 'member'))).not.toContain(cat);
    await expectGroups(client, cat, []);
    await client.del(cat);
  });

  test.each(['through the proxy', 'past it'])('a tree delete %s takes its groups along', async (way) => {
    const unit = `ou=doomed,${GROUPS}`;
    await client.add(unit, { objectClass: 'organizationalUnit' });
    await client.add(groupDn('doomed', unit), { objectClass: 'group', member: ANN });
    expect(await groupsOf(client, ANN)).toEqual(['doomed', 'staff', 'team']);
    const url = way === 'past it' ? samba.url : proxy.url;
    await withClient(url, samba.admin, (admin) => admin.del(unit, new TreeDelete(ControlOid.treeDelete)));
    if (way === 'past it') await expectGroups(client, ANN, ['staff', 'team']);
    expect(await groupsOf(client, ANN)).toEqual(['staff', 'team']);
  });
});

class TreeDelete extends Control {
  protected writeControl() {}
  protected parseControl() {}
}
