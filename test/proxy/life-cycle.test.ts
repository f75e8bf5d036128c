import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ControlOid } from '../../src/ldap/wire/controls.ts';
import { encodeMessage } from '../../src/ldap/wire/message.ts';
import { UNBIND_REQUEST } from '../../src/ldap/wire/requests.ts';
import { encodeExtendedResponse } from '../../src/ldap/wire/responses.ts';
import { noticeOfDisconnection } from '../../src/proxy/notice.ts';
import { change, withClient } from '../support/client.ts';
import { encodeCompareRequest } from '../support/encode.ts';
import { isListening } from '../support/ports.ts';
import { SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { ANN, BOB, COMPANY, linkTo, logOf, proxyFor, STAFF } from './setup.ts';
import { bind, codeOf, dnsIn, search, WHO_AM_I, Wire } from './wire.ts';

const IN_STAFF = search(`(isMemberOf=${STAFF})`);

let directory: TestDirectory;
beforeAll(async () => {
  directory = await startSlapd({ ldif: COMPANY });
});
afterAll(() => directory.close());

/** A bound client, and the connection to the directory that carries its bind. */
async function start(overrides = {}) {
  const link = await linkTo(directory);
  const proxy = await proxyFor(directory, { upstream: { url: link.url }, ...overrides });
  const bound = link.next(({ message }) => message.bytes.includes(ANN.password));
  const wire = await Wire.bound(proxy.url, ANN);
  return { link, proxy, wire, carrier: (await bound).connection };
}

describe('the connection to the directory', () => {
  test.each([
    ['unbinds', (wire: Wire) => wire.socket.write(encodeMessage(9, UNBIND_REQUEST))],
    ['closes', (wire: Wire) => wire.socket.end()],
    ['resets', (wire: Wire) => wire.socket.resetAndDestroy()],
  ])('ends when the client %s', async (_, leave) => {
    const { wire, carrier } = await start();
    leave(wire);
    await eventually(() => !carrier.isOpen);
    expect(await wire.notice()).toBeUndefined();
  });

  test('takes the client with it when lost, since the identity is gone', async () => {
    const { wire, carrier } = await start();
    carrier.cut();
    expect(await wire.notice()).toMatchObject({ code: 52 });
  });

  test("passes on the directory's notice of disconnection", async () => {
    const { wire, carrier } = await start();
    const notice = noticeOfDisconnection({ code: 8, diagnosticMessage: 'its own words' });
    carrier.inject('toClient', notice);
    await wire.notice();
    expect(wire.received.map(({ bytes }) => bytes)).toEqual([notice]);
  });

  test('stays when the directory refuses a search with an extended response', async () => {
    const { link, wire, carrier } = await start();
    const dropped = link.next(({ connection }) => connection === carrier, 'drop');
    const answer = wire.ask(search('(uid=bob)'));
    carrier.inject('toClient', encodeMessage((await dropped).message.id, encodeExtendedResponse({ code: 12 })));
    expect(codeOf(await answer)).toBe(12);
    expect(await wire.whoAmI()).toBe(`dn:${ANN.dn}`);
  });

  test('gives 52 while it cannot be made, and is tried again', async () => {
    const { link, proxy } = await start();
    link.refuse();
    const wire = await Wire.open(proxy.url);
    expect(codeOf(await wire.ask(bind(BOB)))).toBe(52);
    await link.accept();
    expect(await wire.whoAmI()).toBe('');
    expect(codeOf(await wire.ask(bind(BOB)))).toBe(0);
  });

  test('moves to the next server for all clients together', async () => {
    const link = await linkTo(directory);
    const { url } = await proxyFor(directory, { upstream: { url: [link.url, directory.url] } });
    const early = await Wire.bound(url, ANN);
    link.refuse();
    await eventually(() => Wire.bound(url, BOB));
    expect((await early.notice())?.diagnosticMessage).toContain('another directory server');
  });
});

describe('a shutdown', () => {
  test('finishes what is in progress, refuses the rest, and tells every client', async () => {
    const { link, proxy, wire, carrier } = await start();
    const idle = await Wire.bound(proxy.url, BOB);
    carrier.hold('toClient');
    wire.send([1, IN_STAFF], [2, search('(uid=bob)')]);
    await link.next(({ connection, message }) => connection === carrier && message.id === 2);

    const closing = proxy.close();
    expect(await idle.notice()).toMatchObject({ code: 52, diagnosticMessage: 'the proxy is shutting down' });
    expect(await isListening(Number(new URL(proxy.url).port))).toBe(false);
    expect(codeOf(await wire.ask(WHO_AM_I))).toBe(52);
    carrier.release();
    expect([dnsIn(await wire.answer(1)), dnsIn(await wire.answer(2))]).toEqual([[ANN.dn], [BOB.dn]]);
    expect(await wire.notice()).toMatchObject({ code: 52 });
    await closing;
  });

  test('ends at its deadline, with no result for what is unfinished', async () => {
    const { link, proxy, wire, carrier } = await start({ shutdown: { deadline: '300ms' } });
    carrier.hold('toClient');
    wire.send([1, IN_STAFF]);
    await link.next(({ connection }) => connection === carrier);
    await proxy.close();
    await wire.notice();
    expect(wire.received.map(({ id }) => id)).toEqual([0]);
  });
});

describe('the access log', () => {
  test('is off by default', async () => {
    const { proxy } = await start();
    expect(logOf(proxy)).not.toContain(ANN.dn);
  });

  test('has a line for each operation, and no password, filter or value', async () => {
    const { proxy, wire } = await start({ log: { access: true, level: 'trace' } });
    await wire.ask(IN_STAFF);
    await wire.ask(search('(userPassword=in-filter-secret)'));
    await wire.ask(
      encodeCompareRequest({ dn: ANN.dn, attribute: 'userPassword', value: Buffer.from('compared-secret') }),
    );
    await wire.ask(bind({ ...ANN, password: 'mistyped-secret' }));
    await withClient(proxy.url, BOB, (bob) => bob.modify(BOB.dn, change('add', 'userPassword', 'second-secret')));

    expect(proxy.logs.filter(({ msg }) => msg === 'operation')).toMatchObject([
      { type: 'bind', target: ANN.dn, result: 0, client: '127.0.0.1' },
      { type: 'search', who: ANN.dn, target: SUFFIX, route: 'computed', result: 0, entries: 1 },
      { type: 'search', route: 'relayed', result: 0, entries: 0 },
      { type: 'compare', target: ANN.dn, result: 5 },
      { type: 'bind', who: 'anonymous', result: 49 },
      { type: 'bind', target: BOB.dn, result: 0 },
      { type: 'modify', who: BOB.dn, target: BOB.dn, result: 0 },
    ]);
    expect(logOf(proxy)).not.toContain('-secret');
  });

  test('says whom a request asked to run as, and forgets an identity at a failed bind', async () => {
    const { proxy, wire } = await start({ log: { access: true } });
    const asBob = { oid: ControlOid.proxiedAuthorization, critical: true, value: Buffer.from(`dn:${BOB.dn}`) };
    await wire.ask(search('(uid=bob)'), [asBob]);
    await wire.ask(bind({ ...BOB, password: 'wrong' }));
    await wire.ask(search('(uid=bob)'));
    expect(proxy.logs.filter(({ type }) => type === 'search').map(({ who, proxiedAs }) => [who, proxiedAs])).toEqual([
      [ANN.dn, `dn:${BOB.dn}`],
      ['anonymous', undefined],
    ]);
  });
});
