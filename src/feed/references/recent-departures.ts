import type { Departure } from '../../groups/departure.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { type DnKey, depthOf, parentKey, rebaseDn } from '../../ldap/dn.ts';

/** Milliseconds. A delete is forgotten sooner, since an entry that was hidden from the service account looks the same. */
const MEMORY = { moved: 60_000, deleted: 10_000 } as const;
const MAX_REMEMBERED = 50_000;
const MAX_RENAMES_IN_A_ROW = 64;

/** Where entries have lately gone, for a search that got one from the directory just before it left. */
export class RecentDepartures {
  readonly #byOldDn = new Map<DnKey, { readonly to: string | undefined; readonly time: number }>();

  add(from: DnKey, { to }: Departure): void {
    const time = performance.now();
    this.#byOldDn.delete(from);
    this.#byOldDn.set(from, { to, time });
    for (const [key, oldest] of this.#byOldDn) {
      if (this.#byOldDn.size <= MAX_REMEMBERED && time - oldest.time < MEMORY.moved) break;
      this.#byOldDn.delete(key);
    }
  }

  /** The graph's number for the entry that is or lately was at a DN. Undefined if it has been deleted. */
  follow(graph: GroupGraph, firstDn: string): DnId | undefined {
    let dn = firstDn;
    let since = 0;
    for (let renames = 0; renames < MAX_RENAMES_IN_A_ROW; renames++) {
      const key = graph.schema.dnKey(dn);
      const left = key === undefined || graph.hasEntry(key) ? undefined : this.#departureOf(key, since);
      if (!left) return graph.dnTable.find(key);
      if (left.to === undefined) return undefined;
      dn = rebaseDn(dn, depthOf(left.top), left.to);
      since = left.time;
    }
    return undefined;
  }

  /** The latest departure of the entry or of a superior. */
  #departureOf(key: DnKey, since: number): { top: DnKey; to: string | undefined; time: number } | undefined {
    const now = performance.now();
    let latest: { top: DnKey; to: string | undefined; time: number } | undefined;
    for (let top: DnKey | undefined = key; top; top = parentKey(top)) {
      const left = this.#byOldDn.get(top);
      if (!left || left.time <= (latest?.time ?? since)) continue;
      if (now - left.time < MEMORY[left.to === undefined ? 'deleted' : 'moved']) latest = { ...left, top };
    }
    return latest;
  }
}
