import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import { anyReadableEntry } from '../../access/finder.ts';
import type { Viewer } from '../../access/viewer.ts';
import { mapBounded } from '../../async/map-bounded.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { readEntryAt } from '../../ldap/channel.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { Control } from '../../ldap/wire/controls.ts';

/**
 * Something that one operation must read about DNs. `get` is UNKNOWN until the viewer's next `learn`, which reads all
 * the DNs that were asked for together. Results are kept until the operation ends.
 */
export class DeferredReads<T> {
  readonly #viewer: Viewer;
  readonly #read: (dns: readonly string[]) => Promise<readonly T[]>;
  readonly #results = new Map<string, T>();
  readonly #waiting = new Set<string>();

  constructor(viewer: Viewer, read: (dns: readonly string[]) => Promise<readonly T[]>) {
    this.#viewer = viewer;
    this.#read = read;
  }

  get(dn: string): OrUnknown<T> {
    if (this.#results.has(dn)) return this.#results.get(dn) as T;
    this.#waiting.add(dn);
    this.#viewer.defer(this.#readWaiting);
    return UNKNOWN;
  }

  readonly #readWaiting = async (): Promise<void> => {
    const dns = [...this.#waiting];
    this.#waiting.clear();
    const results = await this.#read(dns);
    for (const [index, dn] of dns.entries()) this.#results.set(dn, results[index] as T);
  };
}

/** Entries as the client may read them. Undefined stands for one that is missing or hidden. */
export type EntryReads = DeferredReads<Entry | undefined>;

export function entryReads(
  viewer: Viewer,
  capabilities: Capabilities,
  attributes: readonly string[],
  ...controls: readonly Control[]
): EntryReads {
  const options = { filter: anyReadableEntry(capabilities), controls: [...viewer.controls, ...controls] };
  return new DeferredReads(viewer, (dns) =>
    mapBounded(dns, (dn) => readEntryAt(viewer.channel, dn, attributes, options)),
  );
}

/** Maps every item, also after one is UNKNOWN, so that all they wait for is read together. */
export function mapKnown<T, R>(items: readonly T[], map: (item: T) => OrUnknown<R>): OrUnknown<R[]> {
  const results = items.map(map);
  return results.includes(UNKNOWN) ? UNKNOWN : (results as R[]);
}
