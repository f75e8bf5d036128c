import type { OrUnknown } from '../../access/access.ts';
import { DnBitmap } from '../../groups/graph/dn-bitmap.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Depth } from '../../groups/graph/membership.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { Memberships } from '../../groups/graph/walk-up.ts';
import type { Formula, RealTerm } from '../../ldap/filter/formula.ts';

/** The entry that a filter is tested on. Its groups are found once, however many terms ask. */
export class Subject {
  readonly dnId: DnId;
  readonly #graph: GroupGraph;
  #memberships: Memberships | undefined;

  constructor(graph: GroupGraph, dnId: DnId) {
    this.#graph = graph;
    this.dnId = dnId;
  }

  get vertex(): Vertex | undefined {
    return this.#graph.vertexOf(this.dnId);
  }

  groups(isDirect: boolean): readonly Vertex[] {
    this.#memberships ??= this.#graph.membershipsOf(this.dnId);
    return isDirect ? this.#memberships.direct : this.#memberships.all;
  }
}

/** Entries among which are all that satisfy a literal. */
export interface Bound {
  /** Roughly their number. */
  readonly size: number;
  /** Each once. With `mayKeep`, the literal may remember them, and take them for matches from then on. */
  dnIds(mayKeep: boolean): DnId[];
  /** The groups whose members they are, if that is what they are. */
  groups?(): Vertex[];
}

/** A term, or a negated term, that the graph decides. */
export interface Literal {
  readonly type: 'literal';
  test(subject: Subject): OrUnknown<boolean>;
  /** Undefined if any entry might satisfy it. */
  bound(): Bound | undefined;
}

export type Condition = Formula<Literal | RealTerm>;

export function literal(test: (subject: Subject) => OrUnknown<boolean>): Literal {
  return { type: 'literal', test, bound: () => undefined };
}

/** A literal about a set of entries or groups. Such literals can be merged, so an OR of thousands of groups is one test. */
export abstract class SetLiteral implements Literal {
  readonly type = 'literal';
  /** Numbers, not vertices, since a group may be read again while the search runs. */
  readonly dnIds: Set<DnId>;
  /** Literals with the same text here can be merged. It begins with the junction in which they can: `and` or `or`. */
  readonly mergeKey: string;

  constructor(dnIds: Iterable<DnId>, mergeKey: string) {
    this.dnIds = new Set(dnIds);
    this.mergeKey = mergeKey;
  }

  abstract test(subject: Subject): boolean;
  abstract bound(): Bound | undefined;
}

/** The entry is one of these. */
export class IsOneOf extends SetLiteral {
  constructor(dnIds: Iterable<DnId>) {
    super(dnIds, 'or');
  }

  test({ dnId }: Subject): boolean {
    return this.dnIds.has(dnId);
  }

  bound(): Bound {
    return { size: this.dnIds.size, dnIds: () => [...this.dnIds] };
  }
}

/** The entry is in one of these groups or, if negated, in none. */
export class IsInGroup extends SetLiteral {
  readonly #graph: GroupGraph;
  readonly #first: DnId;
  readonly #isDirect: boolean;
  readonly #isNegated: boolean;
  /** A bit for each DN. It spares each member of a listed group the walk back up to it. */
  #members: DnBitmap | undefined;

  constructor(graph: GroupGraph, group: DnId, isDirect: boolean, isNegated: boolean) {
    super([group], `${isNegated ? 'and' : 'or'} ${isDirect ? 'direct' : 'nested'}`);
    this.#graph = graph;
    this.#first = group;
    this.#isDirect = isDirect;
    this.#isNegated = isNegated;
  }

  test(subject: Subject): boolean {
    // A member that was renamed since the listing has a new number, so only a set bit decides.
    if (this.#members?.has(subject.dnId)) return true;
    if (this.dnIds.size === 1 && !this.#isDirect) {
      const group = this.#graph.vertexOf(this.#first);
      return (group !== undefined && this.#graph.membership(group, subject.dnId) === 'yes') !== this.#isNegated;
    }
    return subject.groups(this.#isDirect).some(({ dnId }) => this.dnIds.has(dnId)) !== this.#isNegated;
  }

  bound(): Bound | undefined {
    if (this.#isNegated) return undefined;
    const graph = this.#graph;
    const depth = this.#isDirect ? 'direct' : 'nested';
    const only = this.dnIds.size === 1 && !this.#isDirect ? graph.vertexOf(this.#first) : undefined;
    const size = only ? graph.estimateOf(only) : graph.walkDown(this.#groups, depth).estimate();
    return { size, dnIds: (mayKeep) => this.#list(depth, mayKeep), groups: () => this.#groups };
  }

  get #groups(): Vertex[] {
    return [...this.dnIds].flatMap((dnId) => this.#graph.vertexOf(dnId) ?? []);
  }

  #list(depth: Depth, mayKeep: boolean): DnId[] {
    const dnIds = this.#graph.walkDown(this.#groups, depth).members();
    if (!mayKeep) return dnIds;
    const bits = new DnBitmap(this.#graph.dnTable.size);
    for (const dnId of dnIds) bits.add(dnId);
    this.#members = bits;
    return dnIds;
  }
}
