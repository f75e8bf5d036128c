import type { EntryName } from '../../access/entry-name.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { Entries } from '../../groups/graph/entries.ts';

/** Entries that a later request can return again come first, from searches by filter, and are seldom so many. */
const MAX_REMEMBERED = 100_000;

/** The entries that a search has given. It takes several requests, so a renamed entry can come under both names. */
export class DistinctEntries {
  readonly #entries: Entries;
  readonly #byDigest = new Map<number, DnId>();

  constructor(entries: Entries) {
    this.#entries = entries;
  }

  /** Equal IDs alone would not prove it: an import can give two entries the same one. */
  cameUnderOldName({ dnId }: EntryName): boolean {
    const digest = this.#entries.digestAt(dnId);
    const earlier = this.#byDigest.get(digest);
    return earlier !== undefined && this.#entries.digestAt(earlier) !== digest;
  }

  add({ dnId }: EntryName): void {
    if (this.#byDigest.size < MAX_REMEMBERED && this.#entries.hasId(dnId)) {
      this.#byDigest.set(this.#entries.digestAt(dnId), dnId);
    }
  }
}
