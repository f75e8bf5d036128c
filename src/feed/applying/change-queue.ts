import type { Change } from '../../groups/loading/directory-reader.ts';

/** Past this many entries to read again, loading them all is about as quick. */
export const MAX_QUEUED_CHANGES = 50_000;

/** Changes that wait to be applied, oldest first, each entry once. */
export class ChangeQueue {
  readonly #waiting = new Map<string, { change: Change; serial: number }>();
  #serial = 0;

  /** Names the present moment, for `holdsUpTo`. */
  get mark(): number {
    return this.#serial;
  }

  /** Whether anything that was waiting at the mark still is. */
  holdsUpTo(mark: number): boolean {
    const [oldest] = this.#waiting.values();
    return oldest !== undefined && oldest.serial <= mark;
  }

  /** False if there is no room. */
  add(change: Change): boolean {
    let key = change.dn ?? '';
    const other = this.#waiting.get(key)?.change;
    // Two entries may have had this DN, and each ID must be looked for.
    if (other && change.id !== undefined && other.id !== change.id) key += `\0${change.id}`;
    const waiting = this.#waiting.get(key);
    if (waiting) {
      // Having the later version is having both, but a change with no version must be read whatever the graph has.
      if (waiting.change.version !== undefined) waiting.change = { ...waiting.change, version: change.version };
      return true;
    }
    if (this.#waiting.size >= MAX_QUEUED_CHANGES) return false;
    this.#waiting.set(key, { change, serial: ++this.#serial });
    return true;
  }

  take(count: number): Change[] {
    const taken: Change[] = [];
    for (const [key, { change }] of this.#waiting) {
      if (taken.length === count) break;
      taken.push(change);
      this.#waiting.delete(key);
    }
    return taken;
  }

  /** Takes the change that waits under this very spelling of a DN. */
  takeAt(dn: string): Change | undefined {
    const change = this.#waiting.get(dn)?.change;
    this.#waiting.delete(dn);
    return change;
  }

  clear(): void {
    this.#waiting.clear();
  }
}
