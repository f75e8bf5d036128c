import { type DnKey, parentKey, ROOT_KEY } from '../../ldap/dn.ts';
import { emptyColumn, withRoomFor } from './columns.ts';

/** A DN that the graph has met, as a small integer. No entry need have it. */
export type DnId = number;

/** The root, which is never a member, so it also stands for a DN that the graph has not met. */
export const NO_DN_ID: DnId = 0;

/** Numbers DNs and keeps their tree. A number is never used again, so one may be held across changes. */
export class DnTable {
  readonly #byKey = new Map<DnKey, DnId>();
  readonly #keys: DnKey[] = [ROOT_KEY];
  readonly #spellings: string[] = [''];
  #firstChild = emptyColumn();
  #nextSibling = emptyColumn();
  #marks = emptyColumn();
  #lastMark = 0;

  get size(): number {
    return this.#keys.length;
  }

  find(key: DnKey | undefined): DnId {
    return key === undefined ? NO_DN_ID : (this.#byKey.get(key) ?? NO_DN_ID);
  }

  /** `dn` is kept as the spelling of a name that is new. */
  intern(key: DnKey, dn: string = key): DnId {
    const known = this.#byKey.get(key);
    if (known !== undefined || key === ROOT_KEY) return known ?? NO_DN_ID;
    const parent = this.intern(parentKey(key) ?? ROOT_KEY);
    const name = this.#keys.push(key) - 1;
    this.#spellings.push(dn === key ? key : dn);
    this.#byKey.set(key, name);
    this.#firstChild = withRoomFor(this.#firstChild, name);
    this.#nextSibling = withRoomFor(this.#nextSibling, name);
    this.#nextSibling[name] = this.#firstChild[parent] as DnId;
    this.#firstChild[parent] = name;
    return name;
  }

  keyOf(dnId: DnId): DnKey {
    return this.#keys[dnId] as DnKey;
  }

  dnOf(dnId: DnId): string {
    return this.#spellings[dnId] as string;
  }

  respell(dnId: DnId, dn: string): void {
    if (this.#spellings[dnId] !== dn) this.#spellings[dnId] = dn;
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

  /** The name and all below it, parents first. */
  subtreeOf(top: DnId): DnId[] {
    const dnIds = [top];
    for (const dnId of dnIds) this.childrenOf(dnId, dnIds);
    return dnIds;
  }
}
