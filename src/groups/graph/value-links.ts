import type { DnId } from './dn-table.ts';
import { Relation } from './relation.ts';
import { TextTable } from './text-table.ts';

/**
 * Membership by a value that an entry has and a group lists: `uid` and `memberUid`, or the ID of a primary group.
 * Case matters.
 */
export class ValueLinks {
  /** From an entry to its values. */
  readonly #owned = new Relation();
  /** From a value to the groups that list it. */
  readonly #listed = new Relation();
  readonly #texts = new TextTable();

  get size(): number {
    return this.#texts.size;
  }

  get listings(): number {
    return this.#listed.size;
  }

  /** Returns whether the values were others. */
  setOwned(entry: DnId, values: readonly string[]): boolean {
    const before = this.#owned.changes;
    this.#owned.setHolders(entry, this.#intern(values));
    return this.#owned.changes !== before;
  }

  /** Returns whether the values were others. */
  setListed(group: DnId, values: readonly string[]): boolean {
    const before = this.#listed.changes;
    this.#listed.setMembers(group, this.#intern(values));
    return this.#listed.changes !== before;
  }

  valuesOf(entry: DnId): string[] {
    return this.#owned.holdersOf(entry).map((value) => this.#texts.spellingOf(value));
  }

  ownersOf(value: string): DnId[] {
    return this.#owned.membersOf(this.#texts.find(value));
  }

  groupsListing(value: string): DnId[] {
    return this.#listed.holdersOf(this.#texts.find(value));
  }

  /** The values that the group lists. */
  listedBy(group: DnId): string[] {
    return this.#listed.membersOf(group).map((value) => this.#texts.spellingOf(value));
  }

  /** Those of the group's values that no entry has, or more than one. */
  unmatchedIn(group: DnId): string[] {
    const values = this.#listed.membersOf(group).filter((value) => this.#owned.countOf(value) !== 1);
    return values.map((value) => this.#texts.spellingOf(value));
  }

  /** The groups that list a value. */
  listingGroups(): DnId[] {
    return this.#listed.holders();
  }

  /** The number of values that the group lists. */
  countOf(group: DnId): number {
    return this.#listed.countOf(group);
  }

  /** The number of entries that have one of them. */
  countMembersOf(group: DnId): number {
    return this.#listed.membersOf(group).reduce((count, value) => count + this.#owned.countOf(value), 0);
  }

  groupsOf(entry: DnId, into: DnId[] = []): DnId[] {
    for (const value of this.#owned.holdersOf(entry)) this.#listed.holdersOf(value, into);
    return into;
  }

  membersOf(group: DnId, into: DnId[]): void {
    for (const value of this.#listed.membersOf(group)) this.#owned.membersOf(value, into);
  }

  #intern(values: readonly string[]): number[] {
    return values.filter(Boolean).map((value) => this.#texts.find(value) || this.#texts.add(value, value));
  }
}
