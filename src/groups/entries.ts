import { emptyColumn, withRoomFor } from './columns.ts';
import type { Name } from './names.ts';

const ID_WORDS = 4;
const ABSENT = 0;
const WITHOUT_ID = 2;

const idWords = new Int32Array(ID_WORDS);
const idBytes = Buffer.from(idWords.buffer);

/** Puts the ID in `idWords`, and returns an odd number that few other IDs share. */
function digestOf(id: string): number {
  idBytes.write(id, 'hex');
  return idWords.reduce((digest, word) => Math.imul(digest, 31) + word, 0) | 1;
}

/** Which names have an entry, and its unique ID. */
export class Entries {
  #digests = emptyColumn();
  #ids = emptyColumn();
  #count = 0;

  get count(): number {
    return this.#count;
  }

  has(name: Name): boolean {
    return Boolean(this.#digests[name]);
  }

  idOf(name: Name): string | undefined {
    if (!this.has(name) || this.#digests[name] === WITHOUT_ID) return undefined;
    idWords.set(this.#ids.subarray(name * ID_WORDS, (name + 1) * ID_WORDS));
    return idBytes.toString('hex');
  }

  /** A scan, which spares an index: it is asked only about changes. A load that raced a rename may find two. */
  withId(id: string): Name[] {
    const digest = digestOf(id);
    const names: Name[] = [];
    for (let name = this.#digests.indexOf(digest); name >= 0; name = this.#digests.indexOf(digest, name + 1)) {
      if (this.idOf(name) === id) names.push(name);
    }
    return names;
  }

  set(name: Name, id: string | undefined): void {
    if (!this.has(name)) this.#count++;
    this.#digests = withRoomFor(this.#digests, name);
    this.#digests[name] = id === undefined ? WITHOUT_ID : digestOf(id);
    if (id === undefined) return;
    this.#ids = withRoomFor(this.#ids, (name + 1) * ID_WORDS);
    this.#ids.set(idWords, name * ID_WORDS);
  }

  delete(name: Name): void {
    if (!this.has(name)) return;
    this.#digests[name] = ABSENT;
    this.#count--;
  }
}
