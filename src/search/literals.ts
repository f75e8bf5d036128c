import { type Formula, isJunction, junction, type RealTerm, realTerm } from '../groups/formula.ts';
import type { GroupGraph } from '../groups/graph.ts';
import type { Name } from '../groups/names.ts';
import type { Vertex } from '../groups/vertex.ts';
import type { Depth } from '../groups/walk-down.ts';
import type { Memberships } from '../groups/walk-up.ts';
import { and, type Filter, or } from '../ldap/filter.ts';

/** The entry that a filter is tested on. Its groups are found once, however many terms ask. */
export class Subject {
  readonly name: Name;
  readonly #graph: GroupGraph;
  #memberships: Memberships | undefined;

  constructor(graph: GroupGraph, name: Name) {
    this.#graph = graph;
    this.name = name;
  }

  get vertex(): Vertex | undefined {
    return this.#graph.vertexOf(this.name);
  }

  groups(isDirect: boolean): readonly Vertex[] {
    this.#memberships ??= this.#graph.membershipsOf(this.name);
    return isDirect ? this.#memberships.direct : this.#memberships.all;
  }
}

/** Entries among which are all that satisfy a literal. */
export interface Bound {
  /** Roughly their number. */
  readonly size: number;
  /** Each once. With `mayKeep`, the literal may keep them, and from then on answer as of this moment. */
  names(mayKeep: boolean): Name[];
}

/** A term, or a negated term, that the graph decides. */
export interface Literal {
  readonly type: 'literal';
  test(subject: Subject): boolean;
  /** Undefined if any entry might satisfy it. */
  bound(): Bound | undefined;
}

export type Condition = Formula<Literal | RealTerm>;

export function literal(test: (subject: Subject) => boolean): Literal {
  return { type: 'literal', test, bound: () => undefined };
}

/** A literal that joins with its like, so that an OR of thousands of groups is one test. */
abstract class SetLiteral implements Literal {
  readonly type = 'literal';
  /** Names, not vertices, since a group may be read again while the search runs. */
  readonly names: Set<Name>;
  /** The junction in which two of them are one with both their names, and what else they must share for that. */
  readonly joins: string;

  constructor(names: Iterable<Name>, joins: string) {
    this.names = new Set(names);
    this.joins = joins;
  }

  abstract test(subject: Subject): boolean;
  abstract bound(): Bound | undefined;
}

/** The entry is one of these. */
export class IsOneOf extends SetLiteral {
  constructor(names: Iterable<Name>) {
    super(names, 'or');
  }

  test({ name }: Subject): boolean {
    return this.names.has(name);
  }

  bound(): Bound {
    return { size: this.names.size, names: () => [...this.names] };
  }
}

/** The entry is in one of these groups or, if negated, in none. */
export class IsInGroup extends SetLiteral {
  readonly #graph: GroupGraph;
  readonly #first: Name;
  readonly #isDirect: boolean;
  readonly #isNegated: boolean;
  /** A bit for each name. It spares each member of a listed group the walk back up to it. */
  #members: Uint8Array | undefined;

  constructor(graph: GroupGraph, group: Name, isDirect: boolean, isNegated: boolean) {
    super([group], `${isNegated ? 'and' : 'or'} ${isDirect ? 'direct' : 'nested'}`);
    this.#graph = graph;
    this.#first = group;
    this.#isDirect = isDirect;
    this.#isNegated = isNegated;
  }

  test(subject: Subject): boolean {
    if (this.#members) return Boolean((this.#members[subject.name >> 3] ?? 0) & (1 << (subject.name & 7)));
    if (this.names.size === 1 && !this.#isDirect) {
      const group = this.#graph.vertexOf(this.#first);
      return (group !== undefined && this.#graph.contains(group, subject.name)) !== this.#isNegated;
    }
    return subject.groups(this.#isDirect).some(({ name }) => this.names.has(name)) !== this.#isNegated;
  }

  bound(): Bound | undefined {
    if (this.#isNegated) return undefined;
    const graph = this.#graph;
    const depth = this.#isDirect ? 'direct' : 'nested';
    const only = this.names.size === 1 && !this.#isDirect ? graph.vertexOf(this.#first) : undefined;
    const size = only ? graph.estimateOf(only) : graph.walkDown(this.#groups, depth).estimate();
    return { size, names: (mayKeep) => this.#list(depth, mayKeep) };
  }

  get #groups(): Vertex[] {
    return [...this.names].flatMap((name) => this.#graph.vertexOf(name) ?? []);
  }

  #list(depth: Depth, mayKeep: boolean): Name[] {
    const walk = this.#graph.walkDown(this.#groups, depth);
    const names = walk.candidates();
    if (!mayKeep || !walk.isExact) return names;
    const bits = new Uint8Array((this.#graph.names.size >> 3) + 1);
    for (const name of names) bits[name >> 3] = (bits[name >> 3] as number) | (1 << (name & 7));
    this.#members = bits;
    return names;
  }
}

/** Makes one term of siblings that are alike. It changes set literals, so each of those must occur once. */
export function joinTerms(condition: Condition): Condition {
  const flattened = isJunction(condition)
    ? junction(condition.type, [...new Set(condition.terms)].map(joinTerms))
    : condition;
  if (!isJunction(flattened)) return flattened;
  const { type } = flattened;
  const others: Condition[] = [];
  const sets = new Map<string, SetLiteral>();
  /** Real terms, by the one literal that they are paired with, if any. */
  const reals = new Map<Condition, Filter[]>();
  for (const term of flattened.terms) {
    const [partner, real] = isJunction(term) && term.terms.length === 2 ? term.terms : [type === 'or', term];
    const first = term instanceof SetLiteral ? sets.get(term.joins) : undefined;
    if (partner !== undefined && typeof real === 'object' && real.type === 'real') {
      const filters = reals.get(partner) ?? [];
      reals.set(partner, filters);
      filters.push(real.filter);
    } else if (first && term instanceof SetLiteral) {
      for (const name of term.names) first.names.add(name);
    } else {
      if (term instanceof SetLiteral && term.joins.startsWith(type)) sets.set(term.joins, term);
      others.push(term);
    }
  }
  for (const [partner, filters] of reals) {
    const real = realTerm((type === 'and' ? and : or)(filters));
    others.push(junction<Literal | RealTerm>(type === 'and' ? 'or' : 'and', [partner, real]));
  }
  return junction(type, others);
}
