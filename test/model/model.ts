// The rules of membership, written for clarity alone. It shares no code with the product, and works on whole sets.
import { evaluate, exactly, FALSE, type MemberAttribute, type Test, TRUE, termsOf, UNDEFINED } from './filters.ts';

export const PEOPLE = 'ou=people,dc=example,dc=com';
export const GROUPS = 'ou=groups,dc=example,dc=com';
/** Neither a base of groups nor of members. */
export const ELSEWHERE = 'ou=elsewhere,dc=example,dc=com';

/** The service account may not search it. */
export const UNSEARCHABLE = 'employeeType';
/** `url-attributes` lacks it. */
export const UNLISTED = 'sn';

/** With no test, the URL is malformed. */
export interface Url {
  base: string;
  test?: Test;
}

export interface Thing {
  dn: string;
  objectClass: string[];
  cn: string[];
  /** Tells an entry from another that has had its DN. */
  description: string[];
  uid?: string[];
  title?: string[];
  l?: string[];
  employeeType?: string[];
  gidNumber?: string[];
  /** `secret` hides a group's members from the reader. */
  ou?: string[];
  member?: string[];
  uniqueMember?: string[];
  roleOccupant?: string[];
  memberUid?: string[];
  /** The directory's own. */
  memberOf?: string[];
  urls?: Url[];
  target?: string;
}

export interface Rules {
  nestedMemberFilter?: boolean;
  nestSelectedGroups?: boolean;
  primaryGroups?: boolean;
  /** The directory's own memberOf follows nesting anywhere, so the proxy follows groups outside its base. */
  followsOutsideGroups?: boolean;
}

export type Depth = 'all' | 'direct';

/** One state of the directory. */
export class Model {
  readonly things: Map<string, Thing>;
  readonly groups: string[];
  readonly rules: Rules;
  readonly #known = new Map<string, unknown>();

  constructor(things: Thing[], rules: Rules) {
    this.things = new Map(things.map((thing) => [thing.dn, thing]));
    this.groups = [...this.things.keys()].filter((dn) => dn.endsWith(`,${GROUPS}`));
    this.rules = rules;
  }

  isGroup = (dn: string) => this.groups.includes(dn);
  isVirtual = (dn: string) => this.things.get(dn)?.target !== undefined;
  isDynamic = (dn: string) => !this.isVirtual(dn) && this.things.get(dn)?.urls !== undefined;
  isOutsideGroup = (dn: string) => dn.endsWith(ELSEWHERE) && this.things.has(dn);

  /** The attributes that show the group's members. */
  shownIn(dn: string): MemberAttribute[] {
    const classes = this.things.get(dn)?.objectClass ?? [];
    if (classes.includes('groupOfUniqueNames')) return ['uniqueMember'];
    if (classes.includes('organizationalRole')) return ['roleOccupant'];
    if (classes.some((name) => /^group(OfNames|OfEntries)?$/.test(name))) return ['member'];
    return this.isDynamic(dn) || this.isVirtual(dn) ? ['member', 'uniqueMember'] : [];
  }

  stored(dn: string): string[] {
    const { member = [], uniqueMember = [], roleOccupant = [] } = this.things.get(dn) ?? {};
    return this.isVirtual(dn) ? [] : [...member, ...uniqueMember, ...roleOccupant];
  }

  /** The known members. */
  direct(dn: string): string[] {
    return this.#remember(`direct ${dn}`, () => {
      if (this.isVirtual(dn)) return this.inner(dn).flatMap((target) => this.direct(target));
      const { memberUid = [], gidNumber = [] } = this.things.get(dn) ?? {};
      const byNumber = (thing: Thing) =>
        this.rules.primaryGroups && thing.gidNumber?.some((n) => gidNumber.includes(n));
      const accounts = [...this.things.values()].filter(
        (thing) => thing.dn.endsWith(PEOPLE) && (thing.uid?.some((uid) => memberUid.includes(uid)) || byNumber(thing)),
      );
      const selected = this.#usableUrls(dn).flatMap((url) => this.#selectedBy(url));
      return [...new Set([...this.stored(dn), ...accounts.map((thing) => thing.dn), ...selected])];
    });
  }

  all(dn: string): string[] {
    return this.#remember(`all ${dn}`, () => [...new Set(this.reachedFrom(dn).flatMap((group) => this.direct(group)))]);
  }

  groupsOf(dn: string, depth: Depth) {
    return this.groups.filter((group) => this[depth](group).includes(dn));
  }

  /** The groups whose members flow into this one. */
  inner(dn: string): string[] {
    const { target, urls = [] } = this.things.get(dn) ?? {};
    if (target !== undefined) return this.isGroup(target) && !this.isVirtual(target) ? [target] : [];
    const isFollowed = (member: string) => this.rules.followsOutsideGroups && this.isOutsideGroup(member);
    // With this setting, the generated URLs that select groups test no membership, so there is no circle here.
    const nesting = this.rules.nestSelectedGroups ? urls.filter((url) => url.base === GROUPS && isAllowed(url)) : [];
    const selected = nesting.flatMap((url) => this.#selectedBy(url));
    return [...this.stored(dn), ...selected].filter((member) => this.isGroup(member) || isFollowed(member));
  }

  /** The group, and all that it nests or mirrors. */
  reachedFrom(dn: string) {
    const reached = new Set([dn]);
    for (const group of reached) for (const inner of this.inner(group)) reached.add(inner);
    return [...reached];
  }

  isComplete(dn: string, depth: Depth): boolean {
    return this.#remember(`complete ${depth} ${dn}`, () => {
      if (depth === 'all') {
        const listsOutside = (group: string) =>
          !this.rules.followsOutsideGroups && this.stored(group).some(this.isOutsideGroup);
        return this.reachedFrom(dn).every((group) => this.isComplete(group, 'direct') && !listsOutside(group));
      }
      if (this.isVirtual(dn)) return this.inner(dn).some((target) => this.isComplete(target, 'direct'));
      const usable = this.#usableUrls(dn);
      const isKnown = ({ group, attribute }) => this.isGroup(group) && this.isComplete(group, depthOf(attribute));
      return usable.length === (this.things.get(dn)?.urls ?? []).length && usable.flatMap(groupTerms).every(isKnown);
    });
  }

  membership(dn: string, group: string, depth: Depth) {
    if (this[depth](group).includes(dn)) return TRUE;
    return this.isComplete(group, depth) ? FALSE : UNDEFINED;
  }

  #usableUrls(dn: string) {
    const urls = this.isDynamic(dn) ? this.things.get(dn)!.urls! : [];
    return urls.filter((url) => isAllowed(url) && !groupTerms(url).some(({ group }) => this.#dependsOn(group, dn)));
  }

  #dependsOn(from: string, on: string, seen = new Set<string>()): boolean {
    if (from === on) return true;
    if (seen.has(from) || !this.things.has(from)) return false;
    seen.add(from);
    const tested = this.isDynamic(from) ? this.things.get(from)!.urls!.filter(isAllowed).flatMap(groupTerms) : [];
    return [...this.inner(from), ...tested.map(({ group }) => group)].some((next) => this.#dependsOn(next, on, seen));
  }

  #selectedBy({ base, test }: Url) {
    const matches = (thing: Thing) =>
      evaluate(test!, (term) => {
        if (term.op === 'has' && term.attribute !== UNSEARCHABLE) return exactly(has(thing, term));
        if (term.op !== 'in' || !this.isGroup(term.group)) return exactly(UNDEFINED);
        return exactly(this.membership(thing.dn, term.group, depthOf(term.attribute)));
      })[0] === TRUE;
    return [...this.things.values()]
      .filter((thing) => thing.dn.endsWith(`,${base}`) && matches(thing))
      .map(({ dn }) => dn);
  }

  #remember<T>(key: string, compute: () => T): T {
    if (!this.#known.has(key)) this.#known.set(key, compute());
    return this.#known.get(key) as T;
  }
}

export const isWithin = (dn: string, top: string) => dn === top || dn.endsWith(`,${top}`);
export const depthOf = (attribute: string): Depth => (attribute === 'isDirectMemberOf' ? 'direct' : 'all');
export const has = (thing: Thing, { attribute, value }): boolean => thing[attribute]?.includes(value) ?? false;

const groupTerms = ({ test }: Url) => (test ? termsOf(test).filter((term) => term.op === 'in') : []);

const isAllowed = ({ base, test }: Url) =>
  test !== undefined &&
  base !== ELSEWHERE &&
  !termsOf(test).some((term) => 'value' in term && term.attribute === UNLISTED);
