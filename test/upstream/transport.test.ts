import { once } from 'node:events';
import { connect as connectTls, createServer } from 'node:tls';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { element, integer, octetString } from '../../src/ldap/wire/ber.ts';
import { Framer } from '../../src/ldap/wire/framing.ts';
import { encodeMessage, Op } from '../../src/ldap/wire/message.ts';
import { encodeExtendedResponse, encodeResult } from '../../src/ldap/wire/responses.ts';
import { PEER, startStockSlapd } from '../cli/stock-slapd.ts';
import { ANN, COMPANY, proxyFor, STAFF } from '../proxy/setup.ts';
import { codeOf, dnsIn, search, Wire } from '../proxy/wire.ts';
import { type Authority, type Certificate, createAuthority } from '../support/certificates.ts';
import { SERVICE, type TestDirectory } from '../support/directory.ts';
import { startSlapd } from '../support/slapd.ts';
import { upstreamOf } from './setup.ts';

const BY_TRANSPORT = { 'bind-dn': undefined, password: undefined, 'sasl-external': true };
const saslBind = (mechanism: string) =>
  element(Op.bindRequest, [integer(3), octetString(''), element(0xa3, [octetString(mechanism), octetString('')])]);

let root: Authority;
let issuing: Authority;
let server: Certificate;
let own: Certificate;
let slapd: TestDirectory;

beforeAll(async () => {
  root = await createAuthority();
  issuing = await root.intermediate();
  [server, own] = await Promise.all([issuing.issue(), root.issue(['proxy'])]);
  const globalConfig = `TLSVerifyClient demand\nauthz-regexp "^cn=proxy$" "${SERVICE.dn}"`;
  slapd = await startSlapd({ ldif: COMPANY, tls: { ...server, caFile: root.caFile }, globalConfig });
});
afterAll(() => slapd.close());

/** The file of authorities holds the intermediate one alone. */
const withCertificate = (more = {}) => ({
  upstream: {
    ...{ url: slapd.ldapsUrl, 'ca-file': issuing.caFile, 'cert-file': own.certFile, 'key-file': own.keyFile },
    ...BY_TRANSPORT,
    ...more,
  },
});

/** A TLS server that says of every connection that it has the identity given. */
async function scriptedServer(identity: (hasBound: boolean) => object, options = {}) {
  const listener = createServer({ cert: server.cert, key: server.key, ...options }, (socket) => {
    const framer = new Framer(1000);
    let hasBound = false;
    socket
      .on('error', () => {})
      .on('data', (chunk) =>
        framer.push(chunk, ({ id, tag }) => {
          hasBound ||= tag === Op.bindRequest;
          const response =
            tag === Op.bindRequest
              ? encodeResult(Op.bindResponse, { code: 0 })
              : encodeExtendedResponse(identity(hasBound));
          socket.write(encodeMessage(id, response));
        }),
      );
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void listener.close());
  return { url: [`ldaps://127.0.0.1:${listener.address().port}`], caFile: issuing.caFile };
}

describe('a directory that demands a client certificate', () => {
  test('serves the service account, and no client unless the transport is shared', async () => {
    const proxy = await proxyFor(slapd, withCertificate());
    const wire = await Wire.open(proxy.url);
    expect(codeOf(await wire.ask(search('(uid=ann)')))).toBe(52);
    expect(await (await fetch(`${proxy.adminUrl}/relayz`)).text()).toContain('upstream.clients-share-transport');
    const metrics = await (await fetch(`${proxy.adminUrl}/metrics`)).text();
    const expiries = [...metrics.matchAll(/expiry_timestamp_seconds\{certificate="(.*?)".*\} (\d+)/g)];
    const daysLeft = expiries.map(([, name, time]) => [name, Math.round((Number(time) - Date.now() / 1000) / 86_400)]);
    expect(daysLeft).toEqual([
      ['service-account', 30],
      ['directory', 30],
    ]);
  });

  test('is said to reject a certificate from an authority that it does not trust', async () => {
    const { certFile, keyFile } = await (await createAuthority()).issue(['proxy']);
    const options = { url: [slapd.ldapsUrl!], caFile: issuing.caFile, certFile, keyFile, clientsShareTransport: true };
    const upstream = upstreamOf(slapd, options);
    await expect(upstream.service()).rejects.toThrow('seems to reject the client certificate');
    await expect(upstream.connect()).rejects.toThrow('seems to reject the client certificate');
  });

  test('serves clients on a shared transport, who stay themselves', async () => {
    const { url } = await proxyFor(slapd, withCertificate({ 'clients-share-transport': true }));
    const wire = await Wire.open(url);
    // Cyrus SASL would take each of these for EXTERNAL.
    for (const mechanism of ['EXTERNAL', 'external', 'EXT', 'E', 'EXTERNAL-PLUS', 'EXTERNAL\0x']) {
      expect([mechanism, codeOf(await wire.ask(saslBind(mechanism))), await wire.whoAmI()]).toEqual([mechanism, 7, '']);
    }
    expect(dnsIn(await (await Wire.bound(url, ANN)).ask(search(`(isMemberOf=${STAFF})`)))).toEqual([ANN.dn]);
  });

  test.each([
    ['at once', () => ({ code: 0, value: Buffer.from('dn:cn=proxy') }), 'takes a new connection for dn:cn=proxy'],
    ['at an anonymous bind', (hasBound) => ({ code: 0, value: Buffer.from(hasBound ? 'u:proxy' : '') }), 'for u:proxy'],
    ['perhaps', () => ({ code: 2 }), 'cannot be proved anonymous'],
  ])('gets no client if it maps the certificate to an entry %s', async (_, identity, reason) => {
    const { certFile, keyFile } = own;
    const upstream = upstreamOf(slapd, {
      ...(await scriptedServer(identity)),
      certFile,
      keyFile,
      clientsShareTransport: true,
    });
    const error = await upstream.connect().catch((thrown) => thrown);
    expect(error.result).toEqual({ code: 52, diagnosticMessage: 'the directory cannot be reached' });
    expect(upstream.relayProblem).toContain(reason);
  });
});

test('an intermediate authority vouches only for what it signed', async () => {
  const sibling = await root.intermediate();
  const upstream = upstreamOf(slapd, { url: [slapd.ldapsUrl!], caFile: sibling.caFile });
  await expect(upstream.connect()).rejects.toThrow('not trusted');
});

test('the least version of TLS holds toward the directory and toward clients', async () => {
  const old = await scriptedServer(() => ({ code: 0 }), { maxVersion: 'TLSv1.2' });
  (await upstreamOf(slapd, old).connect()).destroy();
  for (const files of [{}, { certFile: own.certFile, keyFile: own.keyFile }]) {
    const upstream = upstreamOf(slapd, { ...old, ...files, minTlsVersion: 'TLSv1.3' });
    await expect(upstream.connect()).rejects.toThrow(/^cannot connect.*min-tls-version$/);
  }

  const tls = { 'cert-file': own.certFile, 'key-file': own.keyFile, 'min-version': 'TLSv1.3' };
  const { url } = await proxyFor(slapd, { ...withCertificate(), listen: 'ldaps://127.0.0.1:0', tls });
  const handshake = async (maxVersion) => {
    const socket = connectTls({
      host: '127.0.0.1',
      port: Number(new URL(url).port),
      ca: root.ca,
      servername: 'proxy',
      maxVersion,
    });
    await once(socket, 'secureConnect').finally(() => socket.destroy());
  };
  await handshake('TLSv1.3');
  await expect(handshake('TLSv1.2')).rejects.toThrow();
});

test('over ldapi://, the service account is the peer and clients are not', async () => {
  const access = [`to * by dn.exact="${PEER}" read by anonymous auth by users read`];
  const local = await startStockSlapd({ ldif: COMPANY, access });
  onTestFinished(() => local.close());
  const upstream = { url: local.ldapiUrl, ...BY_TRANSPORT };
  await expect(proxyFor(local, { upstream })).rejects.toThrow('set upstream.clients-share-transport');

  const { url } = await proxyFor(local, { upstream: { ...upstream, 'clients-share-transport': true } });
  const inStaff = search(`(isMemberOf=${STAFF})`);
  expect(dnsIn(await (await Wire.open(url)).ask(inStaff))).toEqual([]);
  expect(dnsIn(await (await Wire.bound(url, ANN)).ask(inStaff))).toEqual([ANN.dn]);
});
