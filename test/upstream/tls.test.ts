import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TLSSocket } from 'node:tls';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Authority, createAuthority } from '../support/certificates.ts';
import { SUFFIX, type TestDirectory } from '../support/directory.ts';
import { startLink } from '../support/link.ts';
import { startSlapd } from '../support/slapd.ts';
import { forThisTest, upstreamOf } from './setup.ts';

let authority: Authority;
let stranger: Authority;
let slapd: TestDirectory;

beforeAll(async () => {
  [authority, stranger] = await Promise.all([createAuthority(), createAuthority()]);
  slapd = await startSlapd({ tls: { ...(await authority.issue(['127.0.0.1'])), caFile: authority.caFile } });
});
afterAll(() => slapd.close());

describe.each(['ldaps', 'StartTLS'])('%s', (kind) => {
  const secured = (options = {}, host = '127.0.0.1') => {
    const url = (kind === 'ldaps' ? slapd.ldapsUrl! : slapd.url).replace('127.0.0.1', host);
    return upstreamOf(slapd, { url: [url], startTls: kind === 'StartTLS', caFile: authority.caFile, ...options });
  };

  test('verifies the server, and presents no certificate', async () => {
    const upstream = secured();
    const socket = (await upstream.connect()) as TLSSocket;
    expect([upstream.isSecure, socket.authorized, socket.getX509Certificate()]).toEqual([true, true, undefined]);
    socket.destroy();
    expect(await (await upstream.service()).read(SUFFIX, ['1.1'])).toBeDefined();
  });

  test('refuses a certificate from another authority, or with none named', async () => {
    for (const caFile of [stranger.caFile, undefined]) {
      const error = await secured({ caFile })
        .connect()
        .catch((thrown) => thrown);
      expect(error).toMatchObject({ code: 52, message: expect.stringMatching(/not trusted.*upstream\.ca-file/) });
    }
  });

  test('refuses a certificate for another name', async () => {
    await expect(secured({}, 'localhost').service()).rejects.toThrow('its certificate is not for localhost');
  });

  test('takes up a changed CA file', async () => {
    const caFile = join(slapd.folder, `${kind}.crt`);
    const upstream = secured({ caFile });
    await expect(upstream.connect()).rejects.toThrow(/cannot use upstream\.ca-file .*ENOENT/);
    writeFileSync(caFile, 'not a certificate');
    await expect(upstream.connect()).rejects.toThrow('it holds no PEM certificate');
    copyFileSync(stranger.caFile, caFile);
    await expect(upstream.connect()).rejects.toThrow('not trusted');
    writeFileSync(caFile, `\ufeff${authority.ca.replaceAll('\n', '\r\n')}`, 'utf16le');
    expect((await upstream.service()).isOpen).toBe(true);
  });
});

test('never goes on in plaintext when StartTLS is refused', async () => {
  const plain = forThisTest(await startSlapd());
  const link = forThisTest(await startLink(plain));
  await expect(upstreamOf(plain, { url: [link.url], startTls: true }).service()).rejects.toThrow('it refused StartTLS');
  expect(link.count('bindRequest')).toBe(0);
});

test('says so when the scheme does not suit the port', async () => {
  const url = [slapd.url.replace('ldap:', 'ldaps:')];
  await expect(upstreamOf(slapd, { url }).connect()).rejects.toThrow('does the port need ldap://?');
});
