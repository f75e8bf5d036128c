import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { attribute } from '../../src/ldap/entry.ts';
import { encodeWriteRequest } from '../../src/ldap/wire/requests.ts';
import { encodeCompareRequest } from '../support/encode.ts';
import { GROUPS, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { manyPeople } from '../upstream/setup.ts';
import { ANN, BOB, COMPANY, linkTo, proxyFor, STAFF } from './setup.ts';
import { codeOf, dnsIn, search, Wire } from './wire.ts';

let directory: TestDirectory;
beforeAll(async () => {
  directory = await startSlapd({ ldif: COMPANY, serviceLimits: 'size=2' });
});
afterAll(() => directory.close());

const modify = (dn: string, type: string, value: string) =>
  encodeWriteRequest({
    type: 'modify',
    dn,
    modifications: [{ operation: 'replace', attribute: attribute(type, value) }],
  });
const probe = async (proxy, path) => {
  const response = await fetch(proxy.adminUrl + path);
  return `${response.status} ${await response.text()}`;
};

test.each([
  ['a wrong password', { password: 'outdated' }, 'refused the bind as cn=proxy'],
  ['a missing password file', { password: undefined, 'password-file': 'lost-secret' }, 'lost-secret'],
  ['a size limit', {}, 'dn.exact="cn=proxy'],
  ['a feed that is not granted', { 'change-feed': 'syncrepl' }, 'ldap://127.0.0.1'],
])('with %s, the relay works and only /readyz has the details', async (_, upstream, detail) => {
  const proxy = await proxyFor(directory, { upstream, 'referential-integrity': { enabled: true } }, { ready: false });
  await eventually(async () => expect(await probe(proxy, '/readyz')).toContain(detail));
  expect(await probe(proxy, '/relayz')).toMatch(/^503/);

  const ann = await Wire.bound(proxy.url, ANN);
  expect(dnsIn(await ann.ask(search('(uid=bob)')))).toEqual([BOB.dn]);
  expect(codeOf(await ann.ask(modify(ANN.dn, 'userPassword', ANN.password)))).toBe(0);
  expect(codeOf(await ann.ask(search(`(isMemberOf=${STAFF})`)))).toBe(52);
  await ann.ask(encodeCompareRequest({ dn: ANN.dn, attribute: 'isMemberOf', value: Buffer.from(STAFF) }));
  await ann.ask(modify(STAFF, 'member', `cn=other,${GROUPS}`));
  await ann.ask(encodeWriteRequest({ type: 'delete', dn: BOB.dn }));
  await ann.ask(encodeWriteRequest({ type: 'modifyDn', dn: BOB.dn, newRdn: 'uid=rob', deleteOldRdn: true }));
  expect(Buffer.concat(ann.received.map(({ bytes }) => bytes)).toString('latin1')).not.toMatch(
    /cn=proxy|127\.0\.0\.1|lost-secret/,
  );
});

test('/relayz holds while the groups are stale, and fails only while the directory is away', async () => {
  const link = await linkTo(directory);
  const upstream = { url: link.url, 'bind-dn': directory.admin.dn, password: directory.admin.password };
  const proxy = await proxyFor(directory, {
    upstream: { ...upstream, 'poll-interval': '100ms', 'max-staleness': '1s' },
  });
  link.onMessage = ({ message }) => (message.bytes.includes(directory.admin.password) ? 'cut' : 'pass');
  link.cut();
  await eventually(async () => expect(await probe(proxy, '/readyz')).toMatch(/^503/));
  expect(await probe(proxy, '/relayz')).toBe('200 ready\n');
  link.refuse();
  await eventually(async () => expect(await probe(proxy, '/relayz')).toBe('503 no server of the directory answers\n'));
  await link.accept();
  await eventually(async () => expect(await probe(proxy, '/relayz')).toBe('200 ready\n'));
});

test.each([false, true])('an account that may not page is enough (syncprov: %s)', async (syncprov) => {
  const serviceLimits = 'size=unlimited size.prtotal=disabled';
  const unpaged = await startSlapd({ ldif: COMPANY + manyPeople(1500), serviceLimits, syncprov });
  onTestFinished(() => unpaged.close());
  const upstream = { 'poll-interval': '100ms' };
  const proxy = await proxyFor(unpaged, { upstream, 'referential-integrity': { enabled: true } });
  const staff = async () => dnsIn(await (await Wire.open(proxy.url)).ask(search(`(isMemberOf=${STAFF})`)));

  const rename = encodeWriteRequest({ type: 'modifyDn', dn: ANN.dn, newRdn: 'uid=anne', deleteOldRdn: true });
  expect(codeOf(await (await Wire.bound(proxy.url, unpaged.admin)).ask(rename))).toBe(0);
  expect(await staff()).toEqual([ANN.dn.replace('ann', 'anne')]);
  await (await Wire.bound(unpaged.url, unpaged.admin)).ask(modify(STAFF, 'member', BOB.dn));
  await eventually(async () => expect(await staff()).toEqual([BOB.dn]));
});
