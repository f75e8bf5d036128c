import { createHash, randomBytes } from 'node:crypto';
import type { Control } from '../ldap/controls.ts';
import type { Binding, ClientOperation } from '../ldap/operation.ts';
import { LdapError, type LdapResult, ResultCode } from '../ldap/result.ts';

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

interface Stored extends OpenSearch {
  readonly digest: string;
  readonly time: number;
}

const COOKIE_MARK = Buffer.from('ldap-group-proxy ');
/** Many clients never close a search that they lose interest in, so one idle for this long gives way to a new one. */
const GRACE = 60_000;

export function isOwnCookie(cookie: Buffer): boolean {
  return cookie.subarray(0, COOKIE_MARK.length).equals(COOKIE_MARK);
}

/** The paged searches that are between pages. They end with the bind that began them. */
export class Cursors {
  readonly #limit: number;
  readonly #byBinding = new WeakMap<Binding, Map<string, Stored>>();

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Throws if the connection may open no further search. */
  requireRoom({ binding }: ClientOperation): void {
    const open = this.#byBinding.get(binding);
    const [oldest] = open ?? [];
    if (!open || !oldest || open.size < this.#limit) return;
    if (performance.now() - oldest[1].time < GRACE) {
      const message = `the connection has reached its limit of ${this.#limit} open paged searches`;
      throw new LdapError(ResultCode.adminLimitExceeded, message);
    }
    open.delete(oldest[0]);
  }

  /** Returns the cookie. */
  put(operation: ClientOperation, search: OpenSearch): Buffer {
    this.requireRoom(operation);
    const open = this.#byBinding.get(operation.binding) ?? new Map<string, Stored>();
    this.#byBinding.set(operation.binding, open);
    const cookie = Buffer.concat([COOKIE_MARK, randomBytes(8)]);
    open.set(cookie.toString('hex'), { ...search, digest: digestOf(operation), time: performance.now() });
    return cookie;
  }

  /** A cookie serves once. */
  take(operation: ClientOperation, cookie: Buffer): OpenSearch {
    const open = this.#byBinding.get(operation.binding);
    const stored = open?.get(cookie.toString('hex'));
    if (stored?.digest !== digestOf(operation)) {
      throw new LdapError(
        ResultCode.unwillingToPerform,
        'the cookie is not that of this search; begin the search again',
      );
    }
    open?.delete(cookie.toString('hex'));
    return stored;
  }
}

function digestOf({ message }: ClientOperation): string {
  return createHash('sha256').update(message.operation).digest('base64');
}
