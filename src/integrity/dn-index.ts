import { type DnKey, parentKey } from '../ldap/dn.ts';

const MAX_DEPTH = 32;

/** Items filed under DNs, to be found from above or below in the tree. */
export class DnIndex<T> {
  readonly #at = new Map<DnKey, Set<T>>();
  /** Under each DN, the items filed there or anywhere beneath. */
  readonly #beneath = new Map<DnKey, Set<T>>();

  get isEmpty(): boolean {
    return this.#at.size === 0;
  }

  add(item: T, keys: readonly DnKey[]): void {
    for (const key of keys.map(shortened)) {
      file(this.#at, key, item);
      for (let above: DnKey | undefined = key; above !== undefined; above = parentKey(above)) {
        if (!file(this.#beneath, above, item)) break;
      }
    }
  }

  /** Takes the same keys as `add` did. */
  delete(item: T, keys: readonly DnKey[]): void {
    for (const key of keys.map(shortened)) {
      unfile(this.#at, key, item);
      for (let above: DnKey | undefined = key; above !== undefined; above = parentKey(above)) {
        if (!unfile(this.#beneath, above, item)) break;
      }
    }
  }

  /** The items at these DNs or above them. */
  covering(keys: readonly DnKey[], found: Set<T> = new Set()): Set<T> {
    if (this.isEmpty) return found;
    for (const key of keys.map(shortened)) {
      for (let above: DnKey | undefined = key; above !== undefined; above = parentKey(above)) {
        for (const item of this.#at.get(above) ?? []) found.add(item);
      }
    }
    return found;
  }

  /** The items at these DNs or beneath them. */
  within(keys: readonly DnKey[], found: Set<T> = new Set()): Set<T> {
    for (const key of keys.map(shortened)) for (const item of this.#beneath.get(key) ?? []) found.add(item);
    return found;
  }

  overlapping(keys: readonly DnKey[]): Set<T> {
    return this.within(keys, this.covering(keys));
  }
}

/** A deeper DN is filed under its ancestor, so a made-up one costs little. At worst that finds an item too many. */
function shortened(key: DnKey): DnKey {
  if (key.length < 2 * MAX_DEPTH) return key;
  let comma = key.length;
  for (let depth = 0; depth < MAX_DEPTH && comma > 0; depth++) comma = key.lastIndexOf(',', comma - 1);
  return key.slice(comma + 1) as DnKey;
}

/** False if the item was there already. */
function file<T>(sets: Map<DnKey, Set<T>>, key: DnKey, item: T): boolean {
  const set = sets.get(key) ?? new Set<T>();
  if (set.has(item)) return false;
  sets.set(key, set.add(item));
  return true;
}

function unfile<T>(sets: Map<DnKey, Set<T>>, key: DnKey, item: T): boolean {
  const set = sets.get(key);
  if (!set?.delete(item)) return false;
  if (set.size === 0) sets.delete(key);
  return true;
}
