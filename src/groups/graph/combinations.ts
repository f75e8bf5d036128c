import type { DnKey } from '../../ldap/dn.ts';
import type { MemberUrl } from '../urls/member-url.ts';
import { plainSearchOf, type Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

export interface CombinedUrl {
  readonly vertex: Vertex;
  readonly url: MemberUrl;
}

/** What a write would make a group depend on. */
export interface Proposal {
  readonly group: DnKey;
  /** Groups that it would nest or mirror. */
  readonly inner: readonly DnKey[];
  /** Groups that its URLs would test. */
  readonly tested: readonly DnKey[];
}

/** The URLs that test other groups: which of them depend on their own group, and in what order the rest apply. */
export class Combinations {
  /** Each comes after all that can affect the groups it tests. */
  readonly ordered: readonly CombinedUrl[];
  readonly selfDependent = new Set<MemberUrl>();
  readonly #topology: Topology;
  readonly #testers = new Map<DnKey, Set<DnKey>>();

  constructor(topology: Topology) {
    this.#topology = topology;
    for (const { key, urls } of topology.withCombinedUrls) {
      for (const tested of urls.flatMap((url) => url.tested)) {
        this.#testers.set(tested, (this.#testers.get(tested) ?? new Set<DnKey>()).add(key));
      }
    }
    const usable: (CombinedUrl & { reach: number })[] = [];
    for (const vertex of topology.withCombinedUrls) {
      const affected = this.#affectedBy(vertex.key);
      for (const url of vertex.urls) {
        if (url.tested.some((key) => affected.has(key))) this.selfDependent.add(url);
        else if (!plainSearchOf(url)) usable.push({ vertex, url, reach: affected.size });
      }
    }
    // What affects a tested group affects all that the tester does, and the tested group besides.
    this.ordered = usable.sort((a, b) => b.reach - a.reach);
  }

  /** Whether the write would leave a URL depending on its own group, which does not do so now. */
  wouldLoop(proposal: Proposal): boolean {
    if (proposal.tested.length === 0 && (proposal.inner.length === 0 || this.ordered.length === 0)) return false;
    const downstream = this.#affectedBy(proposal.group);
    if (proposal.tested.some((key) => downstream.has(key))) return true;
    const inner = new Set(proposal.inner);
    const feeds = (key: DnKey): boolean => inner.has(key) && (key === proposal.group || this.#isGroup(key));
    return this.ordered.some(
      ({ vertex, url }) =>
        url.tested.some((key) => downstream.has(key)) && [...this.#affectedBy(vertex.key)].some(feeds),
    );
  }

  #isGroup(key: DnKey): boolean {
    return this.#topology.vertices.has(this.#topology.dnTable.find(key));
  }

  /** The group itself, and all whose members may change when its own do. */
  #affectedBy(start: DnKey): Set<DnKey> {
    const { dnTable, listed, mirrored, vertices } = this.#topology;
    const affected = new Set([start]);
    for (const key of affected) {
      const dnId = dnTable.find(key);
      const holders = listed.holdersOf(dnId);
      if (!vertices.get(dnId)?.target) mirrored.holdersOf(dnId, holders);
      for (const holder of holders) affected.add(dnTable.keyOf(holder));
      for (const tester of this.#testers.get(key) ?? []) affected.add(tester);
    }
    return affected;
  }
}
