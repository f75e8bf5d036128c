import { LRUCache } from 'lru-cache';
import { isWithin } from '../../ldap/dn.ts';
import { covers } from '../bases.ts';
import { boundOf, type CombinedUrl, compileUrl } from '../graph/combined-url.ts';
import type { DnId } from '../graph/dn-table.ts';
import { innerOf } from '../graph/nesting.ts';
import type { Topology } from '../graph/topology.ts';
import type { Vertex } from '../graph/vertex.ts';
import { UpwardWalk } from '../graph/walk-up.ts';
import type { GroupTest, Search } from '../urls/member-url.ts';
import { Combinations } from './combinations.ts';
import { Completeness } from './completeness.ts';

const MAX_CACHED_GROUPS = 10_000;
/** Of URLs and groups, in all the cached dependencies. */
const MAX_CACHED_ITEMS = 1_000_000;
/** Groups that are selected for being in a selected group may stack this high. */
const MAX_ROUNDS = 16;
const NONE: readonly never[] = [];
const NO_DEPENDENCIES: Dependencies = { urls: NONE, groups: new Set() };

/** All that can affect who is in some groups. */
export interface Dependencies {
  /** In the order of rank. */
  readonly urls: readonly CombinedUrl[];
  readonly groups: ReadonlySet<DnId>;
}

/** All that follows from the groups' definitions. It holds for one `groupVersion` of the topology. */
export class Analysis {
  static of(topology: Topology): Analysis {
    if (!topology.model.options.nestSelectedGroups) return new Analysis(topology, NONE);
    // Which groups a combined URL selects depends on the nesting, and adds to it, so repeat until nothing changes.
    const forget = (): void => {
      for (const holder of selectors) topology.selectedByCombined.setMembers(holder, NONE);
    };
    const selectors = topology.selectedByCombined.holders();
    forget();
    const unsettled = new Set<Vertex>();
    for (let round = 1; round <= MAX_ROUNDS; round++) {
      const analysis = new Analysis(topology, NONE);
      const changed = analysis.#nestSelectedGroups();
      if (changed.length === 0) return analysis;
      for (const vertex of changed) {
        unsettled.add(vertex);
        selectors.push(vertex.dnId);
      }
    }
    forget();
    return new Analysis(topology, unsettled);
  }

  readonly version: number;
  readonly combinations: Combinations;
  readonly completeness: Completeness;
  readonly #topology: Topology;
  readonly #ranked: readonly CombinedUrl[];
  readonly #byGroup = new Map<DnId, CombinedUrl[]>();
  /** The URLs that can select only entries of certain selections, by those. */
  readonly #bySelection = new Map<number, CombinedUrl[]>();
  readonly #forAnyEntry: CombinedUrl[] = [];
  readonly #sizes = new Map<DnId, number>();
  #needed: LRUCache<DnId, Dependencies> | undefined;

  private constructor(topology: Topology, unsettled: Iterable<Vertex>) {
    this.#topology = topology;
    this.version = topology.groupVersion;
    this.combinations = new Combinations(topology);
    this.completeness = new Completeness(topology, this.combinations, unsettled);
    this.#ranked = this.combinations.ordered.map(({ vertex, url }, rank) => {
      return { vertex, url, rank, selects: compileUrl(topology, url, this.completeness.incomplete) };
    });
    const idOf = (leaf: Search | GroupTest) =>
      leaf.type === 'search' ? topology.selections.find(leaf)?.id : undefined;
    const costOf = (leaf: Search | GroupTest): number => {
      const id = idOf(leaf);
      return id === undefined ? Infinity : topology.selected.countOf(id);
    };
    for (const combined of this.#ranked) {
      append(this.#byGroup, combined.vertex.dnId, combined);
      const bound = boundOf(combined.url.condition, costOf);
      if (!bound) this.#forAnyEntry.push(combined);
      for (const leaf of bound?.leaves ?? NONE) append(this.#bySelection, idOf(leaf), combined);
    }
  }

  /** Finds all the entry's groups. */
  walkUp(dnId: DnId): UpwardWalk {
    return this.#walkUpWith(dnId, this.#bySelection.size > 0 ? this.#urlsThatMaySelect(dnId) : this.#forAnyEntry);
  }

  /** Tells only of the groups that the dependencies are of. It passes over the entry's other groups. */
  walkUpWithin(dnId: DnId, { urls, groups }: Dependencies): UpwardWalk {
    const holders = this.#topology.holdersOf(dnId).filter((holder) => groups.has(holder));
    return new UpwardWalk(this.#topology, dnId, urls, this.completeness.incomplete, holders);
  }

  /** The group's own combined URLs, of those in use. */
  combinedUrlsOf(group: DnId): readonly CombinedUrl[] {
    return this.#byGroup.get(group) ?? NONE;
  }

  /** Undefined if no combined URL can affect these groups. */
  dependenciesOf(groups: readonly DnId[]): Dependencies | undefined {
    if (this.#ranked.length === 0) return undefined;
    this.#needed ??= new LRUCache({
      max: MAX_CACHED_GROUPS,
      maxSize: MAX_CACHED_ITEMS,
      sizeCalculation: ({ urls, groups }) => Math.min(urls.length + groups.size + 1, MAX_CACHED_ITEMS),
    });
    const only = groups.length === 1 ? groups[0] : undefined;
    const known = only && this.#needed.get(only);
    if (known) return known.urls.length > 0 ? known : undefined;
    const urls: CombinedUrl[] = [];
    const reached = new Set(groups);
    for (const group of reached) {
      for (const inner of innerOf(this.#topology, group)) reached.add(inner);
      for (const combined of this.combinedUrlsOf(group)) {
        urls.push(combined);
        for (const key of combined.url.tested) reached.add(this.#topology.dnTable.find(key));
      }
    }
    const dependencies = urls.length > 0 ? { urls: urls.sort(byRank), groups: reached } : NO_DEPENDENCIES;
    if (only) this.#needed.set(only, dependencies);
    return urls.length > 0 ? dependencies : undefined;
  }

  /** It only steers a choice, so one measure does until the groups change. */
  roughSizeOf(group: DnId, measure: () => number): number {
    const size = this.#sizes.get(group) ?? measure();
    this.#sizes.set(group, size);
    return size;
  }

  #walkUpWith(dnId: DnId, urls: readonly CombinedUrl[]): UpwardWalk {
    return new UpwardWalk(this.#topology, dnId, urls, this.completeness.incomplete);
  }

  #urlsThatMaySelect(dnId: DnId): readonly CombinedUrl[] {
    const lists = this.#topology.selected.holdersOf(dnId).map((selection) => this.#bySelection.get(selection) ?? NONE);
    const urls = this.#forAnyEntry.concat(...lists);
    return urls.length > 1 ? urls.sort(byRank) : urls;
  }

  /** Has each combined URL nest the groups that it now selects. Returns the groups for which those are others. */
  #nestSelectedGroups(): Vertex[] {
    const { model, vertices, outside, selectedByCombined, selectedGroups } = this.#topology;
    const { groups: bases } = model.bases;
    const mayReachGroups = ({ url }: CombinedUrl): boolean =>
      outside.size > 0 || covers(bases, url.base) || bases.some(({ key }) => isWithin(key, url.base));
    const selected = new Map<DnId, DnId[]>();
    const triesAll = this.#forAnyEntry.some(mayReachGroups);
    for (const dnId of this.#ranked.some(mayReachGroups) ? [...vertices.keys(), ...outside.keys()] : NONE) {
      if (!triesAll && !selectedGroups.isHeld(dnId)) continue;
      const urls = this.#urlsThatMaySelect(dnId);
      const { mark } = this.#walkUpWith(dnId, urls);
      for (const { vertex, selects } of urls) if (selects(dnId, mark)) append(selected, vertex.dnId, dnId);
    }
    return [...this.#topology.withCombinedUrls].filter(({ dnId }) => {
      const before = selectedByCombined.changes;
      selectedByCombined.setMembers(dnId, selected.get(dnId) ?? NONE);
      return selectedByCombined.changes !== before;
    });
  }
}

function byRank(a: CombinedUrl, b: CombinedUrl): number {
  return a.rank - b.rank;
}

function append<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}
