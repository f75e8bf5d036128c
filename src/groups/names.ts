import { type DnKey, parentKey, ROOT_KEY } from '../ldap/dn.ts';
import { emptyColumn, withRoomFor } from './columns.ts';

/** A DN that the graph has met, as a small integer. No entry need have it. */
export type Name = number;

/** The root, which is never a member, so it also stands for a DN that the graph has not met. */
export const NO_NAME: Name = 0;

/** Numbers DNs and keeps their tree. A number is never used again, so one may be held across changes. */
export class Names {
  readonly #byKey = new Map<DnKey, Name>();
  readonly #keys: DnKey[] = [ROOT_KEY];
  readonly #spellings: string[] = [''];
  #firstChild = emptyColumn();
  #nextSibling = emptyColumn();
  #marks = emptyColumn();
  #lastMark = 0;

  get size(): number {
    return this.#keys.length;
  }

  find(key: DnKey | undefined): Name {
    return key === undefined ? NO_NAME : (this.#byKey.get(key) ?? NO_NAME);
  }

  /** `dn` is kept as the spelling of a name that is new. */
  intern(key: DnKey, dn: string = key): Name {
    const known = this.#byKey.get(key);
    if (known !== undefined || key === ROOT_KEY) return known ?? NO_NAME;
    const parent = this.intern(parentKey(key) ?? ROOT_KEY);
    const name = this.#keys.push(key) - 1;
    this.#spellings.push(dn === key ? key : dn);
    this.#byKey.set(key, name);
    this.#firstChild = withRoomFor(this.#firstChild, name);
    this.#nextSibling = withRoomFor(this.#nextSibling, name);
    this.#nextSibling[name] = this.#firstChild[parent] as Name;
    this.#firstChild[parent] = name;
    return name;
  }

  keyOf(name: Name): DnKey {
    return this.#keys[name] as DnKey;
  }

  dnOf(name: Name): string {
    return this.#spellings[name] as string;
  }

  respell(name: Name, dn: string): void {
    if (this.#spellings[name] !== dn) this.#spellings[name] = dn;
  }

  /** In the same order, without the cost of a `Set` as large as the group. */
  distinct(names: readonly Name[]): Name[] {
    this.#marks = withRoomFor(this.#marks, this.size);
    const marks = this.#marks;
    const mark = (this.#lastMark + 1) | 0;
    this.#lastMark = mark;
    return names.filter((name) => {
      const isNew = marks[name] !== mark;
      marks[name] = mark;
      return isNew;
    });
  }

  hasChildren(name: Name): boolean {
    return Boolean(this.#firstChild[name]);
  }

  childrenOf(name: Name, into: Name[] = []): Name[] {
    for (let child = this.#firstChild[name]; child; child = this.#nextSibling[child]) into.push(child);
    return into;
  }

  /** The name and all below it, parents first. */
  subtreeOf(top: Name): Name[] {
    const names = [top];
    for (const name of names) this.childrenOf(name, names);
    return names;
  }
}
