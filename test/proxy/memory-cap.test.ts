import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { textsOf } from '../../src/ldap/entry.ts';
import { equality, type Filter, or } from '../../src/ldap/filter/filter.ts';
import { boolean, element, integer, octetString, sequence, Tag } from '../../src/ldap/wire/ber.ts';
import { encodeFilter } from '../../src/ldap/wire/filter-ber.ts';
import { encodeMessage, Op } from '../../src/ldap/wire/message.ts';
import { decodeEntry, encodeResult } from '../../src/ldap/wire/responses.ts';
import { encodeCompareRequest } from '../support/encode.ts';
import { type Link, startLink } from '../support/link.ts';
import { spawnProxy } from '../support/proxy.ts';
import { GROUPS, PEOPLE, SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { ANN, BOB, COMPANY, group, person, STAFF } from './setup.ts';
import { peakMegabytes, residentMegabytes, socketCount } from './usage.ts';
import { codeOf, dnsIn, levelOf, search, Wire } from './wire.ts';

const HEAP_MEGABYTES = 192;
/** Buffers lie outside the heap, so the whole process is held to a bound too. */
const RESIDENT_MEGABYTES = 450;
const CHAIN = 10_000;
const PORTRAITS = 400;

const level = (index: number) => `cn=level${index},${GROUPS}`;
const portraits = Array.from({ length: PORTRAITS }, (_, index) => `portrait${index}`);
const photo = `jpegPhoto:: ${Buffer.alloc(100_000).toString('base64')}`;
const LDIF = [
  COMPANY,
  ...Array.from({ length: CHAIN }, (_, index) => group(`level${index}`, index === 0 ? BOB.dn : level(index - 1))),
  ...portraits.map((uid) => person(uid, photo)),
  group('portraits', ...portraits.map((uid) => `uid=${uid},${PEOPLE}`)),
].join('');

let directory: TestDirectory;
let proxy: Awaited<ReturnType<typeof spawnProxy>>;
const spawnCapped = (overrides = {}) =>
  spawnProxy(directory, overrides, { nodeArgs: [`--max-old-space-size=${HEAP_MEGABYTES}`] });

beforeAll(async () => {
  directory = await startSlapd({ ldif: LDIF, syncprov: true, globalConfig: 'threads 64' });
});
afterAll(() => directory.close());

async function expectService() {
  const wire = await Wire.bound(proxy.url, ANN);
  expect(dnsIn(await wire.ask(search(`(isMemberOf=${STAFF})`)))).toEqual([ANN.dn]);
  expect(peakMegabytes(proxy.pid)).toBeLessThan(RESIDENT_MEGABYTES);
}
afterEach(expectService);

describe('a client', () => {
  beforeAll(async () => {
    proxy = await spawnCapped({ limits: { 'handshake-time': '1h' } });
    return () => proxy.close();
  });

  test('that announces 2 GB is closed, bound or not', async () => {
    for (const wire of [await Wire.open(proxy.url), await Wire.bound(proxy.url, ANN)]) {
      wire.socket.write(Buffer.from('30847fffffff020101', 'hex'));
      expect(await wire.notice()).toMatchObject({ code: 11 });
    }
  });

  test.each([equality('uid', 'ann'), equality('memberOf', STAFF)])(
    'gets 11 for 20,000 NOTs on $attribute',
    async (item) => {
      let filter = encodeFilter(item);
      for (let depth = 0; depth < 20_000; depth++) filter = element(0xa2, [filter]);
      const choices = [2, 0].map((choice) => integer(choice, Tag.enumerated));
      const fields = [octetString(SUFFIX), ...choices, integer(0), integer(0), boolean(false), filter, sequence()];
      const wire = await Wire.bound(proxy.url, ANN);
      expect(codeOf(await wire.ask(element(Op.searchRequest, fields)))).toBe(11);
      expect(await wire.whoAmI()).toBe(`dn:${ANN.dn}`);
    },
  );

  function nineMegabytes(match: Filter, miss: (index: number) => Filter) {
    const count = Math.ceil((9 * 2 ** 20) / encodeFilter(miss(0)).length);
    return search(or([...Array.from({ length: count }, (_, index) => miss(index)), match]), ['1.1'], PEOPLE);
  }
  const padded = (index: number) => String(index).padStart(8, '0');

  test('gets an answer to a relayed filter of 9 MB', async () => {
    const request = nineMegabytes(equality('uid', 'ann'), (index) => equality('uid', padded(index).repeat(30)));
    const responses = await (await Wire.bound(proxy.url, ANN)).ask(request);
    expect([dnsIn(responses), codeOf(responses)]).toEqual([[ANN.dn], 0]);
  });

  test('gets an answer to 9 MB of memberOf terms, also when it sends several at once', async () => {
    const request = nineMegabytes(equality('memberOf', STAFF), (index) =>
      equality('memberOf', `cn=${padded(index)},${GROUPS}`),
    );
    const wire = await Wire.bound(proxy.url, ANN);
    const ids = [1, 2, 3, 4];
    for (const id of ids) wire.send([id, request]);
    for (const id of ids) expect([dnsIn(await wire.answer(id)), codeOf(await wire.answer(id))]).toEqual([[ANN.dn], 0]);
  });

  test('can follow a chain of 10,000 groups from either end', async () => {
    const wire = await Wire.bound(proxy.url, ANN);
    const top = level(CHAIN - 1);
    const [bob] = await wire.ask(search('(uid=bob)', ['memberOf']));
    expect(textsOf(decodeEntry(bob), 'memberOf')).toHaveLength(CHAIN);
    expect(dnsIn(await wire.ask(search(`(memberOf=${top})`, ['1.1'], PEOPLE)))).toEqual([BOB.dn]);
    expect(dnsIn(await wire.ask(search(`(memberOf=${top})`)))).toHaveLength(CHAIN);
    expect(dnsIn(await wire.ask(search(`(member:1.2.840.113556.1.4.1941:=${BOB.dn})`)))).toHaveLength(CHAIN);
    expect(
      codeOf(await wire.ask(encodeCompareRequest({ dn: BOB.dn, attribute: 'memberOf', value: Buffer.from(top) }))),
    ).toBe(6);
  });

  /** Others are served while these clients stay, and their sockets are freed once they go. */
  async function expectHarmless(count: number, misbehave: (wire: Wire) => void) {
    const sockets = await levelOf(() => socketCount(proxy.pid));
    const wires = await Promise.all(Array.from({ length: count }, () => Wire.bound(proxy.url, ANN)));
    for (const wire of wires) misbehave(wire);
    await levelOf(() => Math.round(residentMegabytes(proxy.pid)));
    await expectService();
    for (const wire of wires) wire.socket.destroy();
    // Two are those of `expectService`, and the service account opens one more at its first check.
    await eventually(() => expect(socketCount(proxy.pid) - sockets).toBeLessThanOrEqual(3), { timeout: 30_000 });
  }

  test('that stalls in a message of 16 MB holds only what it has sent', () =>
    expectHarmless(200, (wire) =>
      wire.socket.write(Buffer.concat([Buffer.from('3083f42400', 'hex'), Buffer.alloc(1000)])),
    ));

  // Each is owed 120 MB or more. They are few, since each request that is not read parks one of slapd's threads.
  test.each([
    ['relayed', search('(jpegPhoto=*)', ['*'], PEOPLE)],
    ['computed', search(`(memberOf=cn=portraits,${GROUPS})`, ['*', 'memberOf'])],
    ['computed with small entries and 10,000 values each', search('(cn=level*)', ['memberOf'])],
  ])('that never reads holds little of a search that is %s', (_, request) =>
    expectHarmless(4, (wire) => {
      wire.socket.pause();
      wire.send([1, request], [2, request], [3, request]);
    }),
  );
});

describe('a directory that sends', () => {
  let link: Link;
  beforeAll(async () => {
    link = await startLink(directory);
    proxy = await spawnCapped({ upstream: { url: link.url } });
    return () => Promise.all([proxy.close(), link.close()]);
  });

  const GARBAGE: [string, (id: number) => Buffer][] = [
    ['text', () => Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n')],
    ['a length of 2 GB', () => Buffer.from('30847fffffff', 'hex')],
    ['an empty message', () => sequence()],
    ['the wrong kind of response', (id) => encodeMessage(id, encodeResult(Op.addResponse, { code: 0 }))],
    ['a result with no code', (id) => encodeMessage(id, element(Op.searchResultDone, []))],
  ];

  describe.each(['cn', 'memberOf'])('in answer to a search for %s', (attribute) => {
    test.each(GARBAGE)('%s fails that search alone', async (_, garbage) => {
      const [wire, bystander] = [await Wire.bound(proxy.url, ANN), await Wire.bound(proxy.url, BOB)];
      const outcome = wire
        .ask(search('(uid=victim)', [attribute]))
        .then(codeOf, async () => (await wire.notice())?.code);
      const { connection, message } = await link.next((passage) => passage.message.bytes.includes('victim'), 'drop');
      connection.inject('toClient', garbage(message.id));
      expect(await outcome).toBe(52);
      expect(await bystander.whoAmI()).toBe(`dn:${BOB.dn}`);
    });
  });

  test('garbage on every connection, the feed included, is connected to again', async () => {
    const before = link.connections.length;
    for (const connection of link.connections) connection.inject('toClient', Buffer.alloc(1000, 0xff));
    await eventually(() => link.connections.slice(0, before).every(({ isOpen }) => !isOpen));
    await eventually(() => link.connections.slice(before).some(({ isOpen }) => isOpen));
  });
});
