import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { Framer } from '../../src/ldap/wire/framing.ts';
import { type Message, Op } from '../../src/ldap/wire/message.ts';
import { freePort } from './ports.ts';

export type Direction = 'toServer' | 'toClient';
export type OperationName = keyof typeof Op;

const BOTH: Direction[] = ['toServer', 'toClient'];
const NAMES = new Map(Object.entries(Op).map(([name, tag]) => [tag as number, name as OperationName]));
const directions = (only?: Direction) => (only ? [only] : BOTH);

/** A message that has reached the link. */
export interface Passage {
  connection: LinkConnection;
  direction: Direction;
  operation: OperationName | undefined;
  message: Message;
}

/**
 * `hold` keeps back this message and all after it, on its connection and in its direction, until `release()`.
 * `drop` loses this message alone. `cut` loses it and resets its connection.
 */
export type Verdict = 'pass' | 'hold' | 'drop' | 'cut';
export type Matcher = OperationName | ((passage: Passage) => boolean);

const matches = (matcher: Matcher, passage: Passage) =>
  typeof matcher === 'string' ? passage.operation === matcher : matcher(passage);

/** One direction of a connection: bytes, and at last `null` for the end, leave in the order they came. */
class Lane {
  held = false;
  silent = false;
  delay = 0;
  #queue: { bytes: Buffer | null; due: number }[] = [];
  #timer: NodeJS.Timeout | undefined;
  readonly #target: Socket;

  constructor(target: Socket) {
    this.#target = target;
  }

  send(bytes: Buffer | null) {
    if (this.silent && bytes) return;
    this.#queue.push({ bytes, due: Date.now() + this.delay });
    this.flush();
  }

  flush() {
    clearTimeout(this.#timer);
    if (this.held || this.silent) return;
    const waiting = this.#queue.findIndex(({ due }) => due > Date.now());
    for (const { bytes } of this.#queue.splice(0, waiting < 0 ? this.#queue.length : waiting)) {
      if (!bytes) this.#target.end();
      else if (this.#target.writable) this.#target.write(bytes);
    }
    if (waiting >= 0) this.#timer = setTimeout(() => this.flush(), this.#queue[0].due - Date.now()).unref();
  }
}

type Condition = Partial<Pick<Lane, 'held' | 'silent' | 'delay'>>;

/** The faults that a whole link and a single connection share. With no direction, each acts on both. */
abstract class Faults {
  abstract apply(condition: Condition, only?: Direction): void;

  /** Keeps bytes back until `release()`. */
  hold(only?: Direction) {
    this.apply({ held: true }, only);
  }

  /** Loses bytes, and hides a close, like a dead network. */
  silence(only?: Direction) {
    this.apply({ silent: true }, only);
  }

  delay(milliseconds: number, only?: Direction) {
    this.apply({ delay: milliseconds }, only);
  }

  /** Ends a hold or a silence. */
  release(only?: Direction) {
    this.apply({ held: false, silent: false }, only);
  }
}

export class LinkConnection extends Faults {
  readonly #sockets: Socket[];
  readonly #lanes: Record<Direction, Lane>;

  constructor(client: Socket, server: Socket, judge: (passage: Passage) => Verdict) {
    super();
    this.#sockets = [client, server];
    this.#lanes = { toServer: new Lane(server), toClient: new Lane(client) };
    this.#carry(client, 'toServer', judge);
    this.#carry(server, 'toClient', judge);
  }

  get isOpen() {
    return this.#sockets.every((socket) => !socket.destroyed);
  }

  apply(condition: Condition, only?: Direction) {
    for (const direction of directions(only)) Object.assign(this.#lanes[direction], condition).flush();
  }

  /** Sends bytes that neither side wrote. */
  inject(direction: Direction, bytes: Buffer) {
    this.#lanes[direction].send(bytes);
  }

  /** Closes both sides at once. What is held is lost. */
  cut() {
    for (const socket of this.#sockets) socket.destroy();
  }

  #carry(source: Socket, direction: Direction, judge: (passage: Passage) => Verdict) {
    const lane = this.#lanes[direction];
    let framer: Framer | undefined = new Framer(Number.MAX_SAFE_INTEGER);
    source.setNoDelay().on('error', () => {});
    source.on('close', () => lane.send(null));
    source.on('data', (chunk: Buffer) => {
      const messages: Message[] = [];
      try {
        framer?.push(chunk, (message) => messages.push(message));
      } catch {
        // TLS has begun, so from here on bytes pass unread.
        framer = undefined;
      }
      if (!framer) return lane.send(chunk);
      for (const message of messages) {
        if (source.destroyed) return;
        const verdict = judge({ connection: this, direction, operation: NAMES.get(message.tag), message });
        if (verdict === 'cut') return this.cut();
        if (verdict === 'hold') lane.held = true;
        if (verdict !== 'drop') lane.send(message.bytes);
      }
    });
  }
}

/** A TCP link in front of a server, for injecting faults and counting LDAP messages. */
export class Link extends Faults {
  /** Every connection so far, oldest first. */
  readonly connections: LinkConnection[] = [];
  /** Every message since `clear()`, recorded on arrival, whatever then became of it. */
  readonly messages: Passage[] = [];
  /** Sees each message, and may decide its fate. */
  onMessage: ((passage: Passage) => Verdict | undefined) | undefined;
  readonly port: number;
  readonly url: string;
  readonly #conditions: Record<Direction, Condition> = { toServer: {}, toClient: {} };
  readonly #traps = new Set<{ matcher: Matcher; verdict: Verdict; resolve(passage: Passage): void }>();
  readonly #server = createServer();

  constructor(port: number, target: { port: number; host?: string }) {
    super();
    this.port = port;
    this.url = `ldap://127.0.0.1:${port}`;
    this.#server.on('connection', (client) => {
      const server = connect(target.port, target.host ?? '127.0.0.1');
      const connection = new LinkConnection(client, server, (passage) => this.#judge(passage));
      for (const direction of BOTH) connection.apply(this.#conditions[direction], direction);
      this.connections.push(connection);
    });
  }

  /** Acts on present and future connections. */
  apply(condition: Condition, only?: Direction) {
    for (const direction of directions(only)) Object.assign(this.#conditions[direction], condition);
    for (const connection of this.connections) connection.apply(condition, only);
  }

  /** Closes the present connections. New ones are still accepted. */
  cut() {
    for (const connection of this.connections) connection.cut();
  }

  /** Refuses new connections until `accept()`. The present ones go on. */
  refuse() {
    if (this.#server.listening) this.#server.close();
  }

  async accept() {
    if (!this.#server.listening) await once(this.#server.listen(this.port, '127.0.0.1'), 'listening');
  }

  /** Gives the next message that matches this verdict, and resolves when it arrives. */
  next(matcher: Matcher, verdict: Verdict = 'pass'): Promise<Passage> {
    return new Promise((resolve) => this.#traps.add({ matcher, verdict, resolve }));
  }

  count(matcher: Matcher): number {
    return this.messages.filter((passage) => matches(matcher, passage)).length;
  }

  /** Forgets the recorded messages. */
  clear() {
    this.messages.length = 0;
  }

  async close() {
    this.refuse();
    this.cut();
  }

  #judge(passage: Passage): Verdict {
    this.messages.push(passage);
    const verdict = this.onMessage?.(passage);
    const trap = [...this.#traps].find(({ matcher }) => matches(matcher, passage));
    if (trap) {
      this.#traps.delete(trap);
      trap.resolve(passage);
    }
    return verdict ?? trap?.verdict ?? 'pass';
  }
}

/** Puts a link in front of a directory, or of any loopback port. */
export async function startLink(target: number | { port: number; host?: string }): Promise<Link> {
  const link = new Link(await freePort(), typeof target === 'number' ? { port: target } : target);
  await link.accept();
  return link;
}
