import { type DnKey, parentKey, ROOT_KEY } from '../../ldap/dn.ts';
import type { Scope } from '../../ldap/scope.ts';
import { emptyColumn, withRoomFor } from './columns.ts';
import { TextTable } from './text-table.ts';

/** A DN that the graph has met, as a small integer. No entry need have it. */
export type DnId = number;

/** The root, which is never a member, so it also stands for a DN that the graph has not met. */
export const NO_DN_ID: DnId = 0;

/** Numbers DNs and keeps their tree. A number is never used again, so one may be held across changes. */
export class DnTable {
  readonly #texts = new TextTable();
  #parents = emptyColumn();
  #firstChild = emptyColumn();
  #nextSibling = emptyColumn();
  #marks = emptyColumn();
  #lastMark = 0;
  /** Siblings mostly come in a row, so this spares a look-up for each. */
  #lastParent = { key: ROOT_KEY, dnId: NO_DN_ID };

  get size(): number {
    return this.#texts.size;
  }

  /** The number of DNs and spellings that it has had to store. */
  get stored(): number {
    return this.#texts.size + this.#texts.abandoned;
  }

  find(key: DnKey | undefined): DnId {
    return key === undefined ? NO_DN_ID : this.#texts.find(key);
  }

  /** Finds a DN that is spelled as the directory spells it. On `NO_DN_ID`, try `find` with its key. */
  findSpelled(bytes: Buffer, start = 0, end = bytes.length): DnId {
    return this.#texts.findSpelled(bytes, start, end);
  }

  /** `dn` is kept as the spelling if the key is new. */
  intern(key: DnKey, dn: string = key): DnId {
    const known = this.#texts.find(key);
    if (known !== NO_DN_ID || key === ROOT_KEY) return known;
    const above = parentKey(key) ?? ROOT_KEY;
    if (above !== this.#lastParent.key) this.#lastParent = { dnId: this.intern(above), key: above };
    const parent = this.#lastParent.dnId;
    const dnId = this.#texts.add(key, dn);
    this.#parents = withRoomFor(this.#parents, dnId);
    this.#firstChild = withRoomFor(this.#firstChild, parent);
    this.#nextSibling = withRoomFor(this.#nextSibling, dnId);
    this.#parents[dnId] = parent;
    this.#nextSibling[dnId] = this.#firstChild[parent] as DnId;
    this.#firstChild[parent] = dnId;
    return dnId;
  }

  keyOf(dnId: DnId): DnKey {
    return this.#texts.keyOf(dnId) as DnKey;
  }

  dnOf(dnId: DnId): string {
    return this.#texts.spellingOf(dnId);
  }

  /** A view of the DN in UTF-8, which must not be changed. */
  bytesOf(dnId: DnId): Buffer {
    return this.#texts.bytesOf(dnId);
  }

  /** Returns whether the spelling was another. */
  respell(dnId: DnId, dn: string): boolean {
    return this.#texts.respell(dnId, dn);
  }

  parentOf(dnId: DnId): DnId {
    return this.#parents[dnId] ?? NO_DN_ID;
  }

  /** As a base, `NO_DN_ID` is the root. */
  inScope(dnId: DnId, base: DnId, scope: Scope): boolean {
    if (dnId === base) return scope === 'base' || scope === 'sub';
    if (scope === 'base') return false;
    let above = this.parentOf(dnId);
    if (scope !== 'one') while (above !== base && above !== NO_DN_ID) above = this.parentOf(above);
    return above === base;
  }

  /** In the same order, without the cost of a `Set` as large as the group. */
  distinct(dnIds: readonly DnId[]): DnId[] {
    this.#marks = withRoomFor(this.#marks, this.size);
    const marks = this.#marks;
    const mark = (this.#lastMark + 1) | 0;
    this.#lastMark = mark;
    return dnIds.filter((dnId) => {
      const isNew = marks[dnId] !== mark;
      marks[dnId] = mark;
      return isNew;
    });
  }

  hasChildren(dnId: DnId): boolean {
    return Boolean(this.#firstChild[dnId]);
  }

  childrenOf(dnId: DnId, into: DnId[] = []): DnId[] {
    for (let child = this.#firstChild[dnId]; child; child = this.#nextSibling[child]) into.push(child);
    return into;
  }

  /** The DN and all below it, parents first. */
  subtreeOf(top: DnId): DnId[] {
    const dnIds = [top];
    for (const dnId of dnIds) this.childrenOf(dnId, dnIds);
    return dnIds;
  }
}
