import { createHash, randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Binding, ClientOperation } from '../../ldap/operation.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { type Control, ControlOid, findControl } from '../../ldap/wire/controls.ts';
import type { Cursor } from './cursor.ts';

export interface OpenSearch {
  readonly cursor: Cursor;
  /** The entries so far that count against the size limit, and that limit as the last page had it. */
  readonly sent: number;
  readonly sizeLimit: number;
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
    sizeCalculation: ({ cursor }) => Math.min(cursor.length, MAX_CANDIDATES),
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

/** Of all that must stay the same from page to page. The size and time limits may change. */
function digestOf({ message }: ClientOperation): string {
  const fields = message.fields();
  const skipped = (count: number): Buffer => {
    const start = fields.offset;
    for (let left = count; left > 0; left--) fields.skip();
    return message.buffer.subarray(start, fields.offset);
  };
  const hash = createHash('sha256').update(skipped(3));
  skipped(2);
  return hash.update(skipped(3)).digest('base64');
}
