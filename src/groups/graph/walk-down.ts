import type { Analysis } from '../analysis/analysis.ts';
import type { GroupTest, MemberUrl, Search } from '../urls/member-url.ts';
import { boundOf } from './combined-url.ts';
import type { DnId } from './dn-table.ts';
import type { Depth } from './membership.ts';
import { innerOf } from './nesting.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

/** Groups, for their stored members, and selections. */
class Sources {
  readonly groups = new Set<DnId>();
  readonly selections = new Set<number>();
  /** The bases of URLs that nothing but their scope narrows. */
  readonly subtrees = new Set<DnId>();

  /** At least as many as `entriesIn` gives. */
  countIn({ listed, uids, primary, selected, entries }: Topology): number {
    let count = this.subtrees.size > 0 ? entries.count : 0;
    for (const group of this.groups) {
      count += listed.countOf(group) + uids.countOf(group) + primary.countMembersOf(group);
    }
    for (const selection of this.selections) count += selected.countOf(selection);
    return count;
  }

  /** Each once. */
  entriesIn({ listed, uids, primary, selected, dnTable }: Topology): DnId[] {
    const found: DnId[] = [];
    for (const group of this.groups) {
      listed.membersOf(group, found);
      uids.membersOf(group, found);
      primary.membersOf(group, found);
    }
    for (const selection of this.selections) selected.membersOf(selection, found);
    for (const top of this.subtrees) for (const dnId of dnTable.subtreeOf(top)) found.push(dnId);
    return dnTable.distinct(found);
  }
}

/** Finds the known members of some groups. Use it at once: it holds only until the graph changes. */
export class DownwardWalk {
  readonly #topology: Topology;
  readonly #analysis: Analysis;
  readonly #tops: readonly Vertex[];
  readonly #depth: Depth;
  /** All their entries are members. */
  readonly #certain = new Sources();
  /** The combined URLs of the certain groups. */
  readonly #combined: MemberUrl[] = [];
  #possible: Sources | undefined;

  constructor(topology: Topology, analysis: Analysis, tops: readonly Vertex[], depth: Depth) {
    this.#topology = topology;
    this.#analysis = analysis;
    this.#tops = tops;
    this.#depth = depth;
    for (const { dnId } of tops) this.#certain.groups.add(dnId);
    this.#expand(this.#certain, depth, (url) => this.#combined.push(url));
  }

  /** At least as many as there are members. */
  estimate(): number {
    const count = this.#certain.countIn(this.#topology);
    return this.#combined.length > 0 ? count + this.#possibleSources().countIn(this.#topology) : count;
  }

  /** Every known member, each once. */
  members(): DnId[] {
    const certain = this.#certain.entriesIn(this.#topology);
    const dependencies = this.#combined.length > 0 && this.#analysis.dependenciesOf(this.#tops.map(({ dnId }) => dnId));
    if (!dependencies) return certain;
    const tops = new Set(this.#tops);
    const isMember = (dnId: DnId): boolean => {
      const { all, direct } = this.#analysis.walkUpWithin(dnId, dependencies);
      return (this.#depth === 'direct' ? direct : all).some((vertex) => tops.has(vertex));
    };
    const selected = this.#possibleSources().entriesIn(this.#topology).filter(isMember);
    return certain.length > 0 ? this.#topology.dnTable.distinct(certain.concat(selected)) : selected;
  }

  /** No earlier than the last change of the members, in milliseconds since 1970. */
  changedAt(): number {
    const { changeTimes } = this.#topology;
    // What a combined URL selects can change with any group and any entry.
    if ([...this.#certain.groups].some((group) => this.#hasCombinedUrls(group))) return changeTimes.latest;
    let time = 0;
    for (const group of this.#certain.groups) time = Math.max(time, changeTimes.ofGroup(group));
    for (const selection of this.#certain.selections) time = Math.max(time, changeTimes.ofSelection(selection));
    return time;
  }

  #hasCombinedUrls(group: DnId): boolean {
    const vertex = this.#topology.vertices.get(group);
    return vertex !== undefined && this.#topology.withCombinedUrls.has(vertex);
  }

  /** Adds all that the groups among the sources draw on. `onCombined` may add further groups. */
  #expand({ groups, selections }: Sources, depth: Depth, onCombined: (url: MemberUrl) => void): void {
    const topology = this.#topology;
    for (const group of groups) {
      if (depth === 'nested' || topology.vertices.get(group)?.target) {
        for (const inner of innerOf(topology, group)) groups.add(inner);
      }
      for (const selection of topology.sourced.membersOf(group)) selections.add(selection);
      for (const { url } of this.#analysis.combinedUrlsOf(group)) onCombined(url);
    }
  }

  /** Sources that hold all that the combined URLs select, taking the smallest term of each AND. */
  #possibleSources(): Sources {
    if (this.#possible) return this.#possible;
    const { dnTable, selections } = this.#topology;
    const sources = new Sources();
    const addBound = ({ base, condition }: MemberUrl): void => {
      const bound = boundOf(condition, (leaf) => this.#sizeOf(leaf));
      if (!bound) sources.subtrees.add(dnTable.find(base));
      for (const leaf of bound?.leaves ?? []) {
        if (leaf.type === 'search') sources.selections.add(selections.find(leaf)?.id ?? -1);
        else if (this.#topology.vertices.has(dnTable.find(leaf.key))) sources.groups.add(dnTable.find(leaf.key));
      }
    };
    this.#combined.forEach(addBound);
    this.#expand(sources, 'nested', addBound);
    this.#possible = sources;
    return sources;
  }

  #sizeOf(leaf: Search | GroupTest): number {
    const { dnTable, entries, selections, selected } = this.#topology;
    if (leaf.type === 'search') return selected.countOf(selections.find(leaf)?.id ?? -1);
    const group = dnTable.find(leaf.key);
    return this.#analysis.roughSizeOf(group, () => {
      const sources = new Sources();
      let unbounded = 0;
      sources.groups.add(group);
      this.#expand(sources, 'nested', ({ condition }) => {
        const cost = (each: Search | GroupTest): number => (each.type === 'search' ? this.#sizeOf(each) : Infinity);
        unbounded += boundOf(condition, cost)?.cost ?? entries.count;
      });
      return sources.countIn(this.#topology) + unbounded;
    });
  }
}
