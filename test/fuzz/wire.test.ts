import fc from 'fast-check';
import { expect, test } from 'vitest';
import { itemsOf } from '../../src/ldap/filter/filter.ts';
import { BerReader, integer, octetString, sequence } from '../../src/ldap/wire/ber.ts';
import { ControlOid, pagedResults, pageOf, sortKeysOf } from '../../src/ldap/wire/controls.ts';
import { encodeFilter, readFilter, scanFilter } from '../../src/ldap/wire/filter-ber.ts';
import { Framer } from '../../src/ldap/wire/framing.ts';
import { encodeMessage, Message, Op } from '../../src/ldap/wire/message.ts';
import * as requests from '../../src/ldap/wire/requests.ts';
import * as responses from '../../src/ldap/wire/responses.ts';
import { Outbox } from '../../src/proxy/outbox.ts';
import { encodeCompareRequest } from '../support/encode.ts';
import * as some from './arbitraries.ts';
import { damaged, optional, unlessRefused } from './arbitraries.ts';
import { forAll } from './runs.ts';

const result = {
  code: fc.nat(5000),
  matchedDn: some.text,
  diagnosticMessage: some.text,
  referral: optional(fc.array(some.text, { maxLength: 2 })),
};

function codec<T>(value: fc.Arbitrary<T>, encode: (value: T) => Buffer, decode: (message: Message) => unknown) {
  return { value, encode, decode };
}

const CODECS = Object.entries({
  search: codec(some.searchRequest, requests.encodeSearchRequest, requests.decodeSearchRequest),
  write: codec(some.writeRequest, requests.encodeWriteRequest, requests.decodeWriteRequest),
  compare: codec(
    fc.record({ dn: some.text, attribute: some.text, value: some.bytes }),
    encodeCompareRequest,
    requests.decodeCompareRequest,
  ),
  bind: codec(
    fc.record({ method: fc.constant('simple'), name: some.text, password: some.text.map(Buffer.from) }),
    ({ name, password }) => requests.encodeSimpleBind(name, password.toString()),
    requests.decodeBindRequest,
  ),
  extended: codec(
    fc.record({ name: some.text, value: optional(some.bytes) }),
    requests.encodeExtendedRequest,
    requests.decodeExtendedRequest,
  ),
  abandon: codec(fc.nat(), requests.encodeAbandonRequest, requests.decodeAbandonRequest),
  entry: codec(fc.record({ dn: some.text, attributes: some.attributes }), responses.encodeEntry, responses.decodeEntry),
  result: codec(fc.record(result), (each) => responses.encodeResult(Op.addResponse, each), responses.decodeResult),
  extendedResponse: codec(
    fc.record({ ...result, name: optional(some.text), value: optional(some.bytes) }),
    responses.encodeExtendedResponse,
    responses.decodeExtendedResponse,
  ),
});

const sortKeys = sequence(sequence(octetString('cn'), octetString('2.5.13.3', 0x80), integer(1, 0x81)));
const controls = fc.array(
  fc.oneof(
    fc.record({ oid: some.text, critical: fc.boolean(), value: optional(some.bytes) }),
    fc.tuple(fc.nat(), some.bytes).map(([size, cookie]) => pagedResults(size, cookie)),
    fc.constant({ oid: ControlOid.sortRequest, critical: true, value: sortKeys }),
  ),
  { maxLength: 2 },
);
const operation = fc.oneof(...CODECS.map(([, { value, encode }]) => value.map(encode)));
const message = fc.tuple(fc.nat(), operation, controls).map((parts) => encodeMessage(...parts));
const telling = fc.constantFrom(0, 1, 4, 0x30, 0x7f, 0x80, 0x81, 0x84, 0x88, 0xa0, 0xa2, 0xa9, 0xff);
const patch = fc.array(fc.oneof(telling, fc.nat(255)), { maxLength: 3 }).map(Buffer.from);

test.each(CODECS)('%s decodes as it was encoded', (_name, { value, encode, decode }) => {
  forAll(fc.tuple(fc.nat(), value, controls, fc.nat()), ([id, each, list, otherId]) => {
    const decoded = new Message(encodeMessage(id, encode(each), list));
    expect([decoded.id, decode(decoded), decoded.controls]).toEqual([id, each, list]);
    const written: Buffer[] = [];
    const outbox = new Outbox(() => {});
    outbox.attach({ on() {}, write: (bytes) => written.push(bytes), writableLength: 0 } as never);
    outbox.addMessage(decoded, otherId);
    outbox.flush();
    expect(Buffer.concat(written)).toEqual(encodeMessage(otherId, encode(each), list));
  });
});

test('integers of up to six bytes decode as they were encoded', () => {
  forAll(fc.integer({ min: -(2 ** 47), max: 2 ** 47 - 1 }), (value) => {
    expect(new BerReader(integer(value)).integer()).toBe(value);
  });
});

/** What every decoder makes of a message. */
function readings(buffer: Buffer, start: number, end: number) {
  const decoded = unlessRefused(() => new Message(buffer, start, end));
  const decoders: ((each: Message) => unknown)[] = [
    ...CODECS.map(([, { decode }]) => decode),
    responses.entryDnOf,
    responses.resultCodeOf,
    (each) => pageOf(each.controls),
    (each) => each.controls.map((control) => unlessRefused(() => sortKeysOf(control))),
  ];
  return decoded && decoders.map((decode) => unlessRefused(() => decode(decoded)));
}

test('a damaged message is refused or decoded, whatever lies around it in the buffer', () => {
  const inner = damaged(operation, patch).map((each) => encodeMessage(1, each));
  forAll(fc.tuple(fc.oneof(damaged(message, patch), inner), message), ([bytes, neighbour]) => {
    const crowded = Buffer.concat([neighbour, bytes, neighbour]);
    expect(readings(crowded, neighbour.length, neighbour.length + bytes.length)).toEqual(
      readings(bytes, 0, bytes.length),
    );
  });
});

test('scanning a damaged filter finds every attribute that reading it does', () => {
  forAll(fc.oneof(some.filter.map(encodeFilter), damaged(some.filter.map(encodeFilter), patch)), (bytes) => {
    const scanned: string[] = [];
    const isScanned = unlessRefused(() => {
      scanFilter(new BerReader(bytes), 100, (buffer, start, end) => scanned.push(buffer.toString('utf8', start, end)));
      return true;
    });
    const filter = unlessRefused(() => readFilter(new BerReader(bytes)));
    if (filter) expect(isScanned && scanned).toEqual(itemsOf(filter).flatMap(({ attribute }) => attribute ?? []));
  });
});

function frame(chunks: Buffer[]) {
  const framer = new Framer(4096);
  const messages: Message[] = [];
  const isAccepted = unlessRefused(() => {
    for (const chunk of chunks) framer.push(chunk, (each) => messages.push(each));
    return true;
  });
  return {
    messages: messages.map(({ bytes }) => bytes.toString('hex')),
    isMidMessage: isAccepted && framer.isMidMessage,
  };
}

test('a stream, damaged or not, is framed alike however it is cut', () => {
  const stream = fc.array(message, { maxLength: 3 }).map(Buffer.concat);
  const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
  forAll(fc.tuple(fc.oneof(stream, damaged(stream, patch)), sizes), ([bytes, steps]) => {
    const chunks: Buffer[] = [];
    for (let at = 0; at < bytes.length; at += chunks.at(-1)!.length) {
      chunks.push(bytes.subarray(at, at + steps[chunks.length % steps.length]));
    }
    const whole = frame([bytes]);
    expect(frame(chunks)).toEqual(whole);
    if (whole.isMidMessage === false) expect(whole.messages.join('')).toBe(bytes.toString('hex'));
  });
});

test('a filter of 20,000 nested NOTs is refused by both readers', () => {
  let bytes = octetString('cn', 0x87);
  for (let depth = 0; depth < 20_000; depth++) bytes = octetString(bytes, 0xa2);
  expect(() => readFilter(new BerReader(bytes))).toThrow('nested more than');
  expect(() => scanFilter(new BerReader(bytes), 100, () => {})).toThrow('nested more than');
});
