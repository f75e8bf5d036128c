import { type Channel, readEntryAt } from '../../ldap/channel.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { encodeSimpleBind, NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { resultCodeOf } from '../../ldap/wire/responses.ts';
import { Connection } from '../../upstream/connection.ts';
import type { Upstream } from '../../upstream/upstream.ts';

/** The console keeps no password to bind again with, so the connection must outlast the directory's idle timeout. */
const KEEP_ALIVE_INTERVAL = 30_000;

/** One signed-in account's own connection to the directory. */
export class AccountConnection {
  readonly closed: Promise<unknown>;
  readonly #connection: Connection;

  static async open(upstream: Upstream): Promise<AccountConnection> {
    const socket = await upstream.connect();
    return new AccountConnection(new Connection(socket, upstream.url, upstream.options.requestTimeout));
  }

  private constructor(connection: Connection) {
    this.#connection = connection;
    const keepAlive = (): void => void readEntryAt(connection, '', NO_ATTRIBUTES).catch(() => {});
    const timer = setInterval(keepAlive, KEEP_ALIVE_INTERVAL).unref();
    this.closed = connection.closed.then(() => clearInterval(timer));
  }

  /** Resolves with the result code. */
  async bind(name: string, password: string): Promise<number> {
    return resultCodeOf(await this.channel().request(encodeSimpleBind(name, password)));
  }

  /** Once the signal aborts, no request is sent, and those under way are abandoned at their next response. */
  channel(signal?: AbortSignal): Channel {
    const requireWanted = (): void => {
      if (signal?.aborted) throw new LdapError(ResultCode.canceled, 'the request was abandoned');
    };
    return {
      request: async (operation, controls, onResponse) => {
        requireWanted();
        return this.#connection.request(operation, controls, (response) => {
          requireWanted();
          onResponse?.(response);
        });
      },
    };
  }

  close(): void {
    this.#connection.close();
  }
}
