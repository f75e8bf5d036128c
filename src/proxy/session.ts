import type { Dispatcher, Handler } from '../ldap/operation.ts';
import { LdapError, ResultCode, shuttingDown } from '../ldap/result.ts';
import { malformed } from '../ldap/wire/ber.ts';
import { type Message, responseTagOf } from '../ldap/wire/message.ts';
import { decodeAbandonRequest, decodeBindRequest, ExtendedOid, type ExtendedRequest } from '../ldap/wire/requests.ts';
import { cancelIdOf, withCancelId } from './cancel.ts';
import { FIRST_OWN_ID } from './directory-link.ts';
import { HandledOperation } from './handled-operation.ts';
import { type BindRefusal, Identity, refusalOfBind } from './identity.ts';
import { answerAtOnce, type OperationHost, type OutstandingOperation } from './outstanding-operation.ts';
import { RelayedOperation } from './relayed-operation.ts';
import { type Requester, RequesterNames } from './requester.ts';
import { SmallSet } from './small-set.ts';

export interface SessionHost extends OperationHost {
  /** Replaces the connection to the directory by one that has never been bound. */
  relink(): void;
}

/** A connection's identity and outstanding operations, and the rules that keep the two in step. */
export class Session {
  readonly identity = new Identity();
  /** Whether the directory has yet to answer a request that changes the identity. */
  isBinding = false;
  isDraining = false;
  /** The size of the requests that handlers hold. */
  handledBytes = 0;
  readonly #host: SessionHost;
  readonly #dispatch: Dispatcher;
  readonly #maxOutstanding: number;
  readonly #operations = new SmallSet<OutstandingOperation>();
  #handledWrites = 0;
  #names: RequesterNames | undefined;

  constructor(host: SessionHost, dispatch: Dispatcher, maxOutstanding: number) {
    this.#host = host;
    this.#dispatch = dispatch;
    this.#maxOutstanding = maxOutstanding;
  }

  get isIdle(): boolean {
    return this.#operations.size === 0;
  }

  get isWriting(): boolean {
    return this.#handledWrites > 0;
  }

  get owesAnswer(): boolean {
    return this.#operations.toArray().some((operation) => !operation.isFinished);
  }

  /** Handlers act as the present identity, so a bind waits for them. While draining it would cut off the rest too. */
  get mayBind(): boolean {
    return this.isDraining ? this.isIdle : this.handledBytes === 0;
  }

  /** Who is bound, for the access log. */
  requester(): Requester {
    this.#names ??= new RequesterNames();
    return this.#names.of(this.identity.binding, this.#host.link);
  }

  bind(message: Message, needsTls: boolean): void {
    const request = decodeBindRequest(message);
    const refusal = refusalOfBind(request, needsTls);
    this.identity.reset();
    this.#names?.rebinding();
    if (refusal) {
      // The directory never sees this bind, yet must forget the last one.
      this.#forgetRelayed();
      this.#host.relink();
      this.refuse(message, refusal);
      return;
    }
    this.#relayAlone(message, (code) => {
      this.#forgetRelayed();
      this.identity.reset();
      this.identity.isMidBind = code === ResultCode.saslBindInProgress;
      if (code === ResultCode.success) this.identity.bindSucceeded(request);
    });
  }

  abandon(message: Message): void {
    this.#find(decodeAbandonRequest(message))?.abandon(message);
  }

  abandonAll(): void {
    for (const operation of this.#operations.toArray()) operation.abandon();
  }

  /** Starts anything but a bind, unbind, abandon or StartTLS. Throws if the message is malformed. */
  start(message: Message, extended: ExtendedRequest | undefined): void {
    if (responseTagOf(message.tag) === undefined) throw malformed('it holds no request');
    const request = extended?.name === ExtendedOid.cancel ? this.#cancel(message, extended) : message;
    if (!request) return;
    const refusal = this.#refusal();
    if (refusal) {
      this.refuse(request, refusal);
      return;
    }
    let handler: Handler | undefined;
    try {
      handler = this.#dispatch(request);
    } catch (error) {
      if (error instanceof LdapError && error.code === ResultCode.protocolError) throw error;
      answerAtOnce(this.#host, request, error);
      return;
    }
    if (handler) this.#handle(request, handler);
    else if (extended?.name !== ExtendedOid.fastBind) this.#relay(request);
    else this.#relayAlone(request, (code) => code === ResultCode.success && this.identity.fastBindEnabled());
  }

  refuse(request: Message, { reason, error }: BindRefusal): void {
    this.#host.reporter.refused(reason, error);
    answerAtOnce(this.#host, request, error);
  }

  remove(operation: OutstandingOperation): void {
    if (!this.#operations.delete(operation) || !(operation instanceof HandledOperation)) return;
    this.handledBytes -= operation.message.end - operation.message.start;
    if (!operation.isRead) this.#handledWrites--;
  }

  #refusal(): BindRefusal | undefined {
    if (this.isDraining) {
      return { reason: 'shutdown', error: shuttingDown() };
    }
    if (this.#operations.size < this.#maxOutstanding) return undefined;
    const message = `the connection has reached its limit of ${this.#maxOutstanding} outstanding operations`;
    return { reason: 'outstanding-operations', error: new LdapError(ResultCode.busy, message) };
  }

  #handle(request: Message, handler: Handler): void {
    const operation = new HandledOperation(this.#host, request, this.identity.binding);
    this.#operations.add(operation);
    this.handledBytes += request.end - request.start;
    if (!operation.isRead) this.#handledWrites++;
    void operation.run(handler);
  }

  #relay(request: Message, onResult?: (code: number) => void): void {
    const operation = new RelayedOperation(this.#host, request, onResult);
    this.#operations.add(operation);
    this.#host.link.forward(operation, request);
  }

  #relayAlone(request: Message, onResult: (code: number) => void): void {
    this.isBinding = true;
    this.#relay(request, (code) => {
      onResult(code);
      this.isBinding = false;
    });
  }

  /** A server completes or abandons all operations before it processes a bind (RFC 4511 section 4.2.1). */
  #forgetRelayed(): void {
    for (const operation of this.#operations.toArray()) {
      if (operation instanceof RelayedOperation && !operation.isFinished) operation.forget();
    }
  }

  /** Answers a cancel request, or returns what to ask the directory. It never reaches a request of the proxy's. */
  #cancel(request: Message, extended: ExtendedRequest): Message | undefined {
    const id = cancelIdOf(extended);
    const target = id === undefined ? undefined : this.#find(id);
    if (target instanceof RelayedOperation) {
      return target.upstreamId === id ? request : withCancelId(request, target.upstreamId);
    }
    if (!target && id !== undefined && id >= 0 && id < FIRST_OWN_ID) return request;
    const unknown = id === undefined ? ResultCode.protocolError : ResultCode.noSuchOperation;
    answerAtOnce(
      this.#host,
      request,
      new LdapError(target instanceof HandledOperation ? target.cancel() : unknown, ''),
    );
    return undefined;
  }

  #find(id: number): OutstandingOperation | undefined {
    return this.#operations.find((operation) => operation.id === id && !operation.isFinished);
  }
}
