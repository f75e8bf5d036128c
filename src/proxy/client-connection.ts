import type { Socket } from 'node:net';
import type { Dispatcher } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { encodeMessage, type Message, Op } from '../ldap/wire/message.ts';
import { decodeExtendedRequest, ExtendedOid } from '../ldap/wire/requests.ts';
import { decodeExtendedResponse, encodeExtendedResponse } from '../ldap/wire/responses.ts';
import type { SwitchKind } from '../upstream/server-choice.ts';
import type { Upstream } from '../upstream/upstream.ts';
import type { Certificates } from './certificates.ts';
import { type ClientListener, ClientSocket } from './client-socket.ts';
import { DirectoryLink, type LinkListener } from './directory-link.ts';
import { directorySwitched, Handover, hasPagingControl } from './handover.ts';
import { isLoopback } from './identity.ts';
import { noticeFor } from './notice.ts';
import type { CloseReason } from './observer.ts';
import type { ProxyOptions } from './options.ts';
import type { Outbox } from './outbox.ts';
import type { OutstandingOperation } from './outstanding-operation.ts';
import { Reporter, type ReportSinks } from './reporter.ts';
import { Session, type SessionHost } from './session.ts';

/** What all connections of a server share. */
export interface ConnectionContext extends ReportSinks {
  readonly options: ProxyOptions;
  readonly upstream: Pick<Upstream, 'connect' | 'isSecure'>;
  readonly dispatch: Dispatcher;
  readonly certificates: Certificates | undefined;
  /** The connection holds nothing any more. */
  release(connection: ClientConnection): void;
}

/** Joins a client to the directory: takes its requests in order, regulates the flow both ways, and closes. */
export class ClientConnection implements ClientListener, LinkListener, SessionHost {
  readonly output: Outbox;
  readonly reporter: Reporter;
  link: DirectoryLink;
  readonly #context: ConnectionContext;
  readonly #client: ClientSocket;
  readonly #session: Session;
  readonly #isLocal: boolean;
  #isAdvancing = false;
  #isClosed = false;
  #isSocketClosed = false;
  #isNotified = false;
  #unbind: Message | undefined;
  /** Set while the link leads to a server that is no longer in use. */
  #handover: Handover | undefined;
  #mayBePaging = false;

  constructor(socket: Socket, isLdaps: boolean, context: ConnectionContext) {
    const { limits } = context.options;
    this.#context = context;
    this.#isLocal = isLoopback(socket.remoteAddress);
    this.reporter = new Reporter(context, socket.remoteAddress, () => this.#session.requester());
    this.link = new DirectoryLink(context.upstream, this);
    this.#session = new Session(this, context.dispatch, limits.outstandingOperations);
    this.#client = new ClientSocket(socket, limits, this);
    this.output = this.#client.output;
    if (isLdaps && context.certificates) this.#client.startTls(context.certificates.context);
    else this.#client.read();
  }

  get isWriting(): boolean {
    return this.#session.isWriting;
  }

  /** Called at intervals, to enforce the time limits and to move a quiet client to the server in use. */
  sweep(now: number): void {
    if (this.#isClosed) return;
    const { isIdle } = this.#session;
    this.#client.sweep(now, !isIdle);
    const isQuiet = isIdle && !this.#client.hasInput && !this.output.isCongested;
    if (isQuiet && this.#handover?.isDue(now, this.#mayBePaging)) this.#finishHandover();
  }

  /** Another server has taken over. A connection that has not reached the directory yet will go to that one. */
  leaveServer(kind: SwitchKind): void {
    if (!this.link.isOpen) return;
    if (kind === 'failover') this.abort('directory-switched');
    else this.#handover ??= new Handover();
  }

  /** Closes as soon as the operations in progress have finished. */
  drain(): void {
    this.#session.isDraining = true;
    this.onFlow();
  }

  /** The connection to the directory stays until handled writes have ended. */
  close(reason: CloseReason, cause?: unknown): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.reporter.closed(reason, cause);
    this.#client.close(this.#isNotified ? undefined : noticeFor(reason, cause));
    this.#session.abandonAll();
    this.link.setPaused(false);
    this.#releaseIfIdle();
  }

  /** Closes both sides, whatever is in progress. */
  abort(reason: CloseReason, cause?: unknown): void {
    this.close(reason, cause);
    this.link.close();
  }

  destroy(): void {
    this.abort('shutdown');
    this.#client.destroy();
  }

  drained(): Promise<void> | undefined {
    return this.#client.drained();
  }

  relink(): void {
    this.#handover = undefined;
    this.link.close();
    this.link = new DirectoryLink(this.#context.upstream, this);
  }

  retire(operation: OutstandingOperation): void {
    this.#session.remove(operation);
    if (this.#isClosed) this.#releaseIfIdle();
    else this.onFlow();
  }

  onFlow(): void {
    if (this.#isAdvancing || this.#isClosed) return;
    this.#isAdvancing = true;
    try {
      this.#advance();
    } catch (error) {
      this.onBadInput(error, undefined);
    }
    this.#isAdvancing = false;
  }

  onBadInput(error: unknown, firstByte: number | undefined): void {
    if (!(error instanceof LdapError)) {
      this.reporter.fault(error);
      this.close('internal-error');
    } else if (firstByte === 0 && this.#session.identity.binding.method === 'sasl') {
      // A SASL buffer begins with a four-byte length below 2^24 (RFC 4422 section 3.7).
      this.close('sasl-security-layer', 'the proxy cannot read through a SASL security layer; use TLS and maxssf=0');
    } else this.close(error.code === ResultCode.adminLimitExceeded ? 'message-too-large' : 'protocol-error', error);
  }

  onSocketClosed(): void {
    this.#isSocketClosed = true;
    this.#releaseIfIdle();
  }

  onNotice(notice: Message): void {
    const { name, diagnosticMessage } = decodeExtendedResponse(notice);
    this.output.addMessage(notice, notice.id);
    if (name !== ExtendedOid.noticeOfDisconnection) return;
    this.#isNotified = true;
    this.onLost(`the directory sent a notice of disconnection: ${diagnosticMessage}`);
  }

  onUnreachable(cause: unknown): void {
    this.reporter.refused('directory-unreachable', cause);
  }

  onLost(cause: unknown): void {
    this.abort('directory-lost', cause);
  }

  get #sizeLimit(): number {
    const { limits } = this.#context.options;
    return this.#session.identity.isBound ? limits.messageSize : limits.messageSizeBeforeBind;
  }

  #advance(): void {
    const client = this.#client;
    const session = this.#session;
    for (let request = client.nextRequest; request && this.#mayTake(request); request = client.nextRequest) {
      client.takeRequest();
      this.#take(request);
    }
    if (this.#isClosed) return;
    client.regulate(session.isBinding ? undefined : this.#sizeLimit);
    // A handled write may hold up other clients, so its answers are read even if this client reads nothing.
    this.link.setPaused(this.output.isCongested && !session.isWriting);
    if (session.isDraining && session.isIdle && !this.output.isCongested) this.close('shutdown');
  }

  #mayTake({ tag, start, end }: Message): boolean {
    const { isBinding, handledBytes } = this.#session;
    if (isBinding) return false;
    if (tag === Op.abandonRequest || tag === Op.unbindRequest) return true;
    if (this.output.isCongested || this.link.isCongested) return false;
    // A decoded request takes many times its size, so large ones are worked on one at a time.
    if (handledBytes > 0 && handledBytes + end - start > this.#context.options.limits.messageSize) return false;
    return tag !== Op.bindRequest || this.#session.mayBind;
  }

  #take(request: Message): void {
    const size = request.end - request.start;
    if (size > this.#sizeLimit) {
      const message = `a message of ${size} bytes exceeds the limit of ${this.#sizeLimit}`;
      throw new LdapError(ResultCode.adminLimitExceeded, message);
    }
    if (this.#handover && !this.#admitDuringHandover(request, this.#handover)) return;
    if (request.tag === Op.bindRequest) {
      const { upstream, options } = this.#context;
      const needsTls = upstream.isSecure && !this.#client.isSecure && !this.#isLocal && !options.allowPlainBinds;
      this.#session.bind(request, needsTls);
    } else if (request.tag === Op.abandonRequest) {
      this.#session.abandon(request);
    } else if (request.tag === Op.unbindRequest) {
      this.#unbind = request;
      this.close('unbind');
    } else {
      const extended = request.tag === Op.extendedRequest ? decodeExtendedRequest(request) : undefined;
      if (request.tag === Op.searchRequest) this.#mayBePaging = hasPagingControl(request);
      if (extended?.name === ExtendedOid.startTls) this.#startTls(request);
      else this.#session.start(request, extended);
    }
  }

  /** False if the request has been dealt with, since it must not go to the old server. */
  #admitDuringHandover(request: Message, handover: Handover): boolean {
    if (handover.admits(request, this.#mayBePaging)) return true;
    const session = this.#session;
    if (!session.isIdle) {
      if (request.tag === Op.bindRequest) return true;
      session.refuse(request, { reason: 'directory-switched', error: directorySwitched() });
      return false;
    }
    // A bind replaces the identity anyway, so it can start afresh on the new server.
    if (request.tag === Op.bindRequest && !session.identity.isMidBind) this.relink();
    else if (request.tag !== Op.bindRequest) this.#finishHandover();
    return !this.#isClosed;
  }

  /** The proxy keeps no password, so only a connection without an identity can move unnoticed. */
  #finishHandover(): void {
    if (this.#session.identity.isAnonymous) this.relink();
    else this.close('directory-switched');
  }

  /** RFC 4511 section 4.14, RFC 4513 section 3.1.1. */
  #startTls(request: Message): void {
    const { certificates } = this.#context;
    const refuse = (code: number, message: string): void =>
      this.#session.refuse(request, { reason: 'start-tls', error: new LdapError(code, message) });
    if (!certificates) refuse(ResultCode.protocolError, 'StartTLS is not available: the proxy has no certificate');
    else if (this.#client.isSecure) refuse(ResultCode.operationsError, 'TLS is already established');
    else if (this.#session.owesAnswer) refuse(ResultCode.operationsError, 'other operations are outstanding');
    else if (this.#client.hasInput) throw new LdapError(ResultCode.protocolError, 'plaintext followed StartTLS');
    else {
      const response = encodeExtendedResponse({ code: ResultCode.success, name: ExtendedOid.startTls });
      this.reporter.finish(this.reporter.begin(request, 'computed'), ResultCode.success);
      this.#client.startTls(certificates.context, encodeMessage(request.id, response));
    }
  }

  /** Lets go of the directory's connection, and then of this one, once no operation is left. */
  #releaseIfIdle(): void {
    if (!this.#session.isIdle) return;
    this.link.close(this.#unbind);
    if (this.#isSocketClosed) this.#context.release(this);
  }
}
