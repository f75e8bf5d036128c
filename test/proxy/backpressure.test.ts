import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { attribute } from '../../src/ldap/entry.ts';
import type { Handler } from '../../src/ldap/operation.ts';
import { encodeMessage, Op } from '../../src/ldap/wire/message.ts';
import { encodeEntry, encodeResult } from '../../src/ldap/wire/responses.ts';
import { eventually } from '../support/wait.ts';
import { startRelay } from './setup.ts';
import { codeOf, levelOf, search, Wire } from './wire.ts';

const ENTRY = encodeEntry({ dn: 'cn=large', attributes: [attribute('jpegPhoto', Buffer.alloc(200_000))] });
const DONE = encodeResult(Op.searchResultDone, { code: 0 });
/** Of 200 kB each: several times what the kernel buffers on two sockets. */
const MESSAGES = 600;

/** A peer that the test drives by hand, since a real directory does not tell how much it has read or written. */
async function listen() {
  const server = createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const accepted = once(server, 'connection').then(([socket]: Socket[]) => {
    onTestFinished(() => void socket.destroy());
    return socket.on('error', () => {});
  });
  return { url: `ldap://127.0.0.1:${(server.address() as AddressInfo).port}`, accepted };
}

/** Writes as fast as the peer takes it, and returns a way to ask how far it has got. */
function pump(socket: Socket, messageAt: (index: number) => Buffer) {
  let written = 0;
  const next = () => written < MESSAGES && socket.write(messageAt(++written), (error) => error || next());
  next();
  return () => written;
}

test('a client that does not read holds up the directory, and then gets everything', async () => {
  const peer = await listen();
  const wire = await Wire.open((await startRelay(peer.url)).url);
  wire.socket.pause();
  wire.send([1, search('(cn=*)')]);
  const written = pump(await peer.accepted, (index) => encodeMessage(1, index < MESSAGES ? ENTRY : DONE));
  expect(await levelOf(written)).toBeLessThan(MESSAGES / 2);
  wire.socket.resume();
  expect(await wire.answer(1)).toHaveLength(MESSAGES);
});

test('a directory that does not read holds up the client, and then gets everything', async () => {
  const peer = await listen();
  const wire = await Wire.open((await startRelay(peer.url)).url);
  const request = search(`(cn=${'x'.repeat(200_000)})`);
  const written = pump(wire.socket, (id) => encodeMessage(id, request));
  const socket = await peer.accepted;
  expect(await levelOf(written)).toBeLessThan(MESSAGES / 2);
  socket.resume();
  await eventually(() => written() === MESSAGES && socket.bytesRead === wire.socket.bytesWritten);
});

test('a handler that awaits drained() waits for the client', async () => {
  let sent = 0;
  const handler: Handler = async (operation) => {
    for (; sent < MESSAGES; sent++, await operation.drained()) operation.send(ENTRY);
    operation.send(DONE);
  };
  const wire = await Wire.open((await startRelay((await listen()).url, () => handler)).url);
  wire.socket.pause();
  wire.send([1, search('(cn=*)')]);
  await eventually(() => sent > 0);
  expect(await levelOf(() => sent)).toBeLessThan(MESSAGES / 2);
  wire.socket.resume();
  expect(codeOf(await wire.answer(1))).toBe(0);
});

test('output past limits.buffered-output closes the connection, with no result', async () => {
  const handler: Handler = async (operation) => {
    for (let sent = 0; sent < MESSAGES; sent++) operation.send(ENTRY);
    operation.send(DONE);
  };
  const relay = await startRelay((await listen()).url, () => handler, { 'buffered-output': '16MiB' });
  const wire = await Wire.open(relay.url);
  await expect(wire.ask(search('(cn=*)'))).rejects.toThrow('closed before answering');
  expect(relay.logs.at(-1)).toMatchObject({ level: 40, reason: 'output-overflow' });
});

test('a client that has stopped reading counts as idle', async () => {
  const peer = await listen();
  const relay = await startRelay(peer.url, undefined, { 'idle-time': '1s' });
  const wire = await Wire.open(relay.url);
  wire.socket.pause();
  wire.send([1, search('(cn=*)')]);
  pump(await peer.accepted, () => encodeMessage(1, ENTRY));
  await eventually(() => relay.logs.some(({ reason }) => reason === 'idle'));
});

test('a shutdown lets a slow reader take the end of its answer', async () => {
  const peer = await listen();
  const relay = await startRelay(peer.url);
  const wire = await Wire.open(relay.url);
  wire.socket.pause();
  wire.send([1, search('(cn=*)')]);
  await levelOf(pump(await peer.accepted, (index) => encodeMessage(1, index < MESSAGES ? ENTRY : DONE)));
  const closing = relay.server.close(100_000);
  wire.socket.resume();
  expect(await wire.answer(1)).toHaveLength(MESSAGES);
  expect(await wire.notice()).toMatchObject({ code: 52 });
  await closing;
});
