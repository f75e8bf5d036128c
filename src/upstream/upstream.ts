import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import type { Capabilities } from '../ldap/capabilities.ts';
import { LdapError, messageOf, ResultCode, shuttingDown } from '../ldap/result.ts';
import { encodeSimpleBind } from '../ldap/wire/requests.ts';
import { decodeResult } from '../ldap/wire/responses.ts';
import { Connection } from './connection.ts';
import { Dialer, type Server, serverAt } from './dialer.ts';
import { Discovery, ping } from './discovery.ts';
import type { UpstreamOptions } from './options.ts';
import { RenewedClient } from './renewed-client.ts';
import { ServiceClient } from './service-client.ts';
import { watchedFile } from './watched-file.ts';

/** The directory: one server at a time out of several, for clients and the service account alike. */
export class Upstream {
  readonly options: UpstreamOptions;
  readonly #log: Logger;
  readonly #servers: readonly Server[];
  readonly #dialer: Dialer;
  readonly #password: () => string;
  readonly #discovery = new Discovery();
  readonly #connections = new Set<Connection>();
  readonly #switchListeners = new Set<(url: string) => void>();
  readonly #shared = new RenewedClient(() => this.openService());
  #server: Server;
  #capabilities: Capabilities | undefined;
  #failover: Promise<void> | undefined;
  #isUp = false;
  #isClosed = false;

  constructor(options: UpstreamOptions, log: Logger) {
    this.options = options;
    this.#log = log;
    this.#servers = options.url.map((url) => serverAt(url, options.startTls));
    if (!this.#servers[0]) throw new Error('upstream.url names no server');
    this.#server = this.#servers[0];
    this.#dialer = new Dialer(options);
    this.#password = options.passwordFile
      ? watchedFile('upstream.password-file', options.passwordFile, (text) => text.replace(/\r?\n$/, ''))
      : () => options.password ?? '';
  }

  /** The server in use. */
  get url(): string {
    return this.#server.url;
  }

  get isSecure(): boolean {
    return this.#server.security !== 'none';
  }

  /** Whether the last attempt to connect reached a server. */
  get isUp(): boolean {
    return this.#isUp;
  }

  /** The last known. */
  get capabilities(): Capabilities | undefined {
    return this.#capabilities;
  }

  /** Calls the listener when another server takes over. Returns the way to stop listening. */
  onSwitch(listener: (url: string) => void): () => void {
    this.#switchListeners.add(listener);
    return () => this.#switchListeners.delete(listener);
  }

  /** A fresh, unbound connection for a client. Rejects with `unavailable`. */
  connect(): Promise<Socket> {
    return this.#onCurrentServer(
      (server) => this.#dialer.dial(server),
      (socket) => socket.destroy(),
    );
  }

  /** The shared connection of the service account. Ask anew for each piece of work, since it is remade when lost. */
  service(): Promise<ServiceClient> {
    return this.#shared.get();
  }

  /** A connection of the service account that the caller must close. Rejects with `unavailable`. */
  async openService(): Promise<ServiceClient> {
    const { bindDn } = this.options;
    const password = bindDn ? this.#password() : '';
    // With no password, a server takes the bind as anonymous and reports success (RFC 4513 section 5.1.2).
    if (bindDn && password === '') {
      throw unavailable('upstream.bind-dn has an empty password; set upstream.password or upstream.password-file');
    }
    const client = await this.#onCurrentServer(
      (server) => this.#openServiceAt(server, password),
      (late) => late.close(),
    );
    this.#capabilities = client.capabilities;
    return client;
  }

  /** Closes the service account's connections. Sockets from `connect` belong to their callers. */
  close(): void {
    this.#isClosed = true;
    this.#dropConnections();
  }

  async #openServiceAt(server: Server, password: string): Promise<ServiceClient> {
    const connection = await this.#openBound(server, password);
    try {
      const capabilities = await this.#discovery.discover(connection);
      return new ServiceClient(connection, capabilities, this.options.bindDn, () => this.#openBound(server, password));
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  async #openBound(server: Server, password: string): Promise<Connection> {
    const { bindDn, requestTimeout } = this.options;
    const connection = await this.#open(server);
    try {
      if (bindDn) await bind(connection, bindDn, password);
      else await ping(connection);
      connection.timeout = requestTimeout;
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  async #open(server: Server): Promise<Connection> {
    this.#requireOpen();
    const connection = new Connection(await this.#dialer.dial(server), server.url, this.options.connectTimeout);
    this.#connections.add(connection);
    void connection.closed.then(() => this.#connections.delete(connection));
    if (this.#isClosed) connection.close();
    return connection;
  }

  /** Opens something on the server in use, failing over if need be. What comes too late for its server is discarded. */
  async #onCurrentServer<T>(open: (server: Server) => Promise<T>, discard: (opened: T) => void): Promise<T> {
    for (let tries = this.#servers.length; ; tries--) {
      this.#requireOpen();
      const server = this.#server;
      try {
        const opened = await open(server);
        if (server === this.#server && !this.#isClosed) {
          this.#isUp = true;
          return opened;
        }
        discard(opened);
      } catch (error) {
        if (!isOutage(error)) this.#isUp = true;
        else if (server === this.#server) await this.#leave(server, error);
        if (server === this.#server || tries <= 0) throw unavailable(messageOf(error));
      }
    }
  }

  #leave(failed: Server, cause: unknown): Promise<void> {
    this.#isUp = false;
    this.#failover ??= this.#findSuccessor(failed, cause).finally(() => {
      this.#failover = undefined;
    });
    return this.#failover;
  }

  async #findSuccessor(failed: Server, cause: unknown): Promise<void> {
    for (const server of this.#servers) {
      if (server === failed || !(await this.#answers(server))) continue;
      this.#log.warn({ from: failed.url, to: server.url, reason: messageOf(cause) }, 'failing over to another server');
      this.#server = server;
      this.#isUp = true;
      this.#dropConnections();
      for (const listener of this.#switchListeners) listener(server.url);
      return;
    }
  }

  async #answers(server: Server): Promise<boolean> {
    let connection: Connection | undefined;
    try {
      connection = await this.#open(server);
      await ping(connection);
      return true;
    } catch (error) {
      this.#log.debug({ url: server.url, reason: messageOf(error) }, 'cannot fail over to this server');
      return false;
    } finally {
      connection?.close();
    }
  }

  #dropConnections(): void {
    this.#dialer.abort();
    for (const connection of this.#connections) connection.close();
  }

  #requireOpen(): void {
    if (this.#isClosed) throw shuttingDown();
  }
}

async function bind(connection: Connection, name: string, password: string): Promise<void> {
  const result = decodeResult(await connection.request(encodeSimpleBind(name, password)));
  if (result.code === ResultCode.success) return;
  const needsTls =
    result.code === ResultCode.confidentialityRequired || result.code === ResultCode.strongerAuthRequired;
  const remedy = needsTls ? 'use ldaps:// or upstream.start-tls' : 'check upstream.bind-dn and its password';
  const answer = LdapError.from(result).message;
  throw new LdapError(result.code, `${connection.url} refused the bind as ${name} with ${answer}; ${remedy}`);
}

/** A wrong password is no outage: trying it on every server would only lock the account sooner. */
function isOutage(error: unknown): boolean {
  return error instanceof LdapError && (error.code === ResultCode.unavailable || error.code === ResultCode.busy);
}

function unavailable(reason: string): LdapError {
  return new LdapError(ResultCode.unavailable, reason);
}
