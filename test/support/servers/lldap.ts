// A scripted stand-in for lldap, which Debian does not package. It follows the behaviour of lldap's crates/ldap as read
// at commits 20dbb72 (searches, root DSE, schema), befff08 (groups), 54b522d (users) and 36576cc (names, sessions).
// It takes no writes: a test changes `users` and `groups`, as lldap's web page would.
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { attribute, type Entry } from '../../../src/ldap/entry.ts';
import { Framer } from '../../../src/ldap/wire/framing.ts';
import { encodeMessage, type Message, Op } from '../../../src/ldap/wire/message.ts';
import {
  decodeBindRequest,
  decodeCompareRequest,
  decodeSearchRequest,
  type SearchRequest,
} from '../../../src/ldap/wire/requests.ts';
import { encodeEntry, encodeExtendedResponse, encodeResult } from '../../../src/ldap/wire/responses.ts';
import { PEOPLE, SUFFIX } from '../directory.ts';
import { freePort } from '../ports.ts';
import { type LldapData, Refusal, search } from './lldap-search.ts';

const WHO_AM_I = '1.3.6.1.4.1.4203.1.11.3';
const SYNTAX = '1.3.6.1.4.1.1466.115.121.1';

const entryOf = (dn: string, values: Record<string, string[]>): Entry => ({
  dn,
  attributes: Object.entries(values).map(([type, each]) => attribute(type, ...each)),
});

// Both are returned whole, whatever attributes were asked for.
const ROOT_DSE = entryOf('', {
  objectClass: ['top'],
  vendorName: ['LLDAP'],
  vendorVersion: ['lldap_0.1.0'],
  supportedLDAPVersion: ['3'],
  supportedExtension: ['1.3.6.1.4.1.4203.1.11.1', WHO_AM_I],
  supportedControl: [],
  supportedFeatures: ['1.3.6.1.4.1.4203.1.5.1'],
  defaultNamingContext: [SUFFIX],
  namingContexts: [SUFFIX],
  isGlobalCatalogReady: ['false'],
  subschemaSubentry: ['cn=Subschema'],
});

// It has lldap's internal names, some twice, no matching rules, and neither `member` nor `uid`.
const SUBSCHEMA = entryOf('cn=Subschema', {
  objectClass: ['top', 'subentry', 'subschema', 'extensibleObject'],
  cn: ['Subschema'],
  attributeTypes: [
    ...Object.entries({ String: 15, Integer: 27, JpegPhoto: 28, DateTime: 24 }).map(
      ([name, syntax]) => `'${name}' SYNTAX ${SYNTAX}.${syntax}`,
    ),
    ...['creation_date', 'display_name', 'first_name', 'last_name', 'mail', 'user_id', 'uuid', 'creation_date'].map(
      (name) => `'${name}' SUP ${name === 'creation_date' ? 'DateTime' : 'String'}`,
    ),
  ].map((rest, n) => `( 2.${n} NAME ${rest} )`),
  objectClasses: [
    "( 3.0 NAME ( 'inetOrgPerson' 'posixAccount' 'mailAccount' 'person' ) STRUCTURAL MUST ( mail $ user_id ) )",
    "( 3.1 NAME ( 'groupOfUniqueNames' 'groupOfNames' ) STRUCTURAL MUST ( display_name ) )",
  ],
});

/**
 * Everyone's password is their name and `-secret`. The service account, `proxy`, is in `lldap_strict_readonly`. Other
 * people see only themselves and their own groups, with no other member.
 */
export async function startLldap(given: LldapData) {
  const data: LldapData = {
    users: { proxy: {}, ...given.users },
    groups: { lldap_strict_readonly: ['proxy'], ...given.groups },
  };
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket);
    const session = new Session(data);
    const framer = new Framer(2 ** 24);
    socket.setNoDelay().on('error', () => {});
    socket.on('data', (chunk: Buffer) =>
      framer.push(chunk, (request) => {
        for (const response of session.answer(request)) socket.write(encodeMessage(request.id, response));
      }),
    );
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    ...data,
    url: `ldap://127.0.0.1:${port}`,
    port,
    suffix: SUFFIX,
    service: { dn: `uid=proxy,${PEOPLE}`, password: 'proxy-secret' },
    async close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

class Session {
  readonly #data: LldapData;
  #user: string | undefined;

  constructor(data: LldapData) {
    this.#data = data;
  }

  /** Controls are ignored. An operation that it does not know, abandon included, gets an extended response. */
  answer(request: Message): Buffer[] {
    try {
      if (request.tag === Op.unbindRequest) return [];
      if (request.tag === Op.bindRequest) return [encodeResult(Op.bindResponse, { code: this.#bind(request) })];
      if (request.tag === Op.compareRequest)
        return [encodeResult(Op.compareResponse, { code: this.#compare(request) })];
      if (request.tag === Op.searchRequest) {
        const entries = this.#search(decodeSearchRequest(request));
        return [...entries.map(encodeEntry), encodeResult(Op.searchResultDone, { code: 0 })];
      }
      if (request.tag === Op.extendedRequest && request.bytes.includes(WHO_AM_I)) {
        // The identity is in the diagnostic message, not in the value.
        return [encodeExtendedResponse({ code: 0, message: this.#user && `dn:uid=${this.#user},${PEOPLE}` })];
      }
      return [encodeExtendedResponse({ code: 53, message: 'unsupported operation' })];
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return [encodeResult(Op.searchResultDone, { code: error.code, message: error.message })];
    }
  }

  #bind(request: Message) {
    const bind = decodeBindRequest(request);
    const user = new RegExp(`^(?:uid|cn)=(\\w+),${PEOPLE}$`).exec(bind.name.toLowerCase())?.[1];
    if (!user) return bind.name === '' ? 48 : 64;
    if (bind.method !== 'simple' || !this.#data.users[user] || String(bind.password) !== `${user}-secret`) return 49;
    this.#user = user;
    return 0;
  }

  #compare(request: Message) {
    const { dn, attribute, value } = decodeCompareRequest(request);
    const filter = { type: 'equalityMatch', attribute: 'dn', value: Buffer.from(dn) } as const;
    const [entry] = this.#search({ baseObject: SUFFIX, scope: 'sub', filter, attributes: [attribute] });
    if (!entry) return 32;
    return entry.attributes[0]?.values.some((each) => each.equals(value)) ? 6 : 5;
  }

  #search(request: SearchRequest): Entry[] {
    const { baseObject, scope, filter } = request;
    if (baseObject === '' && scope === 'base' && filter.type === 'present') return [ROOT_DSE];
    if (baseObject === 'cn=Subschema' && scope === 'base') return [SUBSCHEMA];
    if (!this.#user) throw new Refusal(50, 'not bound');
    return search(this.#data, this.#user, request).map(([dn, values]) => entryOf(dn, values));
  }
}
