// The rules of membership, written for clarity alone. It shares no code with the product, and works on whole sets.

export const PEOPLE = 'ou=people,dc=example,dc=com';
export const GROUPS = 'ou=groups,dc=example,dc=com';

export type Test =
  | { op: 'and' | 'or'; of: Test[] }
  | { op: 'not'; of: Test }
  | { op: 'has'; attribute: 'title' | 'l' | 'objectClass' | 'cn'; value: string }
  | { op: 'in'; attribute: 'isMemberOf' | 'memberOf' | 'isDirectMemberOf'; group: string }
  | { op: 'inAny' }
  | { op: 'holds'; attribute: 'member' | 'uniqueMember'; member: string; chain: boolean }
  | { op: 'undefined'; text: string };

export interface Thing {
  dn: string;
  objectClass: string[];
  cn: string[];
  uid?: string[];
  title?: string[];
  l?: string[];
  member?: string[];
  uniqueMember?: string[];
  memberUid?: string[];
  urls?: { base: string; test: Test }[];
  target?: string;
}

export function filterText(test: Test): string {
  switch (test.op) {
    case 'and':
    case 'or':
      return `(${test.op === 'and' ? '&' : '|'}${test.of.map(filterText).join('')})`;
    case 'not':
      return `(!${filterText(test.of)})`;
    case 'has':
      return `(${test.attribute}=${test.value})`;
    case 'in':
      return `(${test.attribute}=${test.group})`;
    case 'inAny':
      return '(isMemberOf=*)';
    case 'holds':
      return `(${test.attribute}${test.chain ? ':1.2.840.113556.1.4.1941:' : ''}=${test.member})`;
    case 'undefined':
      return test.text;
  }
}

const groupsNamedIn = (test: Test): string[] =>
  test.op === 'in' ? [test.group] : 'of' in test ? [test.of].flat().flatMap(groupsNamedIn) : [];

export class Model {
  things = new Map<string, Thing>();
  nestedFilter = false;

  get groups() {
    return [...this.things.values()].filter(({ dn }) => dn.endsWith(`,${GROUPS}`));
  }

  isVirtual = (dn: string) => this.things.get(dn)?.target !== undefined;
  isDynamic = (dn: string) => !this.isVirtual(dn) && this.things.get(dn)?.urls !== undefined;
  isGroup = (dn: string) => this.groups.some((group) => group.dn === dn);

  /** The attributes that show the group's members. */
  shownIn(dn: string): ('member' | 'uniqueMember')[] {
    const classes = this.things.get(dn)?.objectClass ?? [];
    if (classes.includes('groupOfUniqueNames')) return ['uniqueMember'];
    if (classes.some((name) => /^groupOf(Names|Entries)$/.test(name))) return ['member'];
    return this.isDynamic(dn) || this.isVirtual(dn) ? ['member', 'uniqueMember'] : [];
  }

  stored(dn: string): string[] {
    const thing = this.things.get(dn);
    return this.isVirtual(dn) ? [] : [...(thing?.member ?? []), ...(thing?.uniqueMember ?? [])];
  }

  /** The groups whose members flow into this one. */
  inner(dn: string): string[] {
    const target = this.things.get(dn)?.target;
    if (target === undefined) return this.stored(dn).filter(this.isGroup);
    return this.isGroup(target) && !this.isVirtual(target) ? [target] : [];
  }

  dependsOn(from: string, on: string, seen = new Set<string>()): boolean {
    if (from === on) return true;
    if (seen.has(from) || !this.isGroup(from)) return false;
    seen.add(from);
    const tested = this.isDynamic(from) ? this.things.get(from)!.urls!.flatMap(({ test }) => groupsNamedIn(test)) : [];
    return [...this.inner(from), ...tested].some((next) => this.dependsOn(next, on, seen));
  }

  direct(dn: string): string[] {
    if (!this.isGroup(dn)) return [];
    if (this.isVirtual(dn)) return this.inner(dn).flatMap((target) => this.direct(target));
    const { memberUid = [], urls = [] } = this.things.get(dn)!;
    const usable = urls.filter(({ test }) => !groupsNamedIn(test).some((tested) => this.dependsOn(tested, dn)));
    const found = [...this.things.values()].filter(
      (thing) =>
        thing.uid?.some((uid) => memberUid.includes(uid)) ||
        usable.some(({ base, test }) => thing.dn.endsWith(`,${base}`) && this.passes(thing, test) === true),
    );
    return [...new Set([...this.stored(dn), ...found.map((thing) => thing.dn)])];
  }

  #known = new Map<string, string[]>();

  /** To be called after a change. */
  forget() {
    this.#known.clear();
  }

  all(dn: string): string[] {
    const reached = new Set([dn]);
    for (const group of reached) for (const inner of this.inner(group)) reached.add(inner);
    const members = this.#known.get(dn) ?? [...new Set([...reached].flatMap((group) => this.direct(group)))];
    this.#known.set(dn, members);
    return members;
  }

  groupsOf(dn: string, depth: 'all' | 'direct') {
    return this.groups.filter((group) => this[depth](group.dn).includes(dn)).map((group) => group.dn);
  }

  holds(group: string, attribute: 'member' | 'uniqueMember', member: string, chain: boolean) {
    if (!this.shownIn(group).includes(attribute)) return false;
    if (this.stored(group).includes(member)) return true;
    if (!this.things.has(member)) return false;
    if (chain || this.nestedFilter || this.isVirtual(group)) return this.all(group).includes(member);
    return this.isDynamic(group) && this.direct(group).includes(member);
  }

  passes(thing: Thing, test: Test): boolean | undefined {
    switch (test.op) {
      case 'and':
      case 'or': {
        const results = test.of.map((each) => this.passes(thing, each));
        const decisive = test.op === 'or';
        return results.includes(decisive) ? decisive : results.includes(undefined) ? undefined : !decisive;
      }
      case 'not': {
        const result = this.passes(thing, test.of);
        return result === undefined ? undefined : !result;
      }
      case 'has':
        return thing[test.attribute]?.includes(test.value) ?? false;
      case 'in':
        return this[test.attribute === 'isDirectMemberOf' ? 'direct' : 'all'](test.group).includes(thing.dn);
      case 'inAny':
        return this.groupsOf(thing.dn, 'all').length > 0;
      case 'holds':
        return this.holds(thing.dn, test.attribute, test.member, test.chain);
      case 'undefined':
        return undefined;
    }
  }
}
