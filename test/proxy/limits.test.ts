import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { pagedResults } from '../../src/ldap/wire/controls.ts';
import { encodeMessage, Op } from '../../src/ldap/wire/message.ts';
import { encodeAbandonRequest } from '../../src/ldap/wire/requests.ts';
import { decodeResult, encodeResult } from '../../src/ldap/wire/responses.ts';
import { GROUPS, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { ANN, BOB, COMPANY, group, linkTo, logOf, proxyFor } from './setup.ts';
import { bind, codeOf, dnsIn, search, WHO_AM_I, Wire } from './wire.ts';

let directory: TestDirectory;
beforeAll(async () => {
  directory = await startSlapd({ ldif: COMPANY + group('both', ANN.dn, BOB.dn) });
});
afterAll(() => directory.close());

const searchOfSize = (bytes: number) => search(`(|(uid=ann)(description=${'x'.repeat(bytes)}))`);

test('bytes that are no request close the connection at once, and no other', async () => {
  const { url } = await proxyFor(directory, { limits: { 'handshake-time': '1h' } });
  const bystander = await Wire.bound(url, ANN);
  const inputs = {
    'one wrong byte': Buffer.from('G'),
    'a TLS hello': Buffer.from('160301', 'hex'),
    'an indefinite length': Buffer.from('3080', 'hex'),
    'an empty message': Buffer.from('3000', 'hex'),
    'a negative ID': Buffer.from('30050201ff4200', 'hex'),
    'an operation longer than its message': Buffer.from('3005020101637f', 'hex'),
    'an empty search': Buffer.from('30050201016300', 'hex'),
    'an empty bind': Buffer.from('30050201016000', 'hex'),
    'an empty extended request': Buffer.from('30050201017700', 'hex'),
    'a response': encodeMessage(1, encodeResult(Op.bindResponse, { code: 0 })),
  };
  for (const [name, bytes] of Object.entries(inputs)) {
    const wire = await Wire.open(url);
    wire.socket.write(bytes);
    expect((await wire.notice())?.code, name).toBe(2);
  }
  expect(await bystander.whoAmI()).toBe(`dn:${ANN.dn}`);
});

describe('message size', () => {
  const limits = { 'message-size-before-bind': '2KiB', 'message-size': '64KiB', 'handshake-time': '1h' };

  test('is small before a bind, and the length alone is enough to refuse', async () => {
    const wire = await Wire.open((await proxyFor(directory, { limits })).url);
    expect(dnsIn(await wire.ask(searchOfSize(1900)))).toEqual([ANN.dn]);
    wire.socket.write(encodeMessage(1, searchOfSize(2100)).subarray(0, 4));
    expect(await wire.notice()).toMatchObject({
      code: 11,
      diagnosticMessage: expect.stringContaining('limit of 2048'),
    });
  });

  test('is larger after one, also for a request sent right behind it', async () => {
    const wire = await Wire.open((await proxyFor(directory, { limits })).url);
    wire.send([1, bind(ANN)], [2, searchOfSize(60_000)]);
    expect(dnsIn(await wire.answer(2))).toEqual([ANN.dn]);
    wire.send([3, searchOfSize(70_000)]);
    expect((await wire.notice())?.diagnosticMessage).toContain('limit of 65536');
  });

  test('is small again after a failed bind', async () => {
    const wire = await Wire.bound((await proxyFor(directory, { limits })).url, ANN);
    wire.send([1, bind({ ...ANN, password: 'wrong' })], [2, searchOfSize(3000)]);
    expect((await wire.notice())?.diagnosticMessage).toContain('limit of 2048');
    expect(codeOf(await wire.answer(1))).toBe(49);
  });
});

test.each(['(uid=ann)', `(isMemberOf=cn=staff,${GROUPS})`])('filter depth is limited for %s', async (item) => {
  const wire = await Wire.open((await proxyFor(directory, { limits: { 'filter-depth': 10 } })).url);
  const nested = (depth: number) => search(`${'(&(cn=*)'.repeat(depth)}${item}${')'.repeat(depth)}`);
  expect(codeOf(await wire.ask(nested(11)))).toBe(11);
  expect(dnsIn(await wire.ask(nested(9)))).toEqual([ANN.dn]);
});

test('a connection past the limit is told so, and a freed place is used again', async () => {
  const proxy = await proxyFor(directory, { limits: { connections: 2 } });
  const [first] = [await Wire.bound(proxy.url, ANN), await Wire.bound(proxy.url, BOB)];
  expect(await (await Wire.open(proxy.url)).notice()).toMatchObject({ code: 51 });
  await eventually(() => logOf(proxy).includes('too many connections'));
  first.socket.destroy();
  await eventually(() => Wire.bound(proxy.url, ANN));
});

test('an operation past the limit gets 51, and an abandon frees a place', async () => {
  const link = await linkTo(directory);
  const { url } = await proxyFor(directory, { upstream: { url: link.url }, limits: { 'outstanding-operations': 2 } });
  const wire = await Wire.bound(url, ANN);
  link.hold('toClient');
  wire.send([1, WHO_AM_I], [2, search('(uid=ann)')], [3, WHO_AM_I], [4, encodeAbandonRequest(2)], [5, WHO_AM_I]);
  expect(decodeResult((await wire.answer(3))[0])).toMatchObject({
    code: 51,
    diagnosticMessage: expect.stringContaining('limit of 2'),
  });
  link.release();
  expect([codeOf(await wire.answer(1)), codeOf(await wire.answer(5))]).toEqual([0, 0]);
});

test('open paged searches are limited', async () => {
  const wire = await Wire.bound((await proxyFor(directory, { limits: { 'paged-searches': 2 } })).url, ANN);
  const open = async () => codeOf(await wire.ask(search(`(isMemberOf=cn=both,${GROUPS})`), [pagedResults(1)]));
  expect([await open(), await open(), await open()]).toEqual([0, 0, 11]);
});

test('an idle connection is closed, but not one that waits for the directory', async () => {
  const link = await linkTo(directory);
  const { url } = await proxyFor(directory, { upstream: { url: link.url }, limits: { 'idle-time': '1s' } });
  const waiting = await Wire.open(url);
  const held = link.next(({ message }) => message.id === 77, 'hold');
  waiting.send([77, WHO_AM_I]);
  await held;
  for (let round = 0; round < 2; round++) {
    expect((await (await Wire.open(url)).notice())?.diagnosticMessage).toContain('idle');
  }
  link.release();
  expect(codeOf(await waiting.answer(77))).toBe(0);
});

test('a message that is begun must be finished in time', async () => {
  const wire = await Wire.open((await proxyFor(directory, { limits: { 'handshake-time': '300ms' } })).url);
  wire.socket.write(encodeMessage(1, WHO_AM_I).subarray(0, 9));
  expect((await wire.notice())?.diagnosticMessage).toContain('not finished in time');
});
