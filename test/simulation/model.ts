// What a directory with perfect referential integrity would hold. References point at entries, not at DNs, so they
// follow a rename and end with a delete without any clean-up. It shares no code with the product.

export const REFERENCE_ATTRIBUTES = ['member', 'uniqueMember', 'memberUid', 'seeAlso'] as const;
export type ReferenceAttribute = (typeof REFERENCE_ATTRIBUTES)[number];

export type Write =
  | { kind: 'add'; dn: string; id: string; attribute?: ReferenceAttribute; values: string[] }
  | { kind: 'delete'; dn: string }
  | { kind: 'rename'; dn: string; to: string }
  | { kind: 'join' | 'leave'; dn: string; attribute: ReferenceAttribute; value: string };

export interface Entry {
  /** Stored in `description`, to tell an entry from an earlier one at its DN. */
  id: string;
  dn: string;
  /** Groups have `member`, `uniqueMember` or `memberUid`, people `seeAlso`, and OUs none. */
  attribute?: ReferenceAttribute;
  references: Set<Entry>;
}

export const isWithin = (dn: string, top: string) => dn === top || dn.endsWith(`,${top}`);

export class Model {
  readonly entries = new Set<Entry>();
  /** The entry that had each DN last. A client that has read a value before its rewrite means that entry. */
  readonly #lastAt = new Map<string, Entry>();

  at(dn: string) {
    return [...this.entries].find((entry) => entry.dn === dn);
  }

  /** Applies a write that the directory has made. */
  apply(write: Write) {
    if (write.kind === 'add') {
      const entry = { id: write.id, dn: write.dn, attribute: write.attribute, references: new Set<Entry>() };
      this.entries.add(entry);
      this.#lastAt.set(entry.dn, entry);
      for (const value of write.values) this.#refer(entry, value);
      return;
    }
    const entry = this.at(write.dn);
    if (!entry) throw new Error(`the directory made a write to an entry that it should not have: ${write.dn}`);
    if (write.kind === 'join') this.#refer(entry, write.value);
    if (write.kind === 'leave') entry.references.delete(this.#lastAt.get(write.value.toLowerCase())!);
    if (write.kind === 'delete') {
      this.entries.delete(entry);
      for (const other of this.entries) other.references.delete(entry);
    }
    if (write.kind === 'rename') {
      for (const moved of [...this.entries].filter(({ dn }) => isWithin(dn, write.dn))) {
        moved.dn = moved.dn.slice(0, -write.dn.length) + write.to;
        this.#lastAt.set(moved.dn, moved);
      }
    }
  }

  /** One line for each entry and each reference, sorted. */
  contents() {
    return [...this.entries]
      .flatMap(({ dn, id, attribute, references }) => [
        `${dn} is ${id}`,
        ...[...references].map((target) => `${dn} has ${attribute} ${target.dn}`),
      ])
      .sort();
  }

  /** One line for each direct or nested membership, sorted. */
  memberships() {
    const membersOf = (entry: Entry) => (entry.attribute === 'seeAlso' ? [] : [...entry.references]);
    return [...this.entries]
      .flatMap((group) => {
        const members = new Set(membersOf(group));
        for (const member of members) for (const inner of membersOf(member)) members.add(inner);
        return [...members].map((member) => `${member.dn} is in ${group.dn}`);
      })
      .sort();
  }

  #refer(entry: Entry, value: string) {
    const target = this.#lastAt.get(value.toLowerCase());
    if (target && this.entries.has(target)) entry.references.add(target);
  }
}
