import { type Column, emptyColumn, withRoomFor } from './columns.ts';

// A block is a header and then its items.
const CAPACITY = 0;
/** In a free block: the next free one of its capacity. */
const LENGTH = 1;
const HEADER = 2;

/** Rounds up to one of eight sizes between two powers of two, so that freed blocks are used again. */
function capacityFor(length: number): number {
  const step = 2 ** Math.max(0, 28 - Math.clz32(length));
  return Math.ceil(length / step) * step;
}

/** Returns how many items are left from `start` on. */
function compact(items: Column, start: number, end: number, marks: Column, dropped: number[]): number {
  let kept = start;
  for (let at = start; at < end; at++) {
    const item = items[at] as number;
    if (marks[item]) {
      marks[item] = 0;
      items[kept++] = item;
    } else dropped.push(item);
  }
  return kept - start;
}

/** Many lists of integers in one column, each in one piece. */
export class IdLists {
  #blocks = emptyColumn();
  #blockOf = emptyColumn();
  readonly #firstFree = new Map<number, number>();
  /** Block 0 stands for none. */
  #end = HEADER;

  lengthOf(list: number): number {
    const block = this.#blockOf[list];
    return block ? (this.#blocks[block + LENGTH] as number) : 0;
  }

  itemsOf(list: number, into: number[]): number[] {
    const blocks = this.#blocks;
    const start = (this.#blockOf[list] ?? 0) + HEADER;
    for (let at = start, end = start + this.lengthOf(list); at < end; at++) into.push(blocks[at] as number);
    return into;
  }

  /** `index` must be below the list's length. */
  itemAt(list: number, index: number): number {
    return this.#blocks[(this.#blockOf[list] as number) + HEADER + index] as number;
  }

  /** Makes room for so many further items at once. */
  reserve(list: number, count: number): void {
    const old = this.#blockOf[list] ?? 0;
    const length = this.lengthOf(list);
    if (length + count <= (old && (this.#blocks[old + CAPACITY] as number))) return;
    const block = this.#allocate(capacityFor(Math.max(length + count, length * 2)));
    this.#blocks.copyWithin(block + HEADER, old + HEADER, old + HEADER + length);
    this.#blocks[block + LENGTH] = length;
    this.#release(list);
    this.#blockOf = withRoomFor(this.#blockOf, list);
    this.#blockOf[list] = block;
  }

  push(list: number, item: number): void {
    this.reserve(list, 1);
    const block = this.#blockOf[list] as number;
    const length = this.#blocks[block + LENGTH] as number;
    this.#blocks[block + HEADER + length] = item;
    this.#blocks[block + LENGTH] = length + 1;
  }

  /** Drops the items that fail the test, and keeps the order of the rest. */
  retain(list: number, keeps: (item: number) => boolean): void {
    const block = this.#blockOf[list];
    if (!block) return;
    const blocks = this.#blocks;
    const start = block + HEADER;
    let kept = start;
    for (let at = start, end = start + this.lengthOf(list); at < end; at++) {
      if (keeps(blocks[at] as number)) blocks[kept++] = blocks[at] as number;
    }
    blocks[block + LENGTH] = kept - start;
    if (kept === start) this.#release(list);
  }

  /** Keeps the items that are marked, and clears their marks. Returns the others. */
  retainMarked(list: number, marks: Column): number[] {
    const dropped: number[] = [];
    const block = this.#blockOf[list];
    if (!block) return dropped;
    const blocks = this.#blocks;
    const start = block + HEADER;
    const kept = compact(blocks, start, start + this.lengthOf(list), marks, dropped);
    blocks[block + LENGTH] = kept;
    if (kept === 0) this.#release(list);
    return dropped;
  }

  #allocate(capacity: number): number {
    let block = this.#firstFree.get(capacity);
    if (block) {
      this.#firstFree.set(capacity, this.#blocks[block + LENGTH] as number);
      return block;
    }
    block = this.#end;
    this.#end += HEADER + capacity;
    this.#blocks = withRoomFor(this.#blocks, this.#end);
    this.#blocks[block + CAPACITY] = capacity;
    return block;
  }

  #release(list: number): void {
    const block = this.#blockOf[list];
    if (!block) return;
    const capacity = this.#blocks[block + CAPACITY] as number;
    this.#blocks[block + LENGTH] = this.#firstFree.get(capacity) ?? 0;
    this.#firstFree.set(capacity, block);
    this.#blockOf[list] = 0;
  }
}
