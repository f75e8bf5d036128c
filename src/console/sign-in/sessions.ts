import { randomBytes } from 'node:crypto';
import type { DnKey } from '../../ldap/dn.ts';
import type { Binding } from '../../ldap/operation.ts';
import type { AccountConnection } from '../directory/account-connection.ts';
import { Refusal } from '../refusal.ts';

/** Each holds a connection to the directory. */
const MAX_SESSIONS = 200;
const MAX_SESSIONS_OF_AN_ACCOUNT = 5;
/** Node takes a longer delay for one millisecond. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** An account that has proved itself to the directory. */
export interface SignedIn {
  readonly connection: AccountConnection;
  readonly binding: Binding;
  readonly key: DnKey;
  readonly dn: string;
  readonly name: string;
  readonly hasEntry: boolean;
}

export interface ConsoleSession extends SignedIn {
  readonly token: string;
  readonly expiresAt: Date;
  /** As last found. It stands while the graph is stale, so that an admin can still see why. */
  isAdmin: boolean;
  requestsUnderWay: number;
}

/** The open sign-ins. One ends when its time is up or its connection closes. */
export class Sessions {
  readonly #lifetime: number;
  readonly #byToken = new Map<string, ConsoleSession>();

  constructor(lifetime: number) {
    this.#lifetime = Math.min(lifetime, LONGEST_TIMER);
  }

  /** Takes over the connection. An account's oldest sign-in makes way for its newest, but never another account's. */
  open(account: SignedIn): ConsoleSession {
    const own = [...this.#byToken.values()].filter(({ key }) => key === account.key);
    if (own[0] && own.length >= MAX_SESSIONS_OF_AN_ACCOUNT) this.end(own[0]);
    if (this.#byToken.size >= MAX_SESSIONS) {
      account.connection.close();
      throw new Refusal(503, 'Too many people are signed in. Try again later.');
    }
    const token = randomBytes(32).toString('base64url');
    const expiresAt = new Date(Date.now() + this.#lifetime);
    const session = { ...account, token, expiresAt, isAdmin: false, requestsUnderWay: 0 };
    this.#byToken.set(token, session);
    const timer = setTimeout(() => this.end(session), this.#lifetime).unref();
    void account.connection.closed.then(() => {
      clearTimeout(timer);
      this.#byToken.delete(token);
    });
    return session;
  }

  find(token: string | undefined): ConsoleSession | undefined {
    return token === undefined ? undefined : this.#byToken.get(token);
  }

  end(session: ConsoleSession): void {
    this.#byToken.delete(session.token);
    session.connection.close();
  }

  endAll(): void {
    for (const session of this.#byToken.values()) this.end(session);
  }
}
