import type { OnResponse } from '../ldap/channel.ts';
import type { Binding, ClientOperation, Handler } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { BerReader, Tag } from '../ldap/wire/ber.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { encodeMessage, isFinal, type Message, Op, responseTagOf } from '../ldap/wire/message.ts';
import { resultCodeOf } from '../ldap/wire/responses.ts';
import type { Exchange } from './directory-link.ts';
import { type OperationHost, OutstandingOperation } from './outstanding-operation.ts';
import { SmallSet } from './small-set.ts';

/** A handler may have stopped listening to a promise, and an unhandled rejection would end the process. */
function markHandled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

/** One request that a handler makes. */
class HandlerRequest implements Exchange {
  upstreamId = 0;
  readonly responseTag: number;
  readonly answer: Promise<Message>;
  readonly #owner: HandledOperation;
  readonly #onResponse: OnResponse | undefined;
  #resolve!: (response: Message) => void;
  #reject!: (error: unknown) => void;

  constructor(owner: HandledOperation, responseTag: number, onResponse: OnResponse | undefined) {
    this.#owner = owner;
    this.responseTag = responseTag;
    this.#onResponse = onResponse;
    this.answer = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  receive(response: Message, code: number | undefined): void {
    if (code !== undefined) {
      this.#resolve(response);
      this.#owner.settle(this);
      return;
    }
    try {
      this.#onResponse?.(response);
    } catch (error) {
      this.#owner.withdraw(this, error);
    }
  }

  fail(error: unknown): void {
    void markHandled(this.answer);
    this.#reject(error);
    this.#owner.settle(this);
  }
}

/** A request that a handler answers. */
export class HandledOperation extends OutstandingOperation implements ClientOperation {
  readonly message: Message;
  readonly binding: Binding;
  readonly #requests = new SmallSet<HandlerRequest>();
  #isRunning = true;
  #isForwarded = false;
  /** Why nothing more may be asked of the directory. */
  #stopped: LdapError | undefined;
  #interruptWait: ((error: LdapError) => void) | undefined;
  #drained: Promise<void> | undefined;

  constructor(host: OperationHost, message: Message, binding: Binding) {
    super(host, message, 'computed');
    this.message = message;
    this.binding = binding;
  }

  async run(handler: Handler): Promise<void> {
    try {
      await handler(this);
      if (!this.isFinished) throw new Error('a handler ended without a final response');
    } catch (error) {
      if (!this.isFinished) this.answerWith(error);
      else if (!(error instanceof LdapError)) this.host.reporter.fault(error);
      if (this.isRead) this.#stop();
    }
    this.#isRunning = false;
    if (this.#requests.size === 0) this.host.retire(this);
  }

  request(operation: Buffer, controls?: readonly Control[], onResponse?: OnResponse): Promise<Message> {
    const responseTag = responseTagOf(operation[0] ?? 0);
    if (responseTag === undefined || responseTag === Op.bindResponse) {
      return Promise.reject(new Error('a handler may not bind, unbind or abandon'));
    }
    const request = new HandlerRequest(this, responseTag, onResponse);
    if (this.#admit(request)) this.host.link.request(request, operation, controls);
    return request.answer;
  }

  forward(onResponse?: OnResponse): Promise<Message> {
    if (this.#isForwarded) return Promise.reject(new Error('a request was forwarded twice'));
    this.#isForwarded = true;
    const request = new HandlerRequest(this, this.responseTag, onResponse);
    if (this.#admit(request)) this.host.link.forward(request, this.message);
    return request.answer;
  }

  pass(response: Message): void {
    if (this.isFinished) return;
    if (isFinal(response.tag)) this.finish(resultCodeOf(response));
    else this.countEntry(response.tag);
    this.host.output.addMessage(response, this.id);
  }

  send(operation: Buffer, controls?: readonly Control[]): void {
    if (this.isFinished) return;
    const tag = operation[0] ?? 0;
    if (isFinal(tag)) this.finish(new BerReader(operation).enter(tag).integer(Tag.enumerated));
    else this.countEntry(tag);
    if (controls?.length) this.host.output.add(encodeMessage(this.id, operation, controls), tag);
    else this.host.output.addOperation(this.id, operation);
  }

  /** Rejects once a read has been abandoned, which also stops a handler that asks the directory nothing. */
  drained(): Promise<void> | undefined {
    if (this.#stopped) return markHandled(Promise.reject(this.#stopped));
    const drained = this.host.drained();
    if (!drained) return undefined;
    this.#drained ??= new Promise((resolve, reject) => {
      this.#interruptWait = reject;
      void drained.then(() => {
        this.#drained = undefined;
        resolve();
      });
    });
    return this.#drained;
  }

  /** A write goes on, and is answered: integrity needs its outcome. */
  abandon(): void {
    if (!this.isRead) return;
    this.finish(undefined);
    this.#stop();
  }

  /** RFC 3909. Returns the result code for the cancel request. */
  cancel(): number {
    if (!this.isRead) return ResultCode.cannotCancel;
    this.answerWith(new LdapError(ResultCode.canceled, ''));
    this.#stop();
    return ResultCode.success;
  }

  withdraw(request: HandlerRequest, error: unknown): void {
    this.host.link.abandon(request);
    request.fail(error);
  }

  settle(request: HandlerRequest): void {
    if (this.#requests.delete(request) && this.#hasEnded) this.host.retire(this);
  }

  get #hasEnded(): boolean {
    return !this.#isRunning && this.#requests.size === 0;
  }

  /** Once the operation has ended a bind may follow, and a request would run as somebody else. */
  #admit(request: HandlerRequest): boolean {
    if (this.#stopped || this.#hasEnded) {
      request.fail(this.#stopped ?? new LdapError(ResultCode.canceled, 'the operation has ended'));
      return false;
    }
    this.#requests.add(request);
    return true;
  }

  #stop(): void {
    if (this.#stopped) return;
    this.#stopped = new LdapError(ResultCode.canceled, 'the operation was abandoned');
    // Newest first, so that no waiting request is sent in the place of one just abandoned.
    for (const request of this.#requests.toArray().reverse()) this.withdraw(request, this.#stopped);
    if (this.#drained) void markHandled(this.#drained);
    this.#interruptWait?.(this.#stopped);
  }
}
