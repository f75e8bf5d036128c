import type { Socket } from 'node:net';
import { Slots } from '../async/slots.ts';
import type { Channel, OnResponse } from '../ldap/channel.ts';
import { LdapError, messageOf } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { Framer } from '../ldap/wire/framing.ts';
import { encodeMessage, isFinal, MAX_MESSAGE_ID, type Message } from '../ldap/wire/message.ts';
import { encodeAbandonRequest, UNBIND_REQUEST } from '../ldap/wire/requests.ts';
import { decodeResult } from '../ldap/wire/responses.ts';
import { ClientMessage, upstreamError } from './failure.ts';

/** OpenLDAP drops an anonymous connection that has over 100 operations pending. */
const MAX_IN_FLIGHT = 64;
/** Room for a group of several million members. */
const MAX_MESSAGE_SIZE = 512 * 1024 * 1024;
/** Silence is counted in ticks, not by the clock, so that a stall of our own is not blamed on the server. */
const TICKS_PER_TIMEOUT = 4;
/** A retired connection is closed once it has gone unused for this long, since work may pause between requests. */
const RETIRED_IDLE_TIME = 5000;

interface Pending {
  readonly resolve: (response: Message) => void;
  readonly reject: (error: unknown) => void;
  readonly onResponse: OnResponse | undefined;
  readonly mayBeSilent: boolean;
  silentTicks: number;
}

/** A connection on which the proxy asks the directory for itself. It runs many requests at once. */
export class Connection implements Channel {
  readonly url: string;
  /** Resolves with the reason once the connection is lost or closed. */
  readonly closed: Promise<LdapError>;
  readonly #socket: Socket;
  readonly #framer = new Framer(MAX_MESSAGE_SIZE);
  readonly #pending = new Map<number, Pending>();
  readonly #slots = new Slots(MAX_IN_FLIGHT);
  #onClosed: (reason: LdapError) => void = () => {};
  #failure: LdapError | undefined;
  #lastId = 0;
  #timeout = 0;
  #timer: NodeJS.Timeout | undefined;
  #silentTicks = 0;
  #retirement: NodeJS.Timeout | undefined;

  constructor(socket: Socket, url: string, timeout: number) {
    this.url = url;
    this.#socket = socket;
    this.closed = new Promise((resolve) => {
      this.#onClosed = resolve;
    });
    this.timeout = timeout;
    socket.on('data', (chunk: Buffer) => this.#read(chunk));
    socket.on('error', (error) => this.#fail(error.message));
    socket.on('close', () => this.#fail('the server closed it'));
    if (socket.destroyed) this.#fail('the server closed it');
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  /** Whether new work belongs on this connection: it is open, and its server is still the one in use. */
  get isCurrent(): boolean {
    return this.isOpen && this.#retirement === undefined;
  }

  /** How long a request may go without a response. */
  get timeout(): number {
    return this.#timeout;
  }

  set timeout(timeout: number) {
    this.#timeout = timeout;
    clearInterval(this.#timer);
    if (this.isOpen) this.#timer = setInterval(() => this.#tick(timeout), timeout / TICKS_PER_TIMEOUT).unref();
  }

  request(operation: Buffer, controls?: readonly Control[], onResponse?: OnResponse): Promise<Message> {
    const send = (): Promise<Message> => this.#start(operation, controls, onResponse, false);
    return this.#slots.take()?.then(send) ?? send();
  }

  /** As `request`, for a search that stays open and so never times out. */
  persist(operation: Buffer, controls: readonly Control[], onResponse: OnResponse): Promise<Message> {
    const send = (): Promise<Message> => this.#start(operation, controls, onResponse, true);
    return this.#slots.take()?.then(send) ?? send();
  }

  /** Holds back the responses to all requests. */
  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  /** Lets the work that has begun on this connection finish, and then closes it. */
  retire(): void {
    if (!this.isCurrent) return;
    let lastId = this.#lastId;
    this.#retirement = setInterval(() => {
      const isWaiting = [...this.#pending.values()].some(({ mayBeSilent }) => !mayBeSilent);
      if (lastId === this.#lastId && !isWaiting) this.close();
      lastId = this.#lastId;
    }, RETIRED_IDLE_TIME).unref();
  }

  close(): void {
    if (!this.isOpen) return;
    this.#send(this.#nextId(), UNBIND_REQUEST);
    this.#socket.uncork();
    this.#fail('the proxy closed it');
  }

  #start(
    operation: Buffer,
    controls: readonly Control[] | undefined,
    onResponse: OnResponse | undefined,
    mayBeSilent: boolean,
  ): Promise<Message> {
    if (this.#failure) {
      this.#slots.release();
      return Promise.reject(this.#failure);
    }
    return new Promise((resolve, reject) => {
      const id = this.#nextId();
      this.#pending.set(id, { resolve, reject, onResponse, mayBeSilent, silentTicks: 0 });
      this.#send(id, operation, controls);
    });
  }

  #nextId(): number {
    do this.#lastId = (this.#lastId % MAX_MESSAGE_ID) + 1;
    while (this.#pending.has(this.#lastId));
    return this.#lastId;
  }

  #send(id: number, operation: Buffer, controls?: readonly Control[]): void {
    const socket = this.#socket;
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    socket.write(encodeMessage(id, operation, controls));
  }

  #read(chunk: Buffer): void {
    this.#silentTicks = 0;
    try {
      this.#framer.push(chunk, this.#receive);
    } catch (error) {
      this.#fail(messageOf(error));
    }
  }

  readonly #receive = (response: Message): void => {
    if (response.id === 0) throw LdapError.from(decodeResult(response));
    const pending = this.#pending.get(response.id);
    if (!pending) return;
    if (isFinal(response.tag)) {
      this.#forget(response.id);
      pending.resolve(response);
      return;
    }
    pending.silentTicks = 0;
    try {
      pending.onResponse?.(response);
    } catch (error) {
      this.#abandon(response.id);
      pending.reject(error);
    }
  };

  #forget(id: number): void {
    if (this.#pending.delete(id)) this.#slots.release();
  }

  #abandon(id: number): void {
    this.#forget(id);
    if (this.isOpen) this.#send(this.#nextId(), encodeAbandonRequest(id));
  }

  #tick(timeout: number): void {
    if (this.#socket.isPaused()) return;
    const isArriving = this.#silentTicks++ === 0 && this.#framer.isMidMessage;
    if (isArriving) return;
    for (const [id, pending] of this.#pending) {
      if (pending.mayBeSilent || ++pending.silentTicks <= TICKS_PER_TIMEOUT) continue;
      const reason = `no answer in ${timeout} ms`;
      if (this.#silentTicks > TICKS_PER_TIMEOUT) {
        this.#fail(reason);
        return;
      }
      // Other requests are being answered, so only this one is given up.
      this.#abandon(id);
      pending.reject(upstreamError(`${this.url} gave ${reason}`, ClientMessage.silent));
    }
  }

  #fail(reason: string): void {
    if (this.#failure) return;
    this.#failure = upstreamError(`lost the connection to ${this.url}: ${reason}`, ClientMessage.lost);
    clearInterval(this.#timer);
    clearInterval(this.#retirement);
    this.#socket.destroy();
    for (const [id, pending] of this.#pending) {
      this.#forget(id);
      pending.reject(this.#failure);
    }
    this.#onClosed(this.#failure);
  }
}
