import { type Formula, isJunction } from '../../ldap/filter/formula.ts';
import type { GroupTest, MemberUrl, Search } from '../urls/member-url.ts';
import type { Combinations } from './combinations.ts';
import type { DnId } from './dn-table.ts';
import { plainSearchOf, type Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

export type Depth = 'direct' | 'nested';

type Bound = (Search | GroupTest)[];

/** The groups that a group nests, or the one that it mirrors. */
export function innerGroupsOf(topology: Topology, vertex: Vertex): Vertex[] {
  if (vertex.target) return [topology.targetOf(vertex) ?? []].flat();
  return topology.nested.membersOf(vertex.dnId).map((dnId) => topology.vertices.get(dnId) as Vertex);
}

/** Finds where the members of some groups come from. */
export class DownwardWalk {
  /** False if a combined URL was met, so that not every candidate need be a member. */
  isExact = true;
  readonly #topology: Topology;
  #groups = new Set<Vertex>();
  #selections = new Set<number>();
  /** The bases of URLs that nothing but their scope narrows. */
  #subtrees = new Set<DnId>();

  constructor(topology: Topology, combinations: Combinations, tops: readonly Vertex[], depth: Depth) {
    this.#topology = topology;
    for (const top of tops) this.#groups.add(top);
    for (const vertex of this.#groups) {
      if (vertex.target || depth === 'nested') {
        for (const inner of innerGroupsOf(topology, vertex)) this.#groups.add(inner);
      }
      for (const selection of topology.sourced.membersOf(vertex.dnId)) this.#selections.add(selection);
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
    for (const { dnId } of this.#groups) count += listed.countOf(dnId) + uids.countOf(dnId);
    for (const selection of this.#selections) count += selected.countOf(selection);
    return count;
  }

  /** Every member, each once. */
  candidates(): DnId[] {
    const { listed, uids, selected, dnTable } = this.#topology;
    const found: DnId[] = [];
    for (const { dnId } of this.#groups) {
      listed.membersOf(dnId, found);
      uids.membersOf(dnId, found);
    }
    for (const selection of this.#selections) selected.membersOf(selection, found);
    for (const top of this.#subtrees) for (const dnId of dnTable.subtreeOf(top)) found.push(dnId);
    return dnTable.distinct(found);
  }

  #addCombined({ base, condition }: MemberUrl): void {
    const { dnTable, vertices, selections } = this.#topology;
    this.isExact = false;
    const bound = boundOf(condition);
    if (!bound) this.#subtrees.add(dnTable.find(base));
    for (const leaf of bound ?? []) {
      const tested = leaf.type === 'group' ? vertices.get(dnTable.find(leaf.key)) : undefined;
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
