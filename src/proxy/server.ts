import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Logger } from 'pino';
import type { Dispatcher } from '../ldap/operation.ts';
import { messageOf, ResultCode } from '../ldap/result.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { Certificates } from './certificates.ts';
import { ClientConnection, type ConnectionContext } from './client-connection.ts';
import { noticeOfDisconnection } from './notice.ts';
import type { ProxyObserver } from './observer.ts';
import type { ProxyOptions } from './options.ts';

const MAX_SWEEP_INTERVAL = 1000;
const KEEP_ALIVE_DELAY = 60_000;
const ACCEPT_BACKLOG = 4096;
const TOO_MANY = noticeOfDisconnection({ code: ResultCode.busy, diagnosticMessage: 'too many connections' });

type ProxyUpstream = Pick<Upstream, 'connect' | 'isSecure' | 'onSwitch' | 'postponeFailbackWhile'>;

/** The listeners, and the connections that they have accepted. */
export class ProxyServer {
  readonly #shared: Omit<ConnectionContext, 'certificates'>;
  readonly #listeners: Server[] = [];
  readonly #connections = new Set<ClientConnection>();
  #certificates: Certificates | undefined;
  #sweeper: NodeJS.Timeout | undefined;
  #refusedSinceSweep = 0;
  #onEmpty: (() => void) | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    options: ProxyOptions,
    upstream: ProxyUpstream,
    dispatch: Dispatcher,
    log: Logger,
    observer?: ProxyObserver,
  ) {
    const release = (connection: ClientConnection): void => {
      this.#connections.delete(connection);
      if (this.#connections.size === 0) this.#onEmpty?.();
    };
    this.#shared = { options, upstream, dispatch, log, observer, accessLog: options.accessLog, release };
    upstream.onSwitch((_, kind) => {
      for (const connection of this.#connections) connection.leaveServer(kind);
    });
    // A write is read back from the server in use, which should be the one that took it.
    upstream.postponeFailbackWhile(() => [...this.#connections].some((connection) => connection.isWriting));
  }

  /** When the listeners' certificate expires, in seconds since 1970. */
  get certificateExpiry(): number | undefined {
    return this.#certificates?.expiry;
  }

  /** Resolves with the URLs that are served, their ports filled in. If one fails, none stays open. */
  async listen(): Promise<string[]> {
    const { options, log } = this.#shared;
    const { handshakeTime, idleTime } = options.limits;
    const interval = Math.min(MAX_SWEEP_INTERVAL, handshakeTime / 4, (idleTime || Number.POSITIVE_INFINITY) / 4);
    this.#sweeper = setInterval(() => this.#sweep(), interval).unref();
    try {
      this.#certificates = options.tls && (await Certificates.load(options.tls, log));
      const context = { ...this.#shared, certificates: this.#certificates };
      const urls: string[] = [];
      for (const url of options.listen) urls.push(await this.#listenOn(url, context));
      return urls;
    } catch (error) {
      await this.close(0);
      throw error;
    }
  }

  /** Stops accepting, and closes each connection with a notice once its operations have finished or time is up. */
  close(deadlineMs: number): Promise<void> {
    this.#closing ??= this.#drain(deadlineMs);
    return this.#closing;
  }

  async #listenOn(url: string, context: ConnectionContext): Promise<string> {
    const { protocol, hostname, port } = new URL(url);
    const isLdaps = protocol === 'ldaps:';
    if (isLdaps && !context.certificates) throw new Error(`cannot listen on ${url} without a certificate`);
    const listener = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_DELAY });
    listener.on('connection', (socket) => this.#accept(socket, isLdaps, context));
    const host = hostname.replace(/^\[|\]$/g, '') || undefined;
    listener.listen({ host, port: port === '' ? (isLdaps ? 636 : 389) : Number(port), backlog: ACCEPT_BACKLOG });
    await once(listener, 'listening').catch((cause: unknown) => {
      throw new Error(`cannot listen on ${url}: ${messageOf(cause)}`, { cause });
    });
    listener.on('error', (error) => context.log.error({ url }, `cannot accept a connection: ${error.message}`));
    this.#listeners.push(listener);
    return `${protocol}//${hostname || 'localhost'}:${(listener.address() as AddressInfo).port}`;
  }

  #accept(socket: Socket, isLdaps: boolean, context: ConnectionContext): void {
    if (this.#connections.size < context.options.limits.connections) {
      this.#connections.add(new ClientConnection(socket, isLdaps, context));
      return;
    }
    this.#refusedSinceSweep++;
    context.observer?.refused('connections');
    socket.on('error', () => {});
    if (!isLdaps) socket.write(TOO_MANY);
    socket.destroySoon();
  }

  #sweep(): void {
    const now = performance.now();
    for (const connection of this.#connections) connection.sweep(now);
    if (this.#refusedSinceSweep === 0) return;
    const { log, options } = this.#shared;
    log.warn({ refused: this.#refusedSinceSweep, limit: options.limits.connections }, 'too many connections');
    this.#refusedSinceSweep = 0;
  }

  async #drain(deadlineMs: number): Promise<void> {
    for (const listener of this.#listeners) listener.close();
    for (const connection of this.#connections) connection.drain();
    if (this.#connections.size > 0) {
      let deadline: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#onEmpty = resolve;
        deadline = setTimeout(resolve, deadlineMs);
      });
      clearTimeout(deadline);
    }
    for (const connection of this.#connections) connection.destroy();
    clearInterval(this.#sweeper);
    this.#certificates?.close();
  }
}
