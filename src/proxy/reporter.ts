import { performance } from 'node:perf_hooks';
import type { Logger } from 'pino';
import { messageOf } from '../ldap/result.ts';
import { BerReader } from '../ldap/wire/ber.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import type { CloseReason, OperationType, ProxyObserver, RefusalReason, Route } from './observer.ts';
import { proxiedIdentityOf, type Requester } from './requester.ts';

const MAX_NAME_LENGTH = 1024;

const OPERATION_TYPES: Readonly<Record<number, OperationType>> = {
  [Op.bindRequest]: 'bind',
  [Op.searchRequest]: 'search',
  [Op.compareRequest]: 'compare',
  [Op.addRequest]: 'add',
  [Op.modifyRequest]: 'modify',
  [Op.delRequest]: 'delete',
  [Op.modDNRequest]: 'modifyDn',
};

const ROUTINE_CLOSES: ReadonlySet<CloseReason> = new Set([
  'unbind',
  'client-closed',
  'idle',
  'directory-switched',
  'shutdown',
]);

export interface ReportSinks {
  readonly log: Logger;
  readonly observer: ProxyObserver | undefined;
  readonly accessLog: boolean;
}

interface Access {
  readonly who: Requester;
  readonly proxiedAs: string | undefined;
  readonly target: string | undefined;
}

/** What is remembered of an operation until it finishes. */
export interface Trace {
  readonly id: number;
  readonly type: OperationType;
  readonly route: Route;
  /** Undefined while the access log is off. */
  readonly access: Access | undefined;
  readonly startedAt: number;
  entries: number;
}

let connectionCount = 0;

/** Tells the log and the observer what happens on one connection. */
export class Reporter {
  readonly #sinks: ReportSinks;
  readonly #connection = ++connectionCount;
  readonly #client: string | undefined;
  readonly #requester: () => Requester;

  constructor(sinks: ReportSinks, client: string | undefined, requester: () => Requester) {
    this.#requester = requester;
    this.#sinks = sinks;
    this.#client = client;
    sinks.observer?.connectionOpened();
  }

  begin(request: Message, route: Route): Trace {
    const access = this.#sinks.accessLog ? accessOf(request, this.#requester()) : undefined;
    const type = OPERATION_TYPES[request.tag] ?? 'extended';
    return { id: request.id, type, route, access, startedAt: performance.now(), entries: 0 };
  }

  finish({ id, type, route, access, startedAt, entries }: Trace, code: number | undefined): void {
    const elapsed = performance.now() - startedAt;
    this.#sinks.observer?.operationFinished(type, code, route, elapsed / 1000);
    if (!access) return;
    const ms = Math.round(elapsed * 1000) / 1000;
    const found = type === 'search' ? entries : undefined;
    const { who, proxiedAs, target } = access;
    const fields = { proxiedAs, id, type, target, route, result: code ?? 'abandoned', entries: found, ms };
    const write = (name: string): void =>
      this.#log('info', { who: name.slice(0, MAX_NAME_LENGTH), ...fields }, 'operation');
    if (typeof who === 'string') write(who);
    else void who.then(write);
  }

  refused(reason: RefusalReason, cause?: unknown): void {
    this.#sinks.observer?.refused(reason);
    this.#log('debug', { reason, cause: cause && messageOf(cause) }, 'request refused');
  }

  closed(reason: CloseReason, cause: unknown): void {
    this.#sinks.observer?.connectionClosed(reason);
    const routine = this.#sinks.accessLog ? 'info' : 'debug';
    const fields = { reason, cause: cause && messageOf(cause) };
    this.#log(ROUTINE_CLOSES.has(reason) ? routine : 'warn', fields, 'connection closed');
  }

  fault(error: unknown): void {
    this.#log('error', { err: error }, 'a request failed unexpectedly');
  }

  #log(level: 'debug' | 'info' | 'warn' | 'error', fields: object, message: string): void {
    this.#sinks.log[level]({ connection: this.#connection, client: this.#client, ...fields }, message);
  }
}

/** Filters and values are left out, since they can hold secrets. */
function accessOf(request: Message, who: Requester): Access {
  try {
    return { who, target: targetOf(request), proxiedAs: proxiedIdentityOf(request)?.slice(0, MAX_NAME_LENGTH) };
  } catch {
    // Whether a request is well formed must not depend on the log being on.
    return { who, target: undefined, proxiedAs: undefined };
  }
}

/** The DN or OID that a request names. */
function targetOf(request: Message): string {
  const fields = request.tag === Op.delRequest ? new BerReader(request.operation) : request.fields();
  if (request.tag === Op.bindRequest) fields.skip();
  return fields.bytes(fields.peek()).toString('utf8', 0, MAX_NAME_LENGTH);
}
