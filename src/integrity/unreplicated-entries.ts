import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { type DnKey, parentKey } from '../ldap/dn.ts';
import type { ClientView } from './client-view.ts';
import type { IntegrityContext } from './context.ts';
import type { DnLock } from './dn-locks.ts';
import { findAt } from './lookups.ts';

const MAX_ENTRIES = 10_000;
/** Milliseconds: how long after its write an entry is waited for, and how often it is looked for. */
const LONGEST_LAG = 10_000;
const PAUSE = 50;

/**
 * A consumer that chains writes to its provider confirms an add or rename before it shows the entry. The checks of the
 * next write would take that entry for a missing one, so that write waits for it.
 */
export class UnreplicatedEntries {
  readonly #context: IntegrityContext;
  readonly #dns = new LRUCache<DnKey, string>({ max: MAX_ENTRIES, ttl: LONGEST_LAG });

  constructor(context: IntegrityContext) {
    this.#context = context;
  }

  /** A write has put an entry at this DN. Never rejects. */
  async note(dn: string, client: ClientView, lock: DnLock): Promise<void> {
    const key = this.#context.schema().dnKey(dn);
    if (key && !(await this.#isShown(dn, client, lock))) this.#dns.set(key, dn);
  }

  /** Waits for the entries at these DNs and above them. */
  async waitFor(keys: readonly DnKey[], client: ClientView, lock: DnLock): Promise<void> {
    if (this.#dns.size === 0) return;
    for (const key of keys) {
      for (let at: DnKey | undefined = key; at !== undefined; at = parentKey(at)) {
        for (let dn = this.#dns.get(at); dn !== undefined; dn = this.#dns.get(at)) {
          if (await this.#isShown(dn, client, lock)) this.#dns.delete(at);
          else await sleep(PAUSE);
        }
      }
    }
  }

  /** Either account may be barred from reading the entry. A read that fails gives no reason to wait. */
  async #isShown(dn: string, client: ClientView, lock: DnLock): Promise<boolean> {
    try {
      const service = await this.#context.serviceIfAdmitted();
      if (!service || (await findAt(service, dn))) return true;
      return (await lock.waitForClient(client.resolve(dn))) !== undefined;
    } catch {
      return true;
    }
  }
}
