import { exactly, FALSE, type Range, type Term, TRUE, UNDEFINED } from './filters.ts';
import { type Depth, depthOf, has, type Model, type Thing } from './model.ts';

export interface Asker {
  /** Cannot read the members of a group with `ou: secret`. */
  isReader?: boolean;
  /** The directory has its own memberOf, whose answers a client keeps even for a hidden group. */
  hasOwnMemberOf?: boolean;
  /** The directory takes an unknown attribute for FALSE. */
  isTwoValued?: boolean;
}

/** What the contract lets one client be told about one state of the directory. */
export class View {
  readonly model: Model;
  readonly #asker: Asker;

  constructor(model: Model, asker: Asker) {
    this.model = model;
    this.#asker = asker;
  }

  isHidden = (group: string) => Boolean(this.#asker.isReader && this.model.things.get(group)?.ou?.includes('secret'));

  keepsOwnValue = (dn: string, group: string) =>
    Boolean(this.#asker.hasOwnMemberOf && (this.isHidden(group) || this.model.isOutsideGroup(group))) ||
    this.#isOnlyOwn(dn, group);

  /** The directory's own memberOf counts where the proxy does not know, even if a subtree rename has outdated it. */
  #isOnlyOwn(dn: string, group: string) {
    const { model } = this;
    const isOwn = model.things.get(dn)?.memberOf?.includes(group) && model.isGroup(group) && !model.isVirtual(group);
    return Boolean(isOwn) && (this.isHidden(group) || model.membership(dn, group, 'all') === UNDEFINED);
  }

  groupsOf(dn: string, depth: Depth) {
    return this.model.groupsOf(dn, depth).filter((group) => !this.isHidden(group));
  }

  rangeOf(thing: Thing, term: Term): Range {
    switch (term.op) {
      case 'has':
        return exactly(has(thing, term));
      case 'in':
        return this.#isIn(thing.dn, term.group, depthOf(term.attribute));
      case 'inAny':
        return this.#isInAny(thing.dn);
      case 'holds':
        return this.#holds(thing.dn, term);
      case 'undefined':
        return [this.#asker.isTwoValued ? FALSE : UNDEFINED, UNDEFINED];
    }
  }

  #isIn(dn: string, group: string, depth: Depth): Range {
    if (!this.model.isGroup(group)) return exactly(FALSE);
    if (depth === 'all' && this.#isOnlyOwn(dn, group)) return [UNDEFINED, TRUE];
    const truth = this.model.membership(dn, group, depth);
    if (!this.isHidden(group)) return exactly(truth);
    return [UNDEFINED, this.#asker.hasOwnMemberOf && truth === TRUE ? TRUE : UNDEFINED];
  }

  /** A hidden group is absent from the values, so it may also count as none. */
  #isInAny(dn: string): Range {
    const { groups } = this.model;
    const greatestOf = (some: string[], end: number) =>
      Math.max(FALSE, ...some.map((group) => this.#isIn(dn, group, 'all')[end]));
    const shown = groups.filter((group) => !this.isHidden(group));
    return [greatestOf(shown, 0), greatestOf(groups, 1)] as Range;
  }

  #holds(group: string, { attribute, member, chain }: Term & { op: 'holds' }): Range {
    const { model } = this;
    const isShown = model.shownIn(group).includes(attribute);
    if (this.isHidden(group)) return [isShown ? UNDEFINED : FALSE, UNDEFINED];
    if (!isShown) return exactly(FALSE);
    if (model.stored(group).includes(member)) return exactly(TRUE);
    const isNested = chain || model.rules.nestedMemberFilter || model.isVirtual(group);
    if (!isNested && !model.isDynamic(group)) return exactly(FALSE);
    const truth = model.membership(member, group, isNested ? 'all' : 'direct');
    if (model.things.has(member)) return exactly(truth);
    // A missing entry is no member, but the proxy may not be able to tell it from a hidden one.
    return [FALSE, UNDEFINED];
  }
}
