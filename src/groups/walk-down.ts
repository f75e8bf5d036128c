import type { Combinations } from './combinations.ts';
import { type Formula, isJunction } from './formula.ts';
import type { GroupTest, MemberUrl, Search } from './member-url.ts';
import type { Name } from './names.ts';
import { plainSearchOf, type Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

export type Depth = 'direct' | 'nested';

type Bound = (Search | GroupTest)[];

/** The groups that a group nests, or the one that it mirrors. */
export function innerGroupsOf(topology: Topology, vertex: Vertex): Vertex[] {
  if (vertex.target) return [topology.targetOf(vertex) ?? []].flat();
  return topology.nested.membersOf(vertex.name).map((name) => topology.vertices.get(name) as Vertex);
}

/** Finds where the members of some groups come from. */
export class DownwardWalk {
  /** False if a combined URL was met, so that not every candidate need be a member. */
  isExact = true;
  readonly #topology: Topology;
  #groups = new Set<Vertex>();
  #selections = new Set<number>();
  /** The bases of URLs that nothing but their scope narrows. */
  #subtrees = new Set<Name>();

  constructor(topology: Topology, combinations: Combinations, tops: readonly Vertex[], depth: Depth) {
    this.#topology = topology;
    for (const top of tops) this.#groups.add(top);
    for (const vertex of this.#groups) {
      if (vertex.target || depth === 'nested') {
        for (const inner of innerGroupsOf(topology, vertex)) this.#groups.add(inner);
      }
      for (const selection of topology.sourced.membersOf(vertex.name)) this.#selections.add(selection);
      for (const url of vertex.urls) {
        if (!plainSearchOf(url) && !combinations.selfDependent.has(url)) this.#addCombined(url);
      }
    }
    if (this.isExact || depth === 'nested') return;
    // A tested group counts with all its nested members.
    const wider = new DownwardWalk(topology, combinations, tops, 'nested');
    this.#groups = wider.#groups;
    this.#selections = wider.#selections;
    this.#subtrees = wider.#subtrees;
  }

  /** At least as many as there are candidates. */
  estimate(): number {
    const { listed, uids, selected, entries } = this.#topology;
    let count = this.#subtrees.size > 0 ? entries.count : 0;
    for (const { name } of this.#groups) count += listed.countOf(name) + uids.countOf(name);
    for (const selection of this.#selections) count += selected.countOf(selection);
    return count;
  }

  /** Every member, each once. */
  candidates(): Name[] {
    const { listed, uids, selected, names } = this.#topology;
    const found: Name[] = [];
    for (const { name } of this.#groups) {
      listed.membersOf(name, found);
      uids.membersOf(name, found);
    }
    for (const selection of this.#selections) selected.membersOf(selection, found);
    for (const top of this.#subtrees) for (const name of names.subtreeOf(top)) found.push(name);
    return names.distinct(found);
  }

  #addCombined({ base, condition }: MemberUrl): void {
    const { names, vertices, selections } = this.#topology;
    this.isExact = false;
    const bound = boundOf(condition);
    if (!bound) this.#subtrees.add(names.find(base));
    for (const leaf of bound ?? []) {
      const tested = leaf.type === 'group' ? vertices.get(names.find(leaf.key)) : undefined;
      const selection = leaf.type === 'search' ? selections.find(leaf) : undefined;
      if (tested) this.#groups.add(tested);
      if (selection) this.#selections.add(selection.id);
    }
  }
}

/** Leaves of which one holds wherever the condition does; undefined if there are none such. */
function boundOf(condition: Formula<Search | GroupTest>): Bound | undefined {
  if (typeof condition === 'boolean') return condition ? undefined : [];
  if (!isJunction(condition)) return condition.type === 'group' && condition.isNegated ? undefined : [condition];
  const bounds = condition.terms.map(boundOf);
  const known = bounds.filter((bound) => bound !== undefined);
  if (condition.type === 'and') return known[0];
  return known.length === bounds.length ? known.flat() : undefined;
}
