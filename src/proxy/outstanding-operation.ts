import { LdapError, ResultCode } from '../ldap/result.ts';
import { encodeMessage, type Message, Op, responseTagOf } from '../ldap/wire/message.ts';
import { encodeResult } from '../ldap/wire/responses.ts';
import type { DirectoryLink } from './directory-link.ts';
import type { Route } from './observer.ts';
import type { Outbox } from './outbox.ts';
import type { Reporter, Trace } from './reporter.ts';

/** What an operation needs of its connection. */
export interface OperationHost {
  readonly output: Outbox;
  readonly link: DirectoryLink;
  readonly reporter: Reporter;
  /** Undefined if the client keeps up; otherwise resolves once it has, or has gone. */
  drained(): Promise<void> | undefined;
  /** The operation has ended, and so has all that it asked of the directory. */
  retire(operation: OutstandingOperation): void;
}

/** A client's request, from its arrival until the proxy has done with it. */
export abstract class OutstandingOperation {
  readonly id: number;
  readonly responseTag: number;
  /** Only a search or a compare can be dropped half done without consequence. */
  readonly isRead: boolean;
  protected readonly host: OperationHost;
  /** Undefined once the client is to get nothing more. */
  #trace: Trace | undefined;

  constructor(host: OperationHost, request: Message, route: Route) {
    this.host = host;
    this.id = request.id;
    this.responseTag = responseTagOf(request.tag) ?? Op.extendedResponse;
    this.isRead = request.tag === Op.searchRequest || request.tag === Op.compareRequest;
    this.#trace = host.reporter.begin(request, route);
  }

  get isFinished(): boolean {
    return this.#trace === undefined;
  }

  /** The client no longer waits for an answer. `request` is its abandon request, if it sent one. */
  abstract abandon(request?: Message): void;

  protected countEntry(tag: number): void {
    if (tag === Op.searchResultEntry && this.#trace) this.#trace.entries++;
  }

  protected finish(code: number | undefined): void {
    if (this.#trace) this.host.reporter.finish(this.#trace, code);
    this.#trace = undefined;
  }

  protected answerWith(error: unknown): void {
    if (this.isFinished) return;
    this.finish(sendFailure(this.host, this.id, this.responseTag, error));
  }
}

/** Answers a request that is neither relayed nor handled. */
export function answerAtOnce(host: OperationHost, request: Message, outcome: unknown): void {
  const trace = host.reporter.begin(request, 'computed');
  host.reporter.finish(
    trace,
    sendFailure(host, request.id, responseTagOf(request.tag) ?? Op.extendedResponse, outcome),
  );
}

/** The one place where errors become results. Only an `LdapError` has words that are fit for a client. */
function sendFailure(host: OperationHost, id: number, tag: number, error: unknown): number {
  if (!(error instanceof LdapError)) host.reporter.fault(error);
  const result =
    error instanceof LdapError
      ? error.result
      : { code: ResultCode.other, diagnosticMessage: 'the proxy failed; its log has the cause' };
  host.output.add(encodeMessage(id, encodeResult(tag, result)));
  return result.code;
}
