import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { TestDirectory } from '../support/directory.ts';
import { startLink } from '../support/link.ts';
import { startSlapd } from '../support/slapd.ts';
import { dnsFrom, forThisTest, manyPeople, upstreamOf } from './setup.ts';

let slapd: TestDirectory;

beforeAll(async () => {
  slapd = await startSlapd();
});
afterAll(() => slapd.close());

const links = (count: number) => Promise.all(Array.from({ length: count }, () => startLink(slapd).then(forThisTest)));

describe('the password', () => {
  test('is never sent empty', async () => {
    const [link] = await links(1);
    const passwordFile = join(slapd.folder, 'empty');
    writeFileSync(passwordFile, '\n');
    for (const options of [{ password: '' }, { password: undefined }, { password: undefined, passwordFile }]) {
      await expect(upstreamOf(slapd, { url: [link.url], ...options }).service()).rejects.toThrow('an empty password');
    }
    expect(link.count('bindRequest')).toBe(0);
  });

  test('is read again from its file, however that was saved', async () => {
    const passwordFile = join(slapd.folder, 'password');
    const upstream = upstreamOf(slapd, { password: undefined, passwordFile });
    writeFileSync(passwordFile, 'outdated\n');
    const error = await upstream.openService().catch((thrown) => thrown);
    expect(error.message).toMatch(/invalidCredentials \(49\); check upstream\.bind-dn/);
    expect(error.message).not.toContain('outdated');
    const { password } = slapd.service;
    for (const saved of [password, `${password}\n`, `\ufeff${password}\r\n`]) {
      for (const encoding of ['utf8', 'utf16le'] as const) {
        writeFileSync(passwordFile, saved, encoding);
        expect((await upstream.openService()).isOpen).toBe(true);
      }
    }
  });

  test('is not tried on other servers when wrong', async () => {
    const [first, second] = await links(2);
    const upstream = upstreamOf(slapd, { url: [first.url, second.url], password: 'wrong' });
    await expect(upstream.service()).rejects.toMatchObject({ code: 52 });
    expect([upstream.url, second.connections.length]).toEqual([first.url, 0]);
  });
});

describe('failover', () => {
  test('moves everyone once, to the first server that answers', async () => {
    const [first, second, third] = await links(3);
    const upstream = upstreamOf(slapd, { url: [first.url, second.url, third.url] });
    const switches: string[] = [];
    upstream.onSwitch((url) => switches.push(url));
    const before = await upstream.service();
    first.refuse();
    second.refuse();
    const sockets = await Promise.all(Array.from({ length: 20 }, () => upstream.connect()));
    expect(new Set(sockets.map((socket) => socket.remotePort))).toEqual(new Set([third.port]));
    for (const socket of sockets) socket.destroy();
    expect([switches, before.isOpen]).toEqual([[third.url], false]);
    await first.accept();
    expect((await upstream.service()).url).toBe(third.url);
    await third.close();
    expect((await upstream.openService()).url).toBe(first.url);
  });

  test('leaves a server that accepts connections and says nothing', async () => {
    const [first, second] = await links(2);
    first.silence();
    const upstream = upstreamOf(slapd, { url: [first.url, second.url], connectTimeout: 2000 });
    expect((await upstream.service()).url).toBe(second.url);
  });

  test('with every server down gives 52, and recovers', async () => {
    const [first, second] = await links(2);
    const upstream = upstreamOf(slapd, { url: [first.url, second.url] });
    first.refuse();
    second.refuse();
    await expect(upstream.connect()).rejects.toMatchObject({ code: 52, message: expect.stringContaining(first.url) });
    expect(upstream.isUp).toBe(false);
    await second.accept();
    await upstream.service();
    expect([upstream.isUp, upstream.url]).toEqual([true, second.url]);
  });
});

test('closing ends what is open and what is opening', async () => {
  const [link] = await links(1);
  const upstream = upstreamOf(slapd, { url: [link.url] });
  const client = await upstream.service();
  const bind = link.next('bindRequest', 'hold');
  const opening = [upstream.openService()];
  await bind;
  opening.push(upstream.openService());
  upstream.close();
  for (const { status } of await Promise.allSettled(opening)) expect(status).toBe('rejected');
  expect(client.isOpen).toBe(false);
  await expect(upstream.connect()).rejects.toMatchObject({ code: 52 });
});

describe('a limit on the service account', () => {
  test.each([
    ['size=20', 4, 'size=unlimited size.prtotal=unlimited'],
    ['size=1200', 4, 'size=unlimited size.prtotal=unlimited'],
    ['size=unlimited size.unchecked=20', 11, 'size.unchecked=unlimited'],
    ['size=20 size.prtotal=disabled', 4, 'size=unlimited size.prtotal=unlimited'],
  ])('of %s rejects with what to set', async (serviceLimits, code, setting) => {
    const limited = forThisTest(await startSlapd({ ldif: manyPeople(1500), serviceLimits }));
    const client = await upstreamOf(limited).service();
    for (const error of await Promise.all([1, 2].map(() => dnsFrom(client).catch((thrown) => thrown)))) {
      expect(error.code).toBe(code);
      expect(error.message).toContain(`olcLimits (limits in slapd.conf): dn.exact="${limited.service.dn}"`);
      expect(error.message).toContain(setting);
      expect(error.result.diagnosticMessage).not.toContain(limited.service.dn);
    }
  });

  test.each([
    'size=20 size.prtotal=unlimited',
    'size=unlimited size.prtotal=disabled',
    'size=unlimited size.pr=5',
    'size=20 size.pr=500 size.prtotal=unlimited',
  ])('of %s is no obstacle', async (serviceLimits) => {
    const client = await upstreamOf(forThisTest(await startSlapd({ ldif: manyPeople(1500), serviceLimits }))).service();
    expect((await Promise.all([dnsFrom(client), dnsFrom(client)])).map((dns) => dns.length)).toEqual([1500, 1500]);
  });
});
