import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../src/app/proxy.ts';
import { parseSettings } from '../../src/config/settings.ts';
import { pagedResults, pageOf } from '../../src/ldap/wire/controls.ts';
import { encodeWriteRequest } from '../../src/ldap/wire/requests.ts';
import { settingsFor } from '../support/proxy.ts';
import { startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { silent } from '../upstream/setup.ts';
import { ANN, BOB, COMPANY, linkTo, STAFF } from './setup.ts';
import { bind, codeOf, dnsIn, search, Wire } from './wire.ts';

let directory: TestDirectory;
beforeAll(async () => {
  directory = await startSlapd({ ldif: COMPANY });
});
afterAll(() => directory.close());

/** A proxy that has had to start on its second server. */
async function onSecondServer(upstream = {}) {
  const [first, second] = [await linkTo(directory), await linkTo(directory)];
  first.refuse();
  const parsed = parseSettings(settingsFor(directory, { upstream: { url: [first.url, second.url], ...upstream } }));
  const settings = { ...parsed, upstream: { ...parsed.upstream, failbackDelay: 200 } };
  const proxy = await startProxy(settings, { logger: silent });
  onTestFinished(() => proxy.close());
  const inUse = async () =>
    /^ldap_proxy_upstream_in_use\{server="(.*?)".* 1$/m.exec(
      await (await fetch(`${proxy.adminUrl}/metrics`)).text(),
    )![1];
  await eventually(async () => (await inUse()) === second.url);
  const moveBack = async () => {
    await first.accept();
    await eventually(async () => (await inUse()) === first.url);
  };
  return { first, second, proxy, url: proxy.urls[0], inUse, moveBack };
}

test('everything moves back, and a running search finishes on the old server', async () => {
  const { first, second, proxy, url, moveBack } = await onSecondServer();
  await proxy.ready();
  const [busy, idle, anonymous] = [await Wire.bound(url, ANN), await Wire.bound(url, BOB), await Wire.open(url)];
  await anonymous.whoAmI();
  const held = second.next(({ message }) => message.id === 77, 'hold');
  busy.send([77, search('(uid=bob)')]);
  const { connection } = await held;

  await moveBack();
  expect(await idle.notice()).toMatchObject({ code: 52, diagnosticMessage: expect.stringContaining('connect again') });
  const write = await busy.ask(encodeWriteRequest({ type: 'delete', dn: BOB.dn }));
  expect([codeOf(write), second.count('delRequest')]).toEqual([52, 0]);
  connection.release();
  expect(dnsIn(await busy.answer(77))).toEqual([BOB.dn]);
  expect(await busy.notice()).toMatchObject({ code: 52 });

  const binds = first.count('bindRequest');
  expect(codeOf(await anonymous.ask(bind(BOB)))).toBe(0);
  expect(first.count('bindRequest')).toBeGreaterThan(binds);
  expect(dnsIn(await anonymous.ask(search(`(isMemberOf=${STAFF})`)))).toEqual([ANN.dn]);
});

test('a paged search is not cut off between its pages', async () => {
  const { url, moveBack } = await onSecondServer();
  const [paging, idle] = [await Wire.bound(url, ANN), await Wire.bound(url, BOB)];
  const page = (cookie?: Buffer) => paging.ask(search('(objectClass=inetOrgPerson)'), [pagedResults(1, cookie)]);
  const firstPage = await page();
  await moveBack();
  await idle.notice();
  const secondPage = await page(pageOf(firstPage.at(-1)!.controls)!.cookie);
  expect([...dnsIn(firstPage), ...dnsIn(secondPage)].sort()).toEqual([ANN.dn, BOB.dn]);
});

test('a preferred server that keeps dropping its connections is not moved to', async () => {
  const { first, second, inUse } = await onSecondServer();
  first.onMessage = ({ operation }) => (operation === 'searchRequest' ? 'cut' : 'pass');
  await first.accept();
  await eventually(() => first.connections.length > 20);
  expect(await inUse()).toBe(second.url);
});

test('clients move back although the service account cannot sign in anywhere', async () => {
  const { url, first, moveBack } = await onSecondServer({ password: 'outdated' });
  await eventually(async () => codeOf(await (await Wire.open(url)).ask(bind(ANN))) === 0);
  await moveBack();
  await Wire.bound(url, BOB);
  expect(first.count(({ message }) => message.bytes.includes(BOB.password))).toBe(1);
});

test('a service bind that fails on every server moves nobody', async () => {
  const [first, second] = [await linkTo(directory), await linkTo(directory)];
  for (const link of [first, second]) {
    link.onMessage = ({ message }) => (message.bytes.includes(directory.service.password) ? 'cut' : 'pass');
  }
  const settings = parseSettings(settingsFor(directory, { upstream: { url: [first.url, second.url] } }));
  const proxy = await startProxy(settings, { logger: silent });
  onTestFinished(() => proxy.close());
  const client = await Wire.bound(proxy.urls[0], ANN);
  const tried = second.connections.length;
  await eventually(() => second.connections.length >= tried + 2);
  expect(await client.whoAmI()).toBe(`dn:${ANN.dn}`);
});
