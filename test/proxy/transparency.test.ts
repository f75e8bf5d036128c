import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { attribute } from '../../src/ldap/entry.ts';
import { equality } from '../../src/ldap/filter/filter.ts';
import { boolean, element, integer, octetString, sequence, Tag } from '../../src/ldap/wire/ber.ts';
import { type Control, ControlOid, pagedResults, pageOf } from '../../src/ldap/wire/controls.ts';
import { encodeMessage, MAX_MESSAGE_ID, type Message, Op } from '../../src/ldap/wire/message.ts';
import {
  ExtendedOid,
  encodeAbandonRequest,
  encodeExtendedRequest,
  encodeWriteRequest as write,
} from '../../src/ldap/wire/requests.ts';
import { decodeEntry } from '../../src/ldap/wire/responses.ts';
import { encodeCompareRequest } from '../support/encode.ts';
import { ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { startTestProxy } from '../support/proxy.ts';
import { PEOPLE, SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { ANN, COMPANY, person, STAFF } from './setup.ts';
import { bind, cancel, codeOf, dnsIn, search, WHO_AM_I, Wire } from './wire.ts';

const POST_READ = '1.3.6.1.1.13.2';

const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
const ZOE = `cn=Zoë 山田,${PEOPLE}`;
const SMITH = `cn=Smith\\, \\23John\\+ \\"J\\",${PEOPLE}`;
const NEW = `cn=Renée\\2c Jr.,${PEOPLE}`;
const AWAY = `ou=away,${SUFFIX}`;

const base64 = (value: string | Buffer) => Buffer.from(value).toString('base64');
const named = (dn: string, cn: string) => `dn:: ${base64(dn)}\nobjectClass: person\ncn:: ${base64(cn)}\nsn: odd\n\n`;
const photo = (size: number) => `jpegPhoto:: ${base64(Buffer.alloc(size, EVERY_BYTE))}`;

const LDIF = [
  COMPANY,
  named(ZOE, 'Zoë 山田'),
  named(SMITH, 'Smith, #John+ "J"'),
  person('binary', photo(256), `audio:: ${base64(EVERY_BYTE)}`, 'description;lang-fr: un', 'departmentNumber: 7'),
  person('large', photo(5_000_000)),
  ...Array.from({ length: 1500 }, (_, index) => person(`many${index}`, 'title: many', photo(2000))),
  `dn: ${AWAY}\nobjectClass: referral\nobjectClass: extensibleObject\nou: away\nref: ldap://other.example/${AWAY}\n`,
].join('');

const bindOf = (version: number, credentials: Buffer, name = '') =>
  element(Op.bindRequest, [integer(version), octetString(name), credentials]);
const control = (oid: string, critical: boolean, value?: Buffer): Control[] => [{ oid, critical, value }];
const syncRequest = (mode: number) => control(ControlOid.syncRequest, true, sequence(integer(mode, Tag.enumerated)));
const compare = (dn: string, type: string, value: string | Buffer) =>
  encodeCompareRequest({ dn, attribute: type, value: Buffer.from(value) });
const searchWith = (scope: number, sizeLimit: number, typesOnly: boolean) =>
  element(Op.searchRequest, [
    octetString(PEOPLE),
    ...[scope, 0].map((choice) => integer(choice, Tag.enumerated)),
    ...[sizeLimit, 0].map((limit) => integer(limit)),
    boolean(typesOnly),
    octetString('userPassword', 0x87),
    sequence(),
  ]);

/** Each request comes with the result that shows it to have done what it is here for. */
type Step = [code: number, operation: Buffer, controls?: Control[]];
const ADMIN: Step = [0, bind({ dn: `cn=admin,${SUFFIX}`, password: 'admin-secret' })];

const CONVERSATIONS: Record<string, Step[]> = {
  binds: [
    [0, bind(ANN)],
    [0, WHO_AM_I],
    [49, bind({ ...ANN, password: 'wrong' })],
    [0, WHO_AM_I],
    [34, bind({ dn: 'ann@corp.test', password: 'x' })],
    [53, bind({ ...ANN, password: '' })],
    [0, bindOf(3, octetString('', 0x80))],
    [7, bindOf(3, element(0xa3, [octetString('NO-SUCH-MECHANISM'), octetString(EVERY_BYTE)]))],
  ],
  LDAPv2: [
    [0, bindOf(2, octetString(ANN.password, 0x80), ANN.dn)],
    [0, search('(uid=ann)', ['cn'], PEOPLE)],
    // Only version 2 has this code, for a referral.
    [9, search('(uid=ann)', ['cn'])],
  ],
  'binary values': [
    [0, search('(uid=binary)', ['*'])],
    [0, search(equality('audio', EVERY_BYTE), ['jpegPhoto', 'DESCRIPTION;lang-fr'])],
  ],
  'non-ASCII and escaped DNs': [
    [0, search('(sn=odd)', [])],
    [0, search('(cn=Zo\\c3\\ab*)', ['cn'], ZOE)],
    [0, search('(objectClass=*)', ['2.5.4.3'], SMITH)],
    [6, compare(SMITH, 'sn', 'ODD')],
    [5, compare(ZOE, 'cn', 'Zoe')],
    [32, search('(cn=*)', [], `cn=Zoé,${PEOPLE}`)],
    [34, search('(cn=*)', [], 'no DN')],
  ],
  'unknown controls and extended operations': [
    [0, search('(uid=ann)', ['cn']), control('1.2.3.4', false, EVERY_BYTE)],
    [12, search('(uid=ann)', ['cn']), control('1.2.3.4', true)],
    [2, encodeExtendedRequest({ name: '1.2.3.4', value: EVERY_BYTE })],
    [119, cancel(999)],
  ],
  referrals: [
    [0, search('(ou=away)')],
    [10, search('(cn=*)', [], `cn=x,${AWAY}`)],
    [0, search('(ou=away)', ['ref']), control(ControlOid.manageDsaIt, true)],
  ],
  'scopes, limits and types only': [
    ADMIN,
    [4, searchWith(2, 1, false)],
    [0, searchWith(3, 0, true)],
    [2, searchWith(9, 0, false)],
    [2, searchWith(2, -1, false)],
    [0, WHO_AM_I],
  ],
  'a static group': [
    [0, search('(cn=staff)', ['*'])],
    [0, search('(cn=staff)', ['member'])],
    [6, compare(STAFF, 'member', ANN.dn.toUpperCase())],
  ],
  'replies of several megabytes': [
    [0, search('(uid=large)', ['jpegPhoto'])],
    [0, search('(title=many)', ['*'])],
  ],
  writes: [
    [8, write({ type: 'delete', dn: ANN.dn })],
    ADMIN,
    [0, write({ type: 'add', dn: NEW, attributes: [attribute('objectClass', 'inetOrgPerson'), attribute('sn', 'é')] })],
    [
      0,
      write({
        type: 'modify',
        dn: NEW,
        modifications: [{ operation: 'add', attribute: attribute('jpegPhoto', EVERY_BYTE) }],
      }),
      control(POST_READ, true, sequence(octetString('jpegPhoto'))),
    ],
    [68, write({ type: 'modifyDn', dn: NEW, newRdn: 'uid=ann', deleteOldRdn: false })],
    [0, write({ type: 'modifyDn', dn: NEW, newRdn: 'cn=ß', deleteOldRdn: true, newSuperior: SUFFIX })],
    [0, write({ type: 'delete', dn: `cn=ß,${SUFFIX}` })],
    [32, write({ type: 'delete', dn: NEW })],
    [34, write({ type: 'delete', dn: 'no DN' })],
  ],
};

let directory: TestDirectory;
let proxy: Awaited<ReturnType<typeof startTestProxy>>;
beforeAll(async () => {
  directory = await startSlapd({ ldif: LDIF, syncprov: true });
  proxy = await startTestProxy(directory, {});
});
afterAll(async () => {
  await proxy?.close();
  await directory.close();
});

/** Short enough to read in a failure. */
const digest = (messages: Message[]) =>
  messages.map(({ bytes }) =>
    bytes.length < 200 ? bytes.toString('latin1') : createHash('sha256').update(bytes).digest('hex'),
  );

async function converse(url: string, steps: Step[], pace: 'whole' | 'a byte at a time') {
  const wire = await Wire.open(url);
  for (const [index, [code, operation, controls]] of steps.entries()) {
    const id = index % 2 ? MAX_MESSAGE_ID - index : 127 + index;
    const bytes = encodeMessage(id, operation, controls);
    if (pace === 'whole') wire.socket.write(bytes);
    else await wire.trickle(bytes);
    expect(codeOf(await wire.answer(id)), `step ${index} at ${url}`).toBe(code);
  }
  return digest(wire.received);
}

describe.each(['whole', 'a byte at a time'] as const)("sent %s, requests get the directory's own bytes", (pace) => {
  test.each(Object.entries(CONVERSATIONS))('%s', async (_, steps) => {
    const direct = await converse(directory.url, steps, pace);
    expect(await converse(proxy.url, steps, pace)).toEqual(direct);
  });
});

async function expectSameBytes(use: (wire: Wire) => Promise<Message[]>) {
  const direct = await use(await Wire.bound(directory.url, ANN));
  expect(digest(await use(await Wire.bound(proxy.url, ANN)))).toEqual(digest(direct));
  return direct;
}

test('the large replies are as large, and the binary values as stored', async () => {
  const wire = await Wire.open(proxy.url);
  const [entry] = await wire.ask(search('(uid=large)', ['jpegPhoto']));
  expect(decodeEntry(entry).attributes[0].values[0].equals(Buffer.alloc(5_000_000, EVERY_BYTE))).toBe(true);
  expect(dnsIn(await wire.ask(search('(title=many)', ['*'])))).toHaveLength(1500);
});

test('lengths in the long form, as Active Directory clients write them, pass', async () => {
  const body = Buffer.concat([integer(1), search('(uid=ann)', ['cn'])]);
  const responses = await expectSameBytes((wire) => {
    wire.socket.write(Buffer.concat([Buffer.of(Tag.sequence, 0x84, 0, 0, 0, body.length), body]));
    return wire.answer(1);
  });
  expect(dnsIn(responses)).toEqual([ANN.dn]);
});

test('500 pipelined requests each get their own answer', async () => {
  const ids = Array.from({ length: 500 }, (_, index) => index + 1);
  const responses = await expectSameBytes(async (wire) => {
    wire.send(...ids.map((id): [number, Buffer] => [id, search(`(uid=many${id})`, ['cn'], PEOPLE)]));
    return (await Promise.all(ids.map((id) => wire.answer(id)))).flat();
  });
  expect(responses).toHaveLength(1000);
});

test("paged results use the directory's cookies", async () => {
  const responses = await expectSameBytes(async (wire) => {
    let cookie: Buffer | undefined;
    do {
      const page = await wire.ask(search('(title=many)', ['cn'], PEOPLE), [pagedResults(400, cookie)]);
      cookie = pageOf(page.at(-1)!.controls)!.cookie;
    } while (cookie.length > 0);
    return wire.received;
  });
  expect(responses).toHaveLength(1504);
});

/** A search that stays open until it is stopped. */
async function follow(wire: Wire) {
  wire.send([1, search('(uid=ann)', ['cn'], PEOPLE), syncRequest(3)]);
  await eventually(() => wire.received.some(({ tag }) => tag === Op.intermediateResponse));
}

test('intermediate responses and cancel pass', async () => {
  const responses = await expectSameBytes(async (wire) => {
    await follow(wire);
    return [...(await wire.ask(cancel(1))), ...(await wire.answer(1))];
  });
  expect(responses.map(({ tag }) => tag)).toContain(Op.intermediateResponse);
  expect([codeOf(responses.slice(0, 1)), codeOf(responses)]).toEqual([0, 118]);
});

test('abandon makes the directory forget a search', async () => {
  const wire = await Wire.bound(proxy.url, ANN);
  await follow(wire);
  wire.send([2, encodeAbandonRequest(1)]);
  await eventually(async () => codeOf(await wire.ask(cancel(1))) === 119);
});

test('each client has a connection of its own, with its own bind', async () => {
  const [ann, anonymous] = [await Wire.bound(proxy.url, ANN), await Wire.open(proxy.url)];
  expect([await anonymous.whoAmI(), await ann.whoAmI()]).toEqual(['', `dn:${ANN.dn}`]);
  const passwords = async (wire: Wire) => dnsIn(await wire.ask(search('(userPassword=*)')));
  expect([await passwords(anonymous), await passwords(ann)]).toEqual([[], [ANN.dn]]);
});

test('the root DSE lists what works through the proxy', async () => {
  const rootDse = await mustSucceed(ldapsearch(proxy.url, ['-b', '', '-s', 'base', '+']));
  expect(rootDse).toContain(`namingContexts: ${SUFFIX}`);
  expect(rootDse).toContain(`supportedExtension: ${ExtendedOid.whoAmI}`);
  expect(rootDse).not.toContain(ExtendedOid.startTls);
});

test('the subschema gains the computed attributes', async () => {
  const schema = await mustSucceed(ldapsearch(proxy.url, ['-b', 'cn=Subschema', '-s', 'base', 'attributeTypes']));
  expect(schema).toContain("1.3.6.1.4.1.42.2.27.9.1.792 NAME 'isMemberOf'");
});
