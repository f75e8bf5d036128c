import { createHash, randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Binding, ClientOperation } from '../../ldap/operation.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import { type Control, ControlOid, findControl } from '../../ldap/wire/controls.ts';

/** How far a search has got through the entries that may match. */
export interface Cursor {
  /** DNs. Each is decided when its turn comes, so a later page follows the groups as they then are. */
  readonly candidates: readonly string[];
  position: number;
  /** What the search ends with. */
  readonly result: LdapResult;
  /** For the end of every page. */
  readonly controls: readonly Control[];
}

export interface OpenSearch {
  readonly cursor: Cursor;
  /** Entries of the pages so far. */
  readonly sent: number;
}

const COOKIE_MARK = Buffer.from('ldap-group-proxy ');
/** Many clients never close a search that they lose interest in, so one idle for this long gives way to a new one. */
const GRACE = 60_000;
const LONGEST_IDLE = 600_000;
/** Of all connections together. Past either, the search that has been idle longest is forgotten. */
const MAX_SEARCHES = 10_000;
const MAX_CANDIDATES = 8_000_000;

/** Whether a request continues a paged search of the proxy's. A malformed control is the directory's to refuse. */
export function hasOwnCookie(controls: readonly Control[]): boolean {
  return findControl(controls, ControlOid.pagedResults)?.value?.includes(COOKIE_MARK) ?? false;
}

/** The paged searches that are between pages. A cookie serves once, under the bind that got it. */
export class Cursors {
  readonly #limit: number;
  readonly #searches = new LRUCache<string, OpenSearch & { readonly digest: string }>({
    max: MAX_SEARCHES,
    maxSize: MAX_CANDIDATES,
    sizeCalculation: ({ cursor }) => Math.min(cursor.candidates.length, MAX_CANDIDATES),
    ttl: LONGEST_IDLE,
    ttlAutopurge: true,
  });
  /** Each cookie with its time, oldest first. */
  readonly #cookies = new WeakMap<Binding, Map<string, number>>();

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Returns the cookie. Throws if the connection may open no further search. */
  put(operation: ClientOperation, search: OpenSearch): Buffer {
    const cookies = this.#cookies.get(operation.binding) ?? new Map<string, number>();
    this.#cookies.set(operation.binding, cookies);
    const [oldest] = cookies;
    if (oldest && cookies.size >= this.#limit) {
      if (performance.now() - oldest[1] < GRACE) {
        const message = `the connection has reached its limit of ${this.#limit} open paged searches`;
        throw new LdapError(ResultCode.adminLimitExceeded, message);
      }
      cookies.delete(oldest[0]);
      this.#searches.delete(oldest[0]);
    }
    const cookie = Buffer.concat([COOKIE_MARK, randomBytes(12)]);
    cookies.set(cookie.toString('hex'), performance.now());
    this.#searches.set(cookie.toString('hex'), { ...search, digest: digestOf(operation) });
    return cookie;
  }

  take(operation: ClientOperation, cookie: Buffer): OpenSearch {
    const key = cookie.toString('hex');
    const stored = this.#cookies.get(operation.binding)?.delete(key) ? this.#searches.get(key) : undefined;
    if (stored) this.#searches.delete(key);
    if (stored?.digest === digestOf(operation)) return stored;
    throw new LdapError(
      ResultCode.unwillingToPerform,
      'the cookie is not that of this search, or is too old; begin again',
    );
  }
}

function digestOf({ message }: ClientOperation): string {
  return createHash('sha256').update(message.operation).digest('base64');
}
