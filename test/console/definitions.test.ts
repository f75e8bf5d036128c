import { afterAll, beforeAll, expect, test } from 'vitest';
import { FURTHER_GROUPS } from '../cli/further-groups.ts';
import { change } from '../support/client.ts';
import { group, numbered, person, personLdif, sharedDirectory, staticLdif } from '../support/company.ts';
import { startTestProxy, type TestProxy } from '../support/proxy.ts';
import { signIn } from './setup.ts';

const CROWD = numbered('p', 2100);
const site = sharedDirectory({
  syncprov: true,
  ldif: FURTHER_GROUPS.ldif + CROWD.map((uid) => personLdif(uid)).join('') + staticLdif('crowd', CROWD.map(person)),
});
let proxy: TestProxy;
let ask: Awaited<ReturnType<typeof signIn>>;

beforeAll(async () => {
  proxy = await startTestProxy(site.slapd, {
    groups: FURTHER_GROUPS.settings,
    console: { listen: '127.0.0.1:0', admins: [person('ann')] },
    referentialIntegrity: { enabled: true, updateInterval: '60m', logFile: 'journal' },
  });
  ask = await signIn(proxy.consoleUrl!, 'ann');
});
afterAll(() => proxy?.close());

test.each([
  ['role', ['member']],
  ['unix', ['primary']],
  ['all', ['member', 'selected']],
])('the path to %s gives its reasons', async (cn, vias) => {
  const { json } = await ask('explain', { dn: person('ann'), group: group(cn) });
  expect(json.path.map(({ via }) => via)).toEqual(vias);
  const { members } = (await ask('members', { group: group(cn) })).json;
  expect(members[0]).toMatchObject({ dn: person('ann'), isDirect: vias.length === 1 });
});

test('a change to a URL is written to the attribute that holds it', async () => {
  const { json } = await ask('try', { filter: '(uid=ann)', group: group('listed') });
  expect(json.ldif).toContain('replace: labeledURI\nlabeledURI: ldap:///??sub?(uid=ann)\n');
});

test('a later page of a large group shows a change at once', async () => {
  const secondPage = async () => (await ask('members', { group: group('crowd'), page: '2' })).json;
  expect(await secondPage()).toMatchObject({ counts: { total: 2100 }, members: { 0: { name: 'p50' } } });
  const writer = await site.clientOf(proxy.url, site.slapd.service);
  await writer.modify(group('crowd'), change('delete', 'member', person('p50')));
  expect(await secondPage()).toMatchObject({ counts: { total: 2099 }, members: { 0: { name: 'p51' } } });
});

test('pending clean-up is a finding', async () => {
  const writer = await site.clientOf(proxy.url, site.slapd.service);
  await writer.del(person('p0'));
  expect((await ask('findings')).json.cleanUp.findings).toMatchObject([
    { dn: person('p0'), message: 'references to it are still to be removed' },
  ]);
});
