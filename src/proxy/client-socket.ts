import type { Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';
import { type Deferred, deferred } from '../async/deferred.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { Framer } from '../ldap/wire/framing.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import type { CloseReason } from './observer.ts';
import type { ProxyLimits } from './options.ts';
import { Outbox } from './outbox.ts';

export interface ClientListener {
  /** Requests have arrived, or the output became congested or ceased to be. */
  onFlow(): void;
  /** The input cannot be framed. `firstByte` is that of the chunk at fault. */
  onBadInput(error: unknown, firstByte: number | undefined): void;
  close(reason: CloseReason, cause?: unknown): void;
  onSocketClosed(): void;
}

/** A client's byte stream, plain or TLS, as a queue of requests and an outbox. */
export class ClientSocket {
  readonly output: Outbox;
  isSecure = false;
  readonly #limits: ProxyLimits;
  readonly #listener: ClientListener;
  readonly #framer: Framer;
  #socket: Socket;
  #state: 'reading' | 'paused' | 'handshaking' | 'closed' = 'reading';
  /** At most one chunk's worth, since reading pauses while any is left. */
  #requests: Message[] = [];
  #taken = 0;
  #drained: Deferred | undefined;
  /** Times are those of sweeps, so that no clock is read for a message. */
  #stalledSince: number | undefined;
  #quietSince: number | undefined;
  #traffic = 0;

  constructor(socket: Socket, limits: ProxyLimits, listener: ClientListener) {
    this.#socket = socket;
    this.#limits = limits;
    this.#listener = listener;
    this.#framer = new Framer(limits.messageSizeBeforeBind);
    this.output = new Outbox(() => this.#onOutputChange());
    this.#watch(socket);
    socket.on('close', () => {
      listener.close(this.#state === 'handshaking' ? 'tls-failed' : 'client-closed');
      listener.onSocketClosed();
    });
  }

  get nextRequest(): Message | undefined {
    return this.#requests[this.#taken];
  }

  get hasInput(): boolean {
    return this.#requests.length > 0 || this.#framer.isMidMessage;
  }

  read(): void {
    this.#state = 'reading';
    this.output.attach(this.#socket);
    this.#socket.on('data', (chunk: Buffer) => this.#onData(chunk));
  }

  takeRequest(): void {
    if (++this.#taken < this.#requests.length) return;
    this.#requests = [];
    this.#taken = 0;
  }

  /** Reads on only if no request waits. `sizeLimit` is undefined while a bind has yet to decide it. */
  regulate(sizeLimit: number | undefined): void {
    const mustPause = sizeLimit === undefined ? this.hasInput : this.#requests.length > 0;
    if (sizeLimit !== undefined && !mustPause) this.#framer.limit = sizeLimit;
    if (this.#state === 'reading' && mustPause) {
      this.#state = 'paused';
      this.#socket.pause();
    } else if (this.#state === 'paused' && !mustPause) {
      this.#state = 'reading';
      this.#socket.resume();
    }
  }

  /** Undefined if the client keeps up with what it is sent; otherwise resolves once it has. */
  drained(): Promise<void> | undefined {
    if (!this.output.isCongested) return undefined;
    this.#drained ??= deferred();
    return this.#drained.promise;
  }

  /** Starts the handshake once `lastPlaintext` is out. Whatever arrives from now on is read as TLS. */
  startTls(context: SecureContext, lastPlaintext?: Buffer): void {
    const plain = this.#socket;
    this.#state = 'handshaking';
    this.#stalledSince = undefined;
    const wrap = (): void => {
      if (this.#state !== 'handshaking' || plain.destroyed) return;
      this.#socket = new TLSSocket(plain, { isServer: true, secureContext: context });
      this.#watch(this.#socket);
      // A TLS socket that no tls.Server made reports a damaged record only by this event, and stays open.
      this.#socket.on('_tlsError', (error: NodeJS.ErrnoException) => {
        if (error.code?.startsWith('ERR_SSL_')) this.#listener.close('tls-failed', error);
      });
      this.#socket.once('secure', () => {
        if (this.#state !== 'handshaking') return;
        this.isSecure = true;
        this.#stalledSince = undefined;
        this.read();
      });
    };
    if (lastPlaintext) {
      this.output.detach();
      plain.removeAllListeners('data').pause().write(lastPlaintext, wrap);
    } else wrap();
  }

  /** Enforces the time limits. A client that waits for the directory is not idle, unless it has stopped reading. */
  sweep(now: number, isWaiting: boolean): void {
    const { handshakeTime, idleTime } = this.#limits;
    const isStalled = this.#state === 'handshaking' || (this.#state === 'reading' && this.#framer.isMidMessage);
    this.#stalledSince = isStalled ? (this.#stalledSince ?? now) : undefined;
    const traffic = this.#socket.bytesRead + this.#socket.bytesWritten;
    const isQuiet = traffic === this.#traffic && (!isWaiting || this.output.isCongested);
    this.#traffic = traffic;
    this.#quietSince = isQuiet ? (this.#quietSince ?? now) : undefined;
    if (now - (this.#stalledSince ?? now) >= handshakeTime) this.#listener.close('handshake-timeout');
    else if (idleTime > 0 && now - (this.#quietSince ?? now) >= idleTime) this.#listener.close('idle');
  }

  close(notice: Buffer | undefined): void {
    if (this.#state === 'handshaking') this.#socket.destroy();
    this.#state = 'closed';
    this.#requests = [];
    if (notice) this.output.add(notice);
    this.output.close();
    this.#drained?.resolve();
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #watch(socket: Socket): void {
    const onEnd = (cause?: unknown): void =>
      this.#listener.close(this.#state === 'handshaking' && cause ? 'tls-failed' : 'client-closed', cause);
    socket.on('error', onEnd).on('end', onEnd);
  }

  #onData(chunk: Buffer): void {
    if (this.#state === 'closed') return;
    try {
      this.#framer.push(chunk, this.#enqueue);
    } catch (error) {
      this.#listener.onBadInput(error, chunk[0]);
      return;
    }
    this.#listener.onFlow();
  }

  readonly #enqueue = (request: Message): void => {
    // What follows a bind is measured when it is taken, against the limit that holds by then.
    if (request.tag === Op.bindRequest) this.#framer.limit = this.#limits.messageSize;
    this.#stalledSince = undefined;
    this.#requests.push(request);
  };

  #onOutputChange(): void {
    if (this.#state === 'closed') return;
    if (this.output.unsentBytes > this.#limits.bufferedOutput) {
      const message = `the client left more than ${this.#limits.bufferedOutput} bytes unread`;
      this.#listener.close('output-overflow', new LdapError(ResultCode.adminLimitExceeded, message));
      return;
    }
    if (!this.output.isCongested) {
      this.#drained?.resolve();
      this.#drained = undefined;
    }
    this.#listener.onFlow();
  }
}
