import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Dispatcher, Handler } from '../../src/ldap/operation.ts';
import { element, integer, octetString } from '../../src/ldap/wire/ber.ts';
import { encodeMessage, MAX_MESSAGE_ID, Op } from '../../src/ldap/wire/message.ts';
import {
  decodeAbandonRequest,
  decodeExtendedRequest,
  encodeAbandonRequest,
  encodeWriteRequest,
  UNBIND_REQUEST,
} from '../../src/ldap/wire/requests.ts';
import { decodeExtendedResponse, decodeResult, encodeResult } from '../../src/ldap/wire/responses.ts';
import { cancelIdOf } from '../../src/proxy/cancel.ts';
import type { Link } from '../support/link.ts';
import { PEOPLE, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { ANN, BOB, COMPANY, linkTo, startRelay } from './setup.ts';
import { bind, cancel, codeOf, dnsIn, levelOf, search, WHO_AM_I, Wire } from './wire.ts';

const HANDLED = search('(cn=for the handler)');
const DELETE = encodeWriteRequest({ type: 'delete', dn: `uid=nobody,${PEOPLE}` });

let directory: TestDirectory;
beforeAll(async () => {
  directory = await startSlapd({ ldif: COMPANY });
});
afterAll(() => directory.close());

const findAnn: Handler = async (operation) =>
  operation.pass(await operation.request(search('(uid=ann)'), [], (entry) => operation.pass(entry)));

async function start(handler: Handler = findAnn, limits = {}) {
  const link = await linkTo(directory);
  const dispatch: Dispatcher = ({ operation }) =>
    operation.equals(HANDLED) || operation.equals(DELETE) ? handler : undefined;
  const relay = await startRelay(link.url, dispatch, limits);
  const sent = (name: string) => link.messages.filter(({ operation }) => operation === name).map((p) => p.message);
  return { link, relay, sent, wire: await Wire.bound(relay.url, ANN) };
}

/** Answers a bind with success in the directory's place. */
async function forgeSuccess(link: Link, wire: Wire, request: Buffer) {
  const answer = wire.ask(request);
  const { connection, message } = await link.next('bindRequest', 'drop');
  connection.inject('toClient', encodeMessage(message.id, encodeResult(Op.bindResponse, { code: 0 })));
  await answer;
}

describe('message IDs', () => {
  test("a client's own reach the directory unchanged", async () => {
    const { wire, sent } = await start();
    wire.send([7, search('(uid=ann)')], [300, search('(uid=bob)')]);
    await Promise.all([wire.answer(7), wire.answer(300)]);
    expect(sent('searchRequest').map(({ id }) => id)).toEqual([7, 300]);
  });

  test("one that a request of the proxy's holds gets its own answer", async () => {
    const { wire, link, sent } = await start();
    link.hold('toClient');
    wire.send([1, HANDLED]);
    const taken = (await link.next('searchRequest')).message.id;
    wire.send([taken, search('(uid=bob)')]);
    await link.next('searchRequest');
    link.release();
    expect(dnsIn(await wire.answer(1))).toEqual([ANN.dn]);
    expect(dnsIn(await wire.answer(taken))).toEqual([BOB.dn]);
    expect(new Set(sent('searchRequest').map(({ id }) => id)).size).toBe(2);
  });

  test('one used twice at once gets both answers', async () => {
    const { wire } = await start();
    wire.send([5, search('(uid=ann)')], [5, search('(uid=bob)')]);
    expect(dnsIn(await wire.answer(5, 2)).sort()).toEqual([ANN.dn, BOB.dn]);
  });

  test("one reused after an abandon does not get the abandoned request's answer", async () => {
    const { wire, link } = await start();
    link.hold('toClient');
    wire.send([5, search('(uid=ann)')]);
    await link.next('searchResultDone');
    wire.send([6, encodeAbandonRequest(5)], [5, search('(uid=bob)')]);
    await link.next('searchRequest');
    link.release();
    expect(dnsIn(await wire.answer(5))).toEqual([BOB.dn]);
  });
});

describe('abandon', () => {
  test('of a relayed search passes untouched', async () => {
    const { wire, link } = await start();
    link.hold('toClient');
    wire.send([5, search('(uid=ann)')], [6, encodeAbandonRequest(5)]);
    const { message } = await link.next('abandonRequest');
    expect([message.id, decodeAbandonRequest(message)]).toEqual([6, 5]);
  });

  test.each([
    ['a renumbered search', MAX_MESSAGE_ID - 9, search('(uid=ann)')],
    ['a handled search', 5, HANDLED],
  ])('of %s names the ID that the directory knows, and nothing more comes', async (_, id, request) => {
    const { wire, link } = await start();
    link.hold('toClient');
    wire.send([id, request]);
    const { message } = await link.next('searchRequest');
    wire.send([6, encodeAbandonRequest(id)]);
    expect(decodeAbandonRequest((await link.next('abandonRequest')).message)).toBe(message.id);
    link.release();
    await wire.whoAmI();
    expect(wire.received.map(({ tag }) => tag)).toEqual([Op.extendedResponse]);
  });

  test("and cancel cannot reach a request of the proxy's", async () => {
    const { wire, link } = await start();
    link.hold('toClient');
    wire.send([1, HANDLED]);
    const { id } = (await link.next('searchRequest')).message;
    wire.send([2, encodeAbandonRequest(id)]);
    expect(codeOf(await wire.ask(cancel(id)))).toBe(119);
    link.release();
    expect(dnsIn(await wire.answer(1))).toEqual([ANN.dn]);
    expect(link.count('abandonRequest') + link.count('extendedRequest')).toBe(0);
  });
});

describe('cancel', () => {
  test('of a renumbered search names the ID that the directory knows', async () => {
    const { wire, link } = await start();
    link.hold('toClient');
    wire.send([MAX_MESSAGE_ID - 9, search('(uid=ann)')]);
    const { id } = (await link.next('searchRequest')).message;
    wire.send([6, cancel(MAX_MESSAGE_ID - 9)]);
    expect(cancelIdOf(decodeExtendedRequest((await link.next('extendedRequest')).message))).toBe(id);
  });

  test('ends a handled search with 118, and stops its requests', async () => {
    const { wire, link } = await start();
    link.hold('toClient');
    wire.send([5, HANDLED]);
    await link.next('searchRequest');
    expect(codeOf(await wire.ask(cancel(5)))).toBe(0);
    expect(codeOf(await wire.answer(5))).toBe(118);
    await eventually(() => link.count('abandonRequest') === 1);
  });

  test('cannot stop a handled write', async () => {
    const { wire, link } = await start(async (operation) => operation.pass(await operation.forward()));
    link.hold('toClient');
    wire.send([5, DELETE]);
    expect(codeOf(await wire.ask(cancel(5)))).toBe(121);
    link.release();
    expect(codeOf(await wire.answer(5))).toBe(32);
  });
});

describe('a bind', () => {
  test('waits for handlers, which keep the old identity, and holds back what follows', async () => {
    const identities: unknown[] = [];
    const { wire, link } = await start(async (operation) => {
      const done = await operation.request(search('(uid=ann)'));
      identities.push([operation.binding, String(decodeExtendedResponse(await operation.request(WHO_AM_I)).value)]);
      operation.pass(done);
    });
    link.delay(20);
    wire.send([1, HANDLED], [2, bind(BOB)], [3, HANDLED], [4, bind({ ...ANN, password: 'wrong' })], [5, HANDLED]);
    await wire.answer(5);
    expect(wire.received.map(({ id }) => id)).toEqual([1, 2, 3, 4, 5]);
    expect(identities).toEqual([
      [{ method: 'simple', name: ANN.dn }, `dn:${ANN.dn}`],
      [{ method: 'simple', name: BOB.dn }, `dn:${BOB.dn}`],
      [{ method: 'none' }, ''],
    ]);
  });

  test('with an empty password proves nothing, even if the directory accepts it', async () => {
    const bindings: unknown[] = [];
    const { wire, link } = await start((operation) => {
      bindings.push(operation.binding);
      return findAnn(operation);
    });
    await forgeSuccess(link, wire, bind({ ...BOB, password: '' }));
    await wire.ask(HANDLED);
    expect(bindings).toEqual([{ method: 'none' }]);
  });

  test('that sets up a SASL security layer closes the connection, and the log says why', async () => {
    const { wire, link, relay } = await start();
    const sasl = element(Op.bindRequest, [integer(3), octetString(''), element(0xa3, [octetString('GSSAPI')])]);
    await forgeSuccess(link, wire, sasl);
    wire.socket.write(Buffer.from('0000000405040400', 'hex'));
    expect(await wire.notice()).toMatchObject({ code: 53 });
    expect(relay.logs.at(-1)).toMatchObject({ level: 40, cause: expect.stringContaining('SASL security layer') });
  });
});

describe('a handler', () => {
  test('that throws gives 80, with the cause in the log alone', async () => {
    const { wire, relay } = await start(() => Promise.reject(new Error('an inner detail')));
    const result = decodeResult((await wire.ask(HANDLED))[0]);
    expect(result).toMatchObject({ code: 80, diagnosticMessage: expect.not.stringContaining('inner') });
    expect(JSON.stringify(relay.logs)).toContain('an inner detail');
    expect(await wire.whoAmI()).toBe(`dn:${ANN.dn}`);
  });

  test('may make more requests at once than slapd lets an anonymous connection have pending', async () => {
    const { relay } = await start(async (operation) => {
      const answers = await Promise.all(Array.from({ length: 2000 }, () => operation.request(search('(uid=ann)'))));
      operation.pass(answers[0]);
    });
    expect(codeOf(await (await Wire.open(relay.url)).ask(HANDLED))).toBe(0);
  });

  test('of a write learns its outcome although the client has left', async () => {
    let outcome: number | undefined;
    const { wire, link } = await start(async (operation) => {
      const response = await operation.forward();
      outcome = codeOf([response]);
      operation.pass(response);
    });
    link.hold('toClient');
    wire.send([1, DELETE], [2, UNBIND_REQUEST]);
    await wire.notice();
    link.release();
    await eventually(() => !link.connections[0].isOpen);
    expect([outcome, link.count('unbindRequest')]).toEqual([32, 1]);
  });

  test('is not started while others hold as many bytes as one message may have', async () => {
    let started = 0;
    const handler: Handler = (operation) => {
      started++;
      return findAnn(operation);
    };
    const { wire, link } = await start(handler, { 'message-size': '256KiB' });
    link.hold('toClient');
    for (let id = 1; id <= 20; id++)
      wire.send([id, HANDLED, [{ oid: '1.2.3', critical: false, value: Buffer.alloc(1e5) }]]);
    await link.next('searchRequest');
    expect(await levelOf(() => started)).toBeLessThanOrEqual(3);
    link.release();
    expect(dnsIn(await wire.answer(20))).toEqual([ANN.dn]);
  });
});
