import { emptyColumn, withRoomFor } from './columns.ts';
import { IdLists } from './id-lists.ts';

// A member's holders are a linked list, each link two integers.
const HOLDER = 0;
const NEXT = 1;
const LINK = 2;

/** A holder with more members than this drops them from its list later, many in one pass. */
const SHORT_LIST = 64;

/** Shared by all relations, and all zero between calls. */
let marks = emptyColumn();

// Each pass over a large group is a small loop of its own, which the compiler optimises however seldom it runs long.

function setMarks(members: readonly number[], mark: 0 | 1): void {
  let column = marks;
  for (let at = 0; at < members.length; at++) {
    const member = members[at] as number;
    if (member >= column.length) column = withRoomFor(column, member);
    column[member] = mark;
  }
  marks = column;
}

/** Clears the marks, and gives each member that had one once. */
function takeMarked(members: readonly number[]): number[] {
  const column = marks;
  const marked: number[] = [];
  for (let at = 0; at < members.length; at++) {
    const member = members[at] as number;
    if (column[member] === 0) continue;
    column[member] = 0;
    marked.push(member);
  }
  return marked;
}

/** A set of pairs of small integers that can be read from either side, outside the garbage collector's heap. */
export class Relation {
  /** Counts pairs added and removed. */
  changes = 0;
  /** Told after a holder has gained or lost these members. */
  onChange: ((holder: number, members: readonly number[]) => void) | undefined;
  readonly #members = new IdLists();
  /** By holder, the members that it has lost but that are still in its list. */
  readonly #removed = new Map<number, Set<number>>();
  #links = emptyColumn();
  #firstLink = emptyColumn();
  /** Link 0 stands for none. */
  #end = LINK;
  #free = 0;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  countOf(holder: number): number {
    const listed = this.#members.lengthOf(holder);
    return listed > SHORT_LIST ? listed - (this.#removed.get(holder)?.size ?? 0) : listed;
  }

  isHeld(member: number): boolean {
    return Boolean(this.#firstLink[member]);
  }

  has(member: number, holder: number): boolean {
    const links = this.#links;
    for (let link = this.#firstLink[member]; link; link = links[link + NEXT]) {
      if (links[link + HOLDER] === holder) return true;
    }
    return false;
  }

  holdersOf(member: number, into: number[] = []): number[] {
    const links = this.#links;
    for (let link = this.#firstLink[member]; link; link = links[link + NEXT]) into.push(links[link + HOLDER] as number);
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
    this.#dropRemoved(holder);
    return this.#members.itemsOf(holder, into);
  }

  /**
   * The members without a copy, last first. Even a read may shorten the list between two steps. That only moves members
   * towards its start, so one may come twice, but none is left out.
   */
  *eachMemberOf(holder: number): Iterable<number> {
    const below = (index: number): number => Math.min(index, this.#members.lengthOf(holder)) - 1;
    for (let index = below(Number.POSITIVE_INFINITY); index >= 0; index = below(index)) {
      const member = this.#members.itemAt(holder, index);
      if (!this.#removed.get(holder)?.has(member)) yield member;
    }
  }

  add(member: number, holder: number): void {
    if (this.has(member, holder)) return;
    this.#link(member, holder);
    if (!this.#removed.get(holder)?.delete(member)) this.#members.push(holder, member);
    this.onChange?.(holder, [member]);
  }

  delete(member: number, holder: number): void {
    if (!this.has(member, holder)) return;
    this.#unlink(member, holder);
    const listed = this.#members.lengthOf(holder);
    if (listed <= SHORT_LIST) {
      this.#members.retain(holder, (each) => each !== member);
    } else {
      const removed = (this.#removed.get(holder) ?? new Set<number>()).add(member);
      this.#removed.set(holder, removed);
      if (removed.size * 2 > listed) this.#dropRemoved(holder);
    }
    this.onChange?.(holder, [member]);
  }

  setMembers(holder: number, members: readonly number[]): void {
    this.#dropRemoved(holder);
    setMarks(members, 1);
    const lost = this.#members.retainMarked(holder, marks);
    const gained = takeMarked(members);
    for (const member of lost) this.#unlink(member, holder);
    this.#members.reserve(holder, gained.length);
    for (const member of gained) {
      this.#link(member, holder);
      this.#members.push(holder, member);
    }
    if (lost.length + gained.length > 0) this.onChange?.(holder, lost.concat(gained));
  }

  setHolders(member: number, holders: readonly number[]): void {
    if (this.isHeld(member)) {
      const kept = new Set(holders);
      for (const holder of this.holdersOf(member)) if (!kept.has(holder)) this.delete(member, holder);
    }
    for (const holder of holders) this.add(member, holder);
  }

  #dropRemoved(holder: number): void {
    const removed = this.#removed.size > 0 && this.#removed.get(holder);
    if (!removed) return;
    this.#removed.delete(holder);
    const members = [...removed];
    setMarks(members, 1);
    this.#members.retain(holder, (member) => !marks[member]);
    setMarks(members, 0);
  }

  #link(member: number, holder: number): void {
    const link = this.#allocate();
    this.#firstLink = withRoomFor(this.#firstLink, member);
    this.#links[link + HOLDER] = holder;
    this.#links[link + NEXT] = this.#firstLink[member] as number;
    this.#firstLink[member] = link;
    this.#size++;
    this.changes++;
  }

  /** The pair must be in the set. */
  #unlink(member: number, holder: number): void {
    const links = this.#links;
    let before = 0;
    let link = this.#firstLink[member] as number;
    while (links[link + HOLDER] !== holder) {
      before = link;
      link = links[link + NEXT] as number;
    }
    if (before) links[before + NEXT] = links[link + NEXT] as number;
    else this.#firstLink[member] = links[link + NEXT] as number;
    links[link + NEXT] = this.#free;
    this.#free = link;
    this.#size--;
    this.changes++;
  }

  #allocate(): number {
    const reused = this.#free;
    if (reused) {
      this.#free = this.#links[reused + NEXT] as number;
      return reused;
    }
    this.#end += LINK;
    this.#links = withRoomFor(this.#links, this.#end);
    return this.#end - LINK;
  }
}
