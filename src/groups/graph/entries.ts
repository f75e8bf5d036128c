import { emptyColumn, withRoomFor } from './columns.ts';
import type { DnId } from './dn-table.ts';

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

/** Which DNs have an entry, and its unique ID. */
export class Entries {
  #digests = emptyColumn();
  #ids = emptyColumn();
  #count = 0;

  get count(): number {
    return this.#count;
  }

  has(dnId: DnId): boolean {
    return Boolean(this.#digests[dnId]);
  }

  hasId(dnId: DnId): boolean {
    return this.has(dnId) && this.#digests[dnId] !== WITHOUT_ID;
  }

  /** 0 without an entry. It differs once another entry has the DN, unless the directory gives no unique IDs. */
  digestAt(dnId: DnId): number {
    return this.#digests[dnId] ?? ABSENT;
  }

  idOf(dnId: DnId): string | undefined {
    if (!this.hasId(dnId)) return undefined;
    idWords.set(this.#ids.subarray(dnId * ID_WORDS, (dnId + 1) * ID_WORDS));
    return idBytes.toString('hex');
  }

  /** The first eight hex digits of the unique ID, as a number. */
  idPrefixOf(dnId: DnId): number | undefined {
    if (!this.hasId(dnId)) return undefined;
    idWords[0] = this.#ids[dnId * ID_WORDS] as number;
    return idBytes.readUInt32BE(0);
  }

  /** A scan, which spares an index: it is asked only about changes. A load that raced a rename may find two. */
  withId(id: string): DnId[] {
    const digest = digestOf(id);
    const dnIds: DnId[] = [];
    for (let dnId = this.#digests.indexOf(digest); dnId >= 0; dnId = this.#digests.indexOf(digest, dnId + 1)) {
      if (this.idOf(dnId) === id) dnIds.push(dnId);
    }
    return dnIds;
  }

  set(dnId: DnId, id: string | undefined): void {
    if (!this.has(dnId)) this.#count++;
    this.#digests = withRoomFor(this.#digests, dnId);
    this.#digests[dnId] = id === undefined ? WITHOUT_ID : digestOf(id);
    if (id === undefined) return;
    this.#ids = withRoomFor(this.#ids, (dnId + 1) * ID_WORDS);
    this.#ids.set(idWords, dnId * ID_WORDS);
  }

  delete(dnId: DnId): void {
    if (!this.has(dnId)) return;
    this.#digests[dnId] = ABSENT;
    this.#count--;
  }
}
