import type { DnId } from './dn-table.ts';
import { Relation } from './relation.ts';

/** Membership by `memberUid`: which entries have each `uid`, and which groups list it. Case matters. */
export class Uids {
  readonly #numbers = new Map<string, number>();
  readonly #texts: string[] = [];
  /** From an entry to its uids. */
  readonly #owned = new Relation();
  /** From a uid to the groups that list it. */
  readonly #listed = new Relation();

  get size(): number {
    return this.#texts.length;
  }

  get listings(): number {
    return this.#listed.size;
  }

  setOwned(entry: DnId, uids: readonly string[]): void {
    this.#owned.setHolders(entry, this.#intern(uids));
  }

  setListed(group: DnId, uids: readonly string[]): void {
    this.#listed.setMembers(group, this.#intern(uids));
  }

  countOf(group: DnId): number {
    return this.#listed.countOf(group);
  }

  groupsOf(entry: DnId, into: DnId[] = []): DnId[] {
    for (const uid of this.#owned.holdersOf(entry)) this.#listed.holdersOf(uid, into);
    return into;
  }

  membersOf(group: DnId, into: DnId[]): void {
    for (const uid of this.#listed.membersOf(group)) this.#owned.membersOf(uid, into);
  }

  /** Each uid that the group lists, with the entries that have it. */
  *listedBy(group: DnId): Iterable<{ uid: string; owners: DnId[] }> {
    for (const uid of this.#listed.membersOf(group)) {
      yield { uid: this.#texts[uid] as string, owners: this.#owned.membersOf(uid) };
    }
  }

  #intern(uids: readonly string[]): number[] {
    return uids.map((uid) => {
      let number = this.#numbers.get(uid);
      if (number === undefined) {
        number = this.#texts.push(uid) - 1;
        this.#numbers.set(uid, number);
      }
      return number;
    });
  }
}
