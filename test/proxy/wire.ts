import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type ConnectionOptions, connect as connectTls, type TLSSocket } from 'node:tls';
import { onTestFinished } from 'vitest';
import type { Filter } from '../../src/ldap/filter/filter.ts';
import { parseFilter } from '../../src/ldap/filter/filter-string.ts';
import { integer, sequence } from '../../src/ldap/wire/ber.ts';
import type { Control } from '../../src/ldap/wire/controls.ts';
import { Framer } from '../../src/ldap/wire/framing.ts';
import { encodeMessage, isFinal, type Message, Op } from '../../src/ldap/wire/message.ts';
import {
  ExtendedOid,
  encodeExtendedRequest,
  encodeSearchRequest,
  encodeSimpleBind,
} from '../../src/ldap/wire/requests.ts';
import { decodeExtendedResponse, entryDnOf, resultCodeOf } from '../../src/ldap/wire/responses.ts';
import { type Credentials, SUFFIX } from '../support/directory.ts';
import { eventually } from '../support/wait.ts';

export const WHO_AM_I = encodeExtendedRequest({ name: ExtendedOid.whoAmI });
export const START_TLS = encodeExtendedRequest({ name: ExtendedOid.startTls });

export const bind = ({ dn, password }: Credentials) => encodeSimpleBind(dn, password);
export const cancel = (id: number) => encodeExtendedRequest({ name: ExtendedOid.cancel, value: sequence(integer(id)) });

export function search(filter: string | Filter, attributes = ['1.1'], baseObject = SUFFIX) {
  const parsed = typeof filter === 'string' ? parseFilter(filter) : filter;
  return encodeSearchRequest({ baseObject, scope: 'sub', filter: parsed, attributes });
}

export const codeOf = (responses: Message[]) => resultCodeOf(responses.at(-1)!);
export const dnsIn = (responses: Message[]) =>
  responses.filter(({ tag }) => tag === Op.searchResultEntry).map(entryDnOf);

/** A client that sends exactly the bytes it is given, and keeps every response. It closes with the test. */
export class Wire {
  readonly received: Message[] = [];
  socket: Socket;
  isClosed = false;
  #lastId = 1000;
  #wake: (() => void)[] = [];

  static async open(url: string) {
    const { hostname, port } = new URL(url);
    const socket = connect({ host: hostname, port: Number(port), noDelay: true });
    const wire = new Wire(socket);
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    return wire;
  }

  static async bound(url: string, as: Credentials) {
    const wire = await Wire.open(url);
    const code = codeOf(await wire.ask(bind(as)));
    if (code !== 0) throw new Error(`the bind as ${as.dn} got ${code}`);
    wire.received.length = 0;
    return wire;
  }

  private constructor(socket: Socket) {
    this.socket = socket;
    this.#listen();
  }

  /** Sends the messages in one write. */
  send(...messages: [id: number, operation: Buffer, controls?: Control[]][]) {
    this.socket.write(Buffer.concat(messages.map((message) => encodeMessage(...message))));
  }

  async trickle(bytes: Buffer) {
    for (const byte of bytes) {
      this.socket.write(Buffer.of(byte));
      await nextTurn();
    }
  }

  ask(operation: Buffer, controls?: Control[]) {
    this.send([++this.#lastId, operation, controls]);
    return this.answer(this.#lastId);
  }

  /** All responses under an ID, once `finals` of them have been final. */
  async answer(id: number, finals = 1): Promise<Message[]> {
    for (let seen = 0, left = finals; ; await this.#change()) {
      for (; seen < this.received.length; seen++) {
        if (this.received[seen].id === id && isFinal(this.received[seen].tag)) left--;
      }
      if (left <= 0) return this.received.filter((message) => message.id === id);
      if (this.isClosed) throw new Error(`closed before answering ${id}: ${JSON.stringify(await this.notice())}`);
    }
  }

  async whoAmI() {
    return String(decodeExtendedResponse((await this.ask(WHO_AM_I))[0]).value ?? '');
  }

  /** Waits for the close, and returns the notice of disconnection if one came. */
  async notice() {
    while (!this.isClosed) await this.#change();
    const notice = this.received.find(({ id }) => id === 0);
    return notice && decodeExtendedResponse(notice);
  }

  async secure(options: ConnectionOptions): Promise<TLSSocket> {
    const socket = connectTls({ socket: this.socket.removeAllListeners('data'), host: '127.0.0.1', ...options });
    this.socket = socket;
    this.#listen();
    await once(socket, 'secureConnect');
    return socket;
  }

  #change() {
    return new Promise<void>((resolve) => this.#wake.push(resolve));
  }

  #listen() {
    const framer = new Framer(Number.MAX_SAFE_INTEGER);
    const wake = () => {
      for (const resolve of this.#wake.splice(0)) resolve();
    };
    this.socket.on('error', () => {});
    this.socket.on('data', (chunk: Buffer) => {
      framer.push(chunk, (message) => this.received.push(message));
      wake();
    });
    this.socket.on('close', () => {
      this.isClosed = true;
      wake();
    });
  }
}

/** The value of a growing count, once it has stopped growing. */
export async function levelOf(count: () => number) {
  const samples: number[] = [];
  await eventually(() => samples.push(count()) > 10 && samples.at(-11) === samples.at(-1));
  return count();
}
