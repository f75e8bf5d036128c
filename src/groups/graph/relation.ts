import { emptyColumn, withRoomFor } from './columns.ts';

// An edge is five integers, and lies on two lists: its member's, and its holder's, which is a ring.
const MEMBER = 0;
const HOLDER = 1;
const NEXT_OF_MEMBER = 2;
const NEXT_OF_HOLDER = 3;
const PREVIOUS_OF_HOLDER = 4;
const EDGE = 5;

/** Shared by all relations, and all zero between calls. */
let marks = emptyColumn();

/** A set of pairs of small integers that can be read from either side, outside the garbage collector's heap. */
export class Relation {
  /** Counts pairs added and removed. */
  changes = 0;
  /** Told of each pair that is added or removed. */
  onChange: ((member: number, holder: number) => void) | undefined;
  #edges = emptyColumn();
  #firstOfMember = emptyColumn();
  #firstOfHolder = emptyColumn();
  #counts = emptyColumn();
  /** Edge 0 stands for none. */
  #end = EDGE;
  #free = 0;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  countOf(holder: number): number {
    return this.#counts[holder] ?? 0;
  }

  isHeld(member: number): boolean {
    return Boolean(this.#firstOfMember[member]);
  }

  has(member: number, holder: number): boolean {
    const edges = this.#edges;
    for (let edge = this.#firstOfMember[member]; edge; edge = edges[edge + NEXT_OF_MEMBER]) {
      if (edges[edge + HOLDER] === holder) return true;
    }
    return false;
  }

  holdersOf(member: number, into: number[] = []): number[] {
    const edges = this.#edges;
    for (let edge = this.#firstOfMember[member]; edge; edge = edges[edge + NEXT_OF_MEMBER]) {
      into.push(edges[edge + HOLDER] as number);
    }
    return into;
  }

  /** All that hold something. */
  holders(): number[] {
    const holders: number[] = [];
    for (let holder = 0, left = this.#size; left > 0; left -= this.countOf(holder++)) {
      if (this.countOf(holder) > 0) holders.push(holder);
    }
    return holders;
  }

  /** In the order in which they were added. */
  membersOf(holder: number, into: number[] = []): number[] {
    const edges = this.#edges;
    let edge = this.#firstOfHolder[holder] as number;
    for (let left = this.countOf(holder); left > 0; left--, edge = edges[edge + NEXT_OF_HOLDER] as number) {
      into.push(edges[edge + MEMBER] as number);
    }
    return into;
  }

  add(member: number, holder: number): void {
    if (!this.has(member, holder)) this.#add(member, holder);
  }

  delete(member: number, holder: number): void {
    if (this.has(member, holder)) this.#remove(member, holder);
  }

  setMembers(holder: number, members: readonly number[]): void {
    for (const member of members) {
      marks = withRoomFor(marks, member);
      marks[member] = 1;
    }
    for (const member of this.membersOf(holder)) {
      if (marks[member]) marks[member] = 0;
      else this.#remove(member, holder);
    }
    for (const member of members) {
      if (marks[member]) this.#add(member, holder);
      marks[member] = 0;
    }
  }

  setHolders(member: number, holders: readonly number[]): void {
    if (this.#firstOfMember[member]) {
      for (const holder of this.holdersOf(member)) if (!holders.includes(holder)) this.#remove(member, holder);
    }
    for (const holder of holders) this.add(member, holder);
  }

  #add(member: number, holder: number): void {
    const edge = this.#allocate();
    const edges = this.#edges;
    this.#firstOfMember = withRoomFor(this.#firstOfMember, member);
    this.#firstOfHolder = withRoomFor(this.#firstOfHolder, holder);
    this.#counts = withRoomFor(this.#counts, holder);
    edges[edge + MEMBER] = member;
    edges[edge + HOLDER] = holder;
    edges[edge + NEXT_OF_MEMBER] = this.#firstOfMember[member] as number;
    this.#firstOfMember[member] = edge;
    const first = this.#firstOfHolder[holder] || edge;
    const last = first === edge ? edge : (edges[first + PREVIOUS_OF_HOLDER] as number);
    this.#firstOfHolder[holder] = first;
    this.#join(last, edge);
    this.#join(edge, first);
    this.#counts[holder] = this.countOf(holder) + 1;
    this.#size++;
    this.changes++;
    this.onChange?.(member, holder);
  }

  /** The pair must be in the set. */
  #remove(member: number, holder: number): void {
    const edges = this.#edges;
    let before = 0;
    let edge = this.#firstOfMember[member] as number;
    while (edges[edge + HOLDER] !== holder) {
      before = edge;
      edge = edges[edge + NEXT_OF_MEMBER] as number;
    }
    if (before) edges[before + NEXT_OF_MEMBER] = edges[edge + NEXT_OF_MEMBER] as number;
    else this.#firstOfMember[member] = edges[edge + NEXT_OF_MEMBER] as number;
    const next = edges[edge + NEXT_OF_HOLDER] as number;
    this.#join(edges[edge + PREVIOUS_OF_HOLDER] as number, next);
    if (this.#firstOfHolder[holder] === edge) this.#firstOfHolder[holder] = next === edge ? 0 : next;
    this.#counts[holder] = this.countOf(holder) - 1;
    this.#size--;
    this.changes++;
    edges[edge + NEXT_OF_MEMBER] = this.#free;
    this.#free = edge;
    this.onChange?.(member, holder);
  }

  #join(edge: number, next: number): void {
    this.#edges[edge + NEXT_OF_HOLDER] = next;
    this.#edges[next + PREVIOUS_OF_HOLDER] = edge;
  }

  #allocate(): number {
    const reused = this.#free;
    if (reused) {
      this.#free = this.#edges[reused + NEXT_OF_MEMBER] as number;
      return reused;
    }
    this.#end += EDGE;
    this.#edges = withRoomFor(this.#edges, this.#end);
    return this.#end - EDGE;
  }
}
