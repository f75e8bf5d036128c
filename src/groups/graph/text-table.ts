import { allocateBytes, type Column, columnOf, emptyColumn, withRoomFor } from './columns.ts';

const CHUNK_BITS = 20;
const CHUNK_SIZE = 1 << CHUNK_BITS;
const FIRST_CHUNK_SIZE = 1 << 14;
/** Old slots that each insertion moves to a grown index. Moving them all at once would hold up the event loop. */
const MOVED_PER_INSERTION = 8;
/** Random, so that nobody can choose texts that collide. */
const SEED = (Math.random() * 2 ** 32) | 0;

let scratch = Buffer.allocUnsafeSlow(4096);

/** Writes the text to `scratch`, and returns its length in bytes. */
function encode(text: string): number {
  if (text.length * 3 > scratch.length) scratch = Buffer.allocUnsafeSlow(text.length * 3);
  return scratch.write(text);
}

/** FNV-1a, which here ignores the case of ASCII letters. */
function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = SEED;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ ((bytes[at] as number) | 0x20), 0x01000193);
  return hash ^ (hash >>> 15);
}

const LOWER_CASE = Uint8Array.from({ length: 256 }, (_, byte) => (byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte));

/** Whether the text is ASCII and the key is its lower case, as is true of most DNs. */
function foldsTo(text: string, byteLength: number, key: string): boolean {
  return byteLength === text.length && text.toLowerCase() === key;
}

/**
 * Numbers texts by a key, and keeps a spelling of each. The bytes lie in large buffers, outside the garbage collector's
 * heap, and a key that is just the lower case of its spelling is not stored. Number 0 is the empty text.
 */
export class TextTable {
  readonly #chunks: Buffer[] = [allocateBytes(FIRST_CHUNK_SIZE)];
  #used = 0;
  /** The number of the chunk and the offset in it. */
  #places = withRoomFor(emptyColumn(), 0);
  #lengths = withRoomFor(emptyColumn(), 0);
  /** Of a key that is stored after its spelling; otherwise 0. */
  #keyLengths = withRoomFor(emptyColumn(), 0);
  #hashes = withRoomFor(emptyColumn(), 0);
  /** Open addressing, at most two thirds full. */
  #slots = columnOf(1024);
  /** The index before it last grew. It serves the numbers that are not yet moved. */
  #oldSlots: Column | undefined;
  #unmoved = 0;
  #size = 1;
  #abandoned = 0;

  get size(): number {
    return this.#size;
  }

  /** The number of spellings that were replaced, and still take up room. */
  get abandoned(): number {
    return this.#abandoned;
  }

  /** 0 if the key is not in the table. */
  find(key: string): number {
    const length = encode(key);
    return this.#lookUp(scratch, 0, length, true);
  }

  /** Finds a text by the very bytes of its spelling. 0 does not prove it absent: it may be spelled otherwise. */
  findSpelled(bytes: Buffer, start: number, end: number): number {
    return this.#lookUp(bytes, start, end, false);
  }

  /** The key must not be in the table. */
  add(key: string, spelling: string): number {
    const id = this.#size++;
    this.#places = withRoomFor(this.#places, id);
    this.#lengths = withRoomFor(this.#lengths, id);
    this.#hashes = withRoomFor(this.#hashes, id);
    this.#store(id, key, spelling);
    const length = encode(key);
    this.#hashes[id] = hashOf(scratch, 0, length);
    if (id * 1.5 > this.#slots.length) {
      this.#oldSlots = this.#slots;
      this.#slots = columnOf(this.#slots.length * 2);
      this.#unmoved = id - 1;
    }
    this.#index(id);
    for (let left = MOVED_PER_INSERTION; left > 0 && this.#unmoved > 0; left--) this.#index(this.#unmoved--);
    if (this.#unmoved === 0) this.#oldSlots = undefined;
    return id;
  }

  keyOf(id: number): string {
    const keyLength = this.#keyLengths[id];
    if (!keyLength) return this.spellingOf(id).toLowerCase();
    const start = this.#startOf(id) + (this.#lengths[id] as number);
    return this.#chunkOf(id).toString('utf8', start, start + keyLength);
  }

  spellingOf(id: number): string {
    const start = this.#startOf(id);
    return this.#chunkOf(id).toString('utf8', start, start + (this.#lengths[id] as number));
  }

  /** A view of the spelling. */
  bytesOf(id: number): Buffer {
    const start = this.#startOf(id);
    return this.#chunkOf(id).subarray(start, start + (this.#lengths[id] as number));
  }

  /** Returns whether the spelling was another. */
  respell(id: number, spelling: string): boolean {
    const length = encode(spelling);
    if (this.#matches(id, scratch, 0, length, false)) return false;
    const key = this.keyOf(id);
    if (!this.#keyLengths[id] && foldsTo(spelling, length, key)) {
      this.#chunkOf(id).write(spelling, this.#startOf(id));
    } else {
      this.#store(id, key, spelling);
      this.#abandoned++;
    }
    return true;
  }

  #store(id: number, key: string, spelling: string): void {
    const length = Buffer.byteLength(spelling);
    const keyLength = foldsTo(spelling, length, key) ? 0 : Buffer.byteLength(key);
    let chunk = this.#chunks.at(-1) as Buffer;
    if (this.#used + length + keyLength >= Math.min(chunk.length, CHUNK_SIZE)) {
      chunk = allocateBytes(Math.max(CHUNK_SIZE, length + keyLength));
      this.#chunks.push(chunk);
      this.#used = 0;
    }
    this.#places[id] = ((this.#chunks.length - 1) << CHUNK_BITS) | this.#used;
    this.#lengths[id] = length;
    chunk.write(keyLength > 0 ? spelling + key : spelling, this.#used);
    this.#used += length + keyLength;
    if (keyLength === 0 && !this.#keyLengths[id]) return;
    this.#keyLengths = withRoomFor(this.#keyLengths, id);
    this.#keyLengths[id] = keyLength;
  }

  #index(id: number): void {
    const mask = this.#slots.length - 1;
    let slot = (this.#hashes[id] as number) & mask;
    while (this.#slots[slot]) slot = (slot + 1) & mask;
    this.#slots[slot] = id;
  }

  #lookUp(bytes: Buffer, start: number, end: number, isKey: boolean): number {
    const hash = hashOf(bytes, start, end);
    for (let slots: Column | undefined = this.#slots; slots; ) {
      const mask = slots.length - 1;
      for (let slot = hash & mask, id = slots[slot]; id; slot = (slot + 1) & mask, id = slots[slot]) {
        if (this.#hashes[id] === hash && this.#matches(id, bytes, start, end, isKey)) return id;
      }
      slots = slots === this.#slots ? this.#oldSlots : undefined;
    }
    return 0;
  }

  #matches(id: number, bytes: Buffer, start: number, end: number, isKey: boolean): boolean {
    const length = this.#lengths[id] as number;
    const keyLength = isKey ? this.#keyLengths[id] : 0;
    if (end - start !== (keyLength || length)) return false;
    const chunk = this.#chunkOf(id);
    const shift = this.#startOf(id) + (keyLength ? length : 0) - start;
    if (isKey && !keyLength) {
      for (let at = start; at < end; at++) if (LOWER_CASE[chunk[at + shift] as number] !== bytes[at]) return false;
    } else {
      for (let at = start; at < end; at++) if (chunk[at + shift] !== bytes[at]) return false;
    }
    return true;
  }

  #chunkOf(id: number): Buffer {
    return this.#chunks[(this.#places[id] as number) >>> CHUNK_BITS] as Buffer;
  }

  #startOf(id: number): number {
    return (this.#places[id] as number) & (CHUNK_SIZE - 1);
  }
}
