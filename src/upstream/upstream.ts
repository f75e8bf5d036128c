import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import type { Capabilities } from '../ldap/capabilities.ts';
import { messageOf, shuttingDown } from '../ldap/result.ts';
import { Connection } from './connection.ts';
import { Dialer, type SocketUser } from './dialer.ts';
import { Discovery, ping } from './discovery.ts';
import { clientMessageOf, isOutage, upstreamError, withheld } from './failure.ts';
import type { UpstreamOptions } from './options.ts';
import { RenewedClient } from './renewed-client.ts';
import type { Server } from './server.ts';
import { ServerChoice, type SwitchKind, type SwitchListener } from './server-choice.ts';
import { ServiceAccount, type ServiceBind } from './service-account.ts';
import { ServiceClient } from './service-client.ts';

const RELAY_RETRY = 5000;

/** The directory: one server at a time out of several, for clients and the service account alike. */
export class Upstream {
  readonly options: UpstreamOptions;
  readonly #log: Logger;
  readonly #servers: ServerChoice;
  readonly #dialer: Dialer;
  readonly #account: ServiceAccount;
  readonly #discovery = new Discovery();
  readonly #connections = new Set<Connection>();
  readonly #shared = new RenewedClient(() => this.openService());
  #capabilities: Capabilities | undefined;
  #clientsRefused: string | undefined;
  #retry: NodeJS.Timeout | undefined;
  #isAccountAccepted = true;
  #isClosed = false;

  constructor(options: UpstreamOptions, log: Logger) {
    this.options = options;
    this.#log = log;
    this.#dialer = new Dialer(options);
    this.#account = new ServiceAccount(options);
    const prober = {
      answering: (server: Server, timeout?: number) => this.#open(server, ping, timeout),
      signedIn: async (server: Server) => this.#open(server, this.#account.credentials()),
      isAccountAccepted: () => this.#isAccountAccepted,
    };
    this.#servers = new ServerChoice(options, prober, log);
    this.#servers.onSwitch((_, kind) => this.#leaveOldServer(kind));
  }

  /** The server in use. */
  get url(): string {
    return this.#servers.current.url;
  }

  /** Whether the directory takes connections from the proxy for safe: they have TLS, or use a local socket. */
  get isSecure(): boolean {
    return this.#servers.current.security !== 'none';
  }

  /** Whether the last attempt to connect reached a server. */
  get isUp(): boolean {
    return this.#servers.isUp;
  }

  /** Why clients' requests cannot be relayed, as far as the last attempts show. For operators only. */
  get relayProblem(): string | undefined {
    return this.isUp ? this.#clientsRefused : 'no server of the directory answers';
  }

  /** What the server could do when the service account last connected. */
  get capabilities(): Capabilities | undefined {
    return this.#capabilities;
  }

  /** When certificates expire, in seconds since 1970: the service account's own, and each server's as last seen. */
  certificateExpiry(): { client: number | undefined; servers: ReadonlyMap<string, number> } {
    return { client: this.#dialer.tls.clientCertificateExpiry(), servers: this.#dialer.certificateExpiry };
  }

  /** Calls the listener when another server takes over. Returns the way to stop listening. */
  onSwitch(listener: SwitchListener): () => void {
    return this.#servers.onSwitch(listener);
  }

  /** Makes a move back to a preferred server wait, for a bounded time, while this returns true. */
  postponeFailbackWhile(isBusy: () => boolean): void {
    this.#servers.postponeFailbackWhile(isBusy);
  }

  /** A fresh connection for a client, which has no identity. Rejects with `unavailable`. */
  connect(): Promise<Socket> {
    return this.#onCurrentServer(
      'client',
      (server) => this.#dialForClient(server),
      (socket) => socket.destroy(),
    );
  }

  /** Tries a connection such as a client would get, so that `relayProblem` is known before any client comes. */
  async probeRelay(): Promise<void> {
    (await this.connect().catch(() => undefined))?.destroy();
  }

  /** The shared connection of the service account. Ask anew for each piece of work, since it is remade when lost. */
  service(): Promise<ServiceClient> {
    return this.#shared.get();
  }

  /** A connection of the service account that the caller must close. Rejects with `unavailable`. */
  async openService({ rereadSchema = false } = {}): Promise<ServiceClient> {
    try {
      const signIn = this.#account.credentials();
      const open = (server: Server): Promise<ServiceClient> => this.#openServiceAt(server, signIn, rereadSchema);
      const client = await this.#onCurrentServer('service', open, (late) => late.close());
      this.#capabilities = client.capabilities;
      this.#isAccountAccepted = true;
      return client;
    } catch (error) {
      this.#isAccountAccepted = false;
      throw error;
    }
  }

  /** Closes the service account's connections. Sockets from `connect` belong to their callers. */
  close(): void {
    this.#isClosed = true;
    this.#servers.close();
    this.#leaveOldServer('failover');
  }

  async #dialForClient(server: Server): Promise<Socket> {
    try {
      const socket = await this.#dialer.dial(server, 'client');
      this.#clientsRefused = undefined;
      return socket;
    } catch (error) {
      const reason = messageOf(error);
      if (isOutage(error)) throw error;
      if (reason !== this.#clientsRefused) this.#log.error(reason);
      this.#clientsRefused = reason;
      // A replica that reports this gets no clients, so none would show that the server has been corrected.
      clearTimeout(this.#retry);
      this.#retry = setTimeout(() => void this.probeRelay(), RELAY_RETRY).unref();
      throw error;
    }
  }

  async #openServiceAt(server: Server, signIn: ServiceBind, rereadSchema: boolean): Promise<ServiceClient> {
    const openBound = async (): Promise<Connection> => {
      const connection = await this.#open(server, signIn);
      connection.timeout = this.options.requestTimeout;
      return connection;
    };
    const connection = await openBound();
    try {
      const [capabilities, account] = await Promise.all([
        this.#discovery.discover(connection, server.url, rereadSchema),
        this.#account.nameOn(connection),
      ]);
      return new ServiceClient(connection, capabilities, account, openBound);
    } catch (error) {
      connection.close();
      return withheld(error);
    }
  }

  /** A connection of the proxy's own, on which `first` has succeeded. */
  async #open(server: Server, first: ServiceBind, timeout = this.options.connectTimeout): Promise<Connection> {
    this.#requireOpen();
    const connection = new Connection(await this.#dialer.dial(server, 'service', timeout), server.url, timeout);
    this.#connections.add(connection);
    void connection.closed.then(() => this.#connections.delete(connection));
    try {
      this.#requireOpen();
      await first(connection);
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  /** Opens something on the server in use, failing over if need be. What comes too late for its server is discarded. */
  async #onCurrentServer<T>(
    user: SocketUser,
    open: (server: Server) => Promise<T>,
    discard: (opened: T) => void,
  ): Promise<T> {
    const servers = this.#servers;
    for (let tries = servers.all.length; ; tries--) {
      this.#requireOpen();
      const server = servers.current;
      try {
        const opened = await open(server);
        if (server === servers.current && !this.#isClosed) {
          servers.reached();
          return opened;
        }
        discard(opened);
      } catch (error) {
        // A wrong password is no outage: trying it on every server would only lock the account sooner.
        if (!isOutage(error)) servers.reached();
        else if (server === servers.current) await servers.failed(error, user === 'service');
        if (server === servers.current || tries <= 0) throw upstreamError(messageOf(error), clientMessageOf(error));
      }
    }
  }

  #leaveOldServer(kind: SwitchKind): void {
    this.#clientsRefused = undefined;
    if (kind === 'failover') this.#dialer.abort();
    for (const connection of this.#connections) {
      if (kind === 'failover') connection.close();
      else connection.retire();
    }
  }

  #requireOpen(): void {
    if (this.#isClosed) throw shuttingDown();
  }
}
