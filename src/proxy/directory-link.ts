import type { Socket } from 'node:net';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { malformed } from '../ldap/wire/ber.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { Framer } from '../ldap/wire/framing.ts';
import { encodeMessage, isFinal, MAX_MESSAGE_ID, type Message, Op } from '../ldap/wire/message.ts';
import { encodeAbandonRequest } from '../ldap/wire/requests.ts';
import { resultCodeOf } from '../ldap/wire/responses.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { Outbox } from './outbox.ts';
import { SmallSet } from './small-set.ts';

/** IDs from here up are the proxy's. A client's request that has one is given another. */
export const FIRST_OWN_ID = 0x40000000;
/** slapd drops an anonymous connection that has over 100 operations pending. */
const MAX_IN_FLIGHT = 80;
/** The proxy may always have this many of its own requests in flight, however many the client has. */
const OWN_SHARE = 32;
const MAX_RESPONSE_SIZE = 256 * 1024 * 1024;

/** A request to the directory, and where its responses go. */
export interface Exchange {
  /** The ID that the directory knows it by, set by the link. */
  upstreamId: number;
  readonly responseTag: number;
  /** Only the last response has a result code. */
  receive(response: Message, code: number | undefined): void;
  /** No further response will come. */
  fail(error: LdapError): void;
}

export interface LinkListener {
  /** The link became congested, or ceased to be. */
  onFlow(): void;
  onNotice(notice: Message): void;
  /** No connection could be made. The next request tries again. */
  onUnreachable(cause: unknown): void;
  /** The connection is gone, and the identity with it. The link is of no further use. */
  onLost(cause: unknown): void;
}

/** One client's connection to the directory. The first request opens it. */
export class DirectoryLink {
  readonly #upstream: Pick<Upstream, 'connect'>;
  readonly #listener: LinkListener;
  readonly #outbox: Outbox;
  readonly #exchanges = new SmallSet<Exchange>();
  /** Those of them that are the proxy's own. */
  readonly #own = new SmallSet<Exchange>();
  /** The proxy's own requests that wait for a free slot. Made on first use. */
  #waiting: Map<Exchange, () => void> | undefined;
  #state: 'unopened' | 'connecting' | 'open' | 'closed' = 'unopened';
  #socket: Socket | undefined;
  #isPaused = false;
  #lastOwnId = FIRST_OWN_ID;
  /** Responses may still come for IDs up to this one, and must not be taken for those of a newer request. */
  #highestForgottenId = 0;

  constructor(upstream: Pick<Upstream, 'connect'>, listener: LinkListener) {
    this.#upstream = upstream;
    this.#listener = listener;
    this.#outbox = new Outbox(() => listener.onFlow());
  }

  /** Whether it has a socket, and so belongs to one server. */
  get isOpen(): boolean {
    return this.#state === 'open';
  }

  get isCongested(): boolean {
    return this.#outbox.isCongested;
  }

  /** Sends a client's request, under its own ID unless that could be confused with another. */
  forward(exchange: Exchange, request: Message): void {
    if (!this.#admit(exchange)) return;
    const { id } = request;
    const isFree = id > this.#highestForgottenId && id < FIRST_OWN_ID && !this.#exchangeWith(id);
    exchange.upstreamId = isFree ? id : this.#nextOwnId();
    this.#exchanges.add(exchange);
    this.#outbox.addMessage(request, exchange.upstreamId);
  }

  /** Sends a request of the proxy's own, as soon as few enough are in flight. */
  request(exchange: Exchange, operation: Buffer, controls: readonly Control[] | undefined): void {
    if (!this.#admit(exchange)) return;
    const send = (): void => {
      exchange.upstreamId = this.#nextOwnId();
      this.#exchanges.add(exchange);
      this.#own.add(exchange);
      if (controls?.length) this.#outbox.add(encodeMessage(exchange.upstreamId, operation, controls));
      else this.#outbox.addOperation(exchange.upstreamId, operation);
    };
    if (this.#hasRoom && !this.#waiting?.size) send();
    else this.#waiting = (this.#waiting ?? new Map<Exchange, () => void>()).set(exchange, send);
  }

  /** Tells the directory to stop, in the client's own words if they still name the right ID. */
  abandon(exchange: Exchange, original?: Message): void {
    if (this.#exchanges.has(exchange)) {
      if (original && exchange.upstreamId < FIRST_OWN_ID) this.#outbox.addMessage(original, original.id);
      else this.#outbox.add(encodeMessage(this.#nextOwnId(), encodeAbandonRequest(exchange.upstreamId)));
    }
    this.forget(exchange);
  }

  /** Drops any further responses. */
  forget(exchange: Exchange): void {
    this.#waiting?.delete(exchange);
    const id = exchange.upstreamId;
    if (!this.#exchanges.has(exchange)) return;
    if (id < FIRST_OWN_ID && id > this.#highestForgottenId) this.#highestForgottenId = id;
    this.#release(exchange);
  }

  setPaused(isPaused: boolean): void {
    if (isPaused === this.#isPaused || this.#state !== 'open') return;
    this.#isPaused = isPaused;
    if (isPaused) this.#socket?.pause();
    else this.#socket?.resume();
  }

  /** Fails what is outstanding, and closes once the rest of the output is written. */
  close(unbind?: Message): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    if (unbind) this.#outbox.addMessage(unbind, unbind.id);
    this.#outbox.close();
    // An error's stack trace is dear, and most connections close with nothing outstanding.
    if (this.#exchanges.size > 0) this.#failAll(connectionLost());
  }

  #admit(exchange: Exchange): boolean {
    if (this.#state === 'unopened') void this.#connect();
    else if (this.#state === 'closed') exchange.fail(connectionLost());
    return this.#state !== 'closed';
  }

  async #connect(): Promise<void> {
    this.#state = 'connecting';
    try {
      const socket = await this.#upstream.connect();
      if (this.#state === 'connecting') this.#attach(socket);
      else socket.destroy();
    } catch (cause) {
      if (this.#state !== 'connecting') return;
      this.#state = 'unopened';
      this.#outbox.discard();
      this.#listener.onUnreachable(cause);
      this.#failAll(new LdapError(ResultCode.unavailable, 'the directory cannot be reached'));
    }
  }

  #attach(socket: Socket): void {
    this.#state = 'open';
    this.#socket = socket;
    const framer = new Framer(MAX_RESPONSE_SIZE);
    const route = (response: Message): void => this.#route(response);
    const lose = (cause: unknown): void => {
      if (this.#state === 'open') this.#listener.onLost(cause);
    };
    socket.on('data', (chunk: Buffer) => {
      try {
        if (this.#state === 'open') framer.push(chunk, route);
      } catch (error) {
        lose(error);
      }
    });
    const onClose = (): void => lose('the directory closed the connection');
    socket.on('error', lose).on('end', onClose).on('close', onClose).resume();
    this.#outbox.attach(socket);
    if (socket.destroyed) onClose();
  }

  #route(response: Message): void {
    const exchange = this.#exchangeWith(response.id);
    if (!exchange) {
      if (response.id === 0 && response.tag === Op.extendedResponse) this.#listener.onNotice(response);
      return;
    }
    let code: number | undefined;
    if (isFinal(response.tag)) {
      // Samba and lldap refuse some requests of any kind with an extended response.
      const fits = response.tag === exchange.responseTag || response.tag === Op.extendedResponse;
      if (!fits) throw malformed('a response does not fit its request');
      code = resultCodeOf(response);
      this.#release(exchange);
    }
    exchange.receive(response, code);
  }

  #exchangeWith(id: number): Exchange | undefined {
    return this.#exchanges.find(({ upstreamId }) => upstreamId === id);
  }

  #release(exchange: Exchange): void {
    this.#exchanges.delete(exchange);
    this.#own.delete(exchange);
    if (!this.#waiting || !this.#hasRoom) return;
    const [next] = this.#waiting;
    if (!next) return;
    this.#waiting.delete(next[0]);
    next[1]();
  }

  get #hasRoom(): boolean {
    return this.#own.size < OWN_SHARE || this.#exchanges.size < MAX_IN_FLIGHT;
  }

  #nextOwnId(): number {
    do this.#lastOwnId = this.#lastOwnId === FIRST_OWN_ID ? MAX_MESSAGE_ID : this.#lastOwnId - 1;
    while (this.#exchangeWith(this.#lastOwnId));
    return this.#lastOwnId;
  }

  #failAll(error: LdapError): void {
    const exchanges = [...this.#exchanges.toArray(), ...(this.#waiting?.keys() ?? [])];
    this.#waiting = undefined;
    for (const exchange of this.#exchanges.toArray()) this.#release(exchange);
    for (const exchange of exchanges) exchange.fail(error);
  }
}

function connectionLost(): LdapError {
  return new LdapError(ResultCode.unavailable, 'the connection to the directory was lost');
}
