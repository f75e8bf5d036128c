import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { element, integer, octetString } from '../../src/ldap/wire/ber.ts';
import { encodeMessage, Op } from '../../src/ldap/wire/message.ts';
import { ExtendedOid } from '../../src/ldap/wire/requests.ts';
import { isLoopback } from '../../src/proxy/identity.ts';
import { type Certificate, createAuthority, createCertificates } from '../support/certificates.ts';
import { ldapsearch, ldapwhoami, mustSucceed } from '../support/ldap-tools.ts';
import { SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { ANN, BOB, COMPANY, linkTo, logOf, proxyFor, STAFF } from './setup.ts';
import { bind, codeOf, dnsIn, START_TLS, search, WHO_AM_I, Wire } from './wire.ts';

// Every client here is on loopback, so one is made to look remote.
vi.mock('../../src/proxy/identity.ts', async (original) => {
  const identity = await original<typeof import('../../src/proxy/identity.ts')>();
  return { ...identity, isLoopback: vi.fn(identity.isLoopback) };
});
const nextClientIsRemote = () => vi.mocked(isLoopback).mockReturnValueOnce(false);

const sasl = (mechanism: string) =>
  element(Op.bindRequest, [integer(3), octetString(''), element(0xa3, [octetString(mechanism)])]);

let directory: TestDirectory;
let own: Awaited<ReturnType<typeof createCertificates>>;
beforeAll(async () => {
  directory = await startSlapd({ ldif: COMPANY, tls: true, globalConfig: 'TLSVerifyClient allow' });
  own = await createCertificates();
});
afterAll(() => directory.close());

const secureUpstream = () => ({ url: directory.ldapsUrl, 'ca-file': directory.caFile });

function start(overrides: { tls?: object; [section: string]: unknown } = {}, certificate: Certificate = own) {
  const tls = { 'cert-file': certificate.certFile, 'key-file': certificate.keyFile, ...overrides.tls };
  return proxyFor(directory, { listen: ['ldap://127.0.0.1:0', 'ldaps://127.0.0.1:0'], ...overrides, tls });
}

async function startTls(wire: Wire) {
  expect(codeOf(await wire.ask(START_TLS))).toBe(0);
  return wire.secure({ ca: own.ca });
}

describe.each([
  ['no TLS', () => ({ url: directory.url })],
  ['ldaps://', secureUpstream],
  ['StartTLS', () => ({ url: directory.url, 'start-tls': true, 'ca-file': directory.caFile })],
])('with %s to the directory', (_, upstream) => {
  test('ldapsearch works with -ZZ and with ldaps://', async () => {
    const { urls } = await start({ upstream: upstream() });
    const query = ['-b', SUFFIX, '(uid=ann)', 'isMemberOf'];
    const options = { as: ANN, caFile: own.caFile };
    expect(await mustSucceed(ldapsearch(urls[0], ['-ZZ', ...query], options))).toContain(`isMemberOf: ${STAFF}`);
    expect(await mustSucceed(ldapsearch(urls[1], query, options))).toContain(`isMemberOf: ${STAFF}`);
  });
});

describe('StartTLS', () => {
  test('is advertised, ends at the proxy and keeps the identity', async () => {
    const link = await linkTo(directory);
    const { url } = await start({ upstream: { url: link.url } });
    expect(await mustSucceed(ldapsearch(url, ['-b', '', '-s', 'base', '+']))).toContain(ExtendedOid.startTls);
    const wire = await Wire.bound(url, ANN);
    await startTls(wire);
    expect(await wire.whoAmI()).toBe(`dn:${ANN.dn}`);
    expect(link.count(({ message }) => message.operation.equals(START_TLS))).toBe(0);
    expect(codeOf(await wire.ask(START_TLS))).toBe(1);
  });

  test('without a certificate is refused and not advertised, though the directory has it', async () => {
    const { url } = await proxyFor(directory);
    const wire = await Wire.bound(url, ANN);
    expect(codeOf(await wire.ask(START_TLS))).toBe(2);
    expect(await wire.whoAmI()).toBe(`dn:${ANN.dn}`);
    expect(await mustSucceed(ldapsearch(url, ['-b', '', '-s', 'base', '+']))).not.toContain(ExtendedOid.startTls);
  });

  test('is refused while other operations are outstanding', async () => {
    const wire = await Wire.open((await start()).url);
    wire.send([1, search('(uid=ann)')], [2, START_TLS]);
    expect([codeOf(await wire.answer(2)), dnsIn(await wire.answer(1))]).toEqual([1, [ANN.dn]]);
  });

  const SMUGGLED = encodeMessage(2, bind(BOB));
  test.each([
    ['with the request', SMUGGLED, ''],
    ['half with the request', SMUGGLED.subarray(0, 5), ''],
    ['after the response', Buffer.alloc(0), SMUGGLED],
  ])('never processes plaintext sent %s', async (_, early, late) => {
    const link = await linkTo(directory);
    const wire = await Wire.open((await start({ upstream: { url: link.url } })).url);
    wire.socket.write(Buffer.concat([encodeMessage(1, START_TLS), early]));
    if (late) {
      await wire.answer(1);
      wire.socket.removeAllListeners('data').resume().write(late);
    }
    await wire.notice();
    expect(link.count(({ message }) => message.bytes.includes(BOB.password))).toBe(0);
  });
});

describe('a connection closes', () => {
  test('if its handshake stalls', async () => {
    const proxy = await start({ limits: { 'handshake-time': '300ms' } });
    const [ldaps, upgraded] = [await Wire.open(proxy.urls[1]), await Wire.open(proxy.url)];
    await upgraded.ask(START_TLS);
    await Promise.all([ldaps.notice(), upgraded.notice()]);
    expect(logOf(proxy).match(/handshake-timeout/g)).toHaveLength(2);
  });

  test('if it speaks plain LDAP to ldaps://', async () => {
    const proxy = await start();
    const wire = await Wire.open(proxy.urls[1]);
    wire.socket.removeAllListeners('data').resume();
    wire.send([1, WHO_AM_I]);
    await wire.notice();
    await eventually(() => logOf(proxy).includes('tls-failed'));
  });

  test('on a damaged TLS record, even if the client ignores the alert', async () => {
    const proxy = await start();
    const link = await linkTo({ port: Number(new URL(proxy.urls[1]).port) });
    const wire = await Wire.open(link.url);
    await wire.secure({ ca: own.ca });
    await wire.whoAmI();
    link.silence('toClient');
    link.connections[0].inject('toServer', Buffer.concat([Buffer.from('1703030020', 'hex'), Buffer.alloc(32)]));
    await eventually(() => logOf(proxy).includes('tls-failed'));
  });
});

test('a rotated certificate is served without a restart, and a broken one is not', async () => {
  const [files, next] = [await own.issue(), own];
  const proxy = await start({}, files);
  const served = async () => (await (await Wire.open(proxy.urls[1])).secure({ ca: own.ca })).getPeerCertificate();
  const serialOf = ({ cert }: Certificate) => new X509Certificate(cert).serialNumber;
  const old = await Wire.bound(proxy.url, ANN);
  await startTls(old);

  writeFileSync(files.certFile, next.cert);
  await eventually(() => logOf(proxy).includes('the key does not belong to the certificate'));
  expect((await served()).serialNumber).toBe(serialOf(files));

  writeFileSync(files.keyFile, next.key);
  await eventually(() => logOf(proxy).includes('loaded a new certificate'));
  expect((await served()).serialNumber).toBe(serialOf(next));
  expect(await (await fetch(`${proxy.adminUrl}/metrics`)).text()).toContain(
    `expiry_timestamp_seconds{certificate="listener"} ${Date.parse(new X509Certificate(next.cert).validTo) / 1000}\n`,
  );
  expect(await old.whoAmI()).toBe(`dn:${ANN.dn}`);
});

test("a key that is not the certificate's stops the start", async () => {
  await expect(start({ tls: { 'key-file': (await own.issue()).keyFile } })).rejects.toThrow('does not belong');
});

test('a directory whose certificate is not trusted gets no request, and the log names the setting', async () => {
  const upstream = { url: directory.ldapsUrl, 'ca-file': (await createAuthority()).caFile };
  const proxy = await proxyFor(directory, { upstream }, { ready: false });
  expect((await ldapwhoami(proxy.url, [], { as: ANN })).code).toBe(52);
  await eventually(() => expect(logOf(proxy)).toMatch(/certificate is not trusted.*upstream\.ca-file/));
});

describe("the proxy's standing", () => {
  test.each(['EXTERNAL', 'external'])('is not lent to SASL %s, which also ends the old identity', async (name) => {
    const wire = await Wire.bound((await start({ upstream: secureUpstream() })).url, ANN);
    expect(codeOf(await wire.ask(sasl(name)))).toBe(7);
    expect(await wire.whoAmI()).toBe('');
  });

  test('does not hide that a remote client sends its password in the clear', async () => {
    const { url } = await start({ upstream: secureUpstream() });
    nextClientIsRemote();
    const wire = await Wire.open(url);
    expect(codeOf(await wire.ask(bind(ANN)))).toBe(13);
    expect(codeOf(await wire.ask(sasl('PLAIN')))).toBe(13);
    expect(await wire.whoAmI()).toBe('');
    expect(codeOf(await wire.ask(bind({ dn: '', password: '' })))).toBe(0);
    await startTls(wire);
    expect(codeOf(await wire.ask(bind(ANN)))).toBe(0);
  });

  test.each([
    ['from loopback', false, () => ({ upstream: secureUpstream() })],
    ['with allow-plain-binds', true, () => ({ upstream: secureUpstream(), tls: { 'allow-plain-binds': true } })],
    ['if the link to the directory is plain too', true, () => ({ upstream: { url: directory.url } })],
  ])('lets a plain bind pass %s', async (_, isRemote, overrides) => {
    const { url } = await start(overrides());
    if (isRemote) nextClientIsRemote();
    expect(codeOf(await (await Wire.open(url)).ask(bind(ANN)))).toBe(0);
  });

  test('counts only loopback addresses as local', () => {
    const local = ['127.0.0.1', '127.8.8.8', '::1', '::ffff:127.0.0.1'];
    const remote = ['192.0.2.127', '::ffff:192.0.2.1', '::12', '2001:db8::1', '127::1', undefined];
    expect([...local, ...remote].filter((address) => isLoopback(address))).toEqual(local);
  });
});
