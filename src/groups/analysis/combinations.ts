import type { DnKey } from '../../ldap/dn.ts';
import { type DnId, NO_DN_ID } from '../graph/dn-table.ts';
import { outerOf } from '../graph/nesting.ts';
import type { Topology } from '../graph/topology.ts';
import type { Vertex } from '../graph/vertex.ts';
import { type MemberUrl, plainSearchOf } from '../urls/member-url.ts';
import { searchComponents } from './components.ts';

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
  readonly ordered: { readonly vertex: Vertex; readonly url: MemberUrl }[] = [];
  readonly selfDependent = new Set<MemberUrl>();
  readonly #topology: Topology;
  /** By key, since a tested group need not exist. */
  readonly #testers = new Map<DnKey, Set<Vertex>>();

  constructor(topology: Topology) {
    this.#topology = topology;
    const { vertices, withCombinedUrls } = topology;
    for (const vertex of withCombinedUrls) {
      for (const tested of vertex.urls.flatMap((url) => url.tested)) {
        this.#testers.set(tested, (this.#testers.get(tested) ?? new Set<Vertex>()).add(vertex));
      }
    }
    const testers = [...withCombinedUrls].map(({ dnId }) => dnId);
    for (const component of searchComponents(testers, (group) => this.#dependentsOf(group)).components.reverse()) {
      const groups = component.flatMap((dnId) => vertices.get(dnId) ?? []);
      const keys = new Set(groups.map(({ key }) => key));
      for (const vertex of groups) {
        for (const url of vertex.urls) {
          if (url.tested.some((key) => keys.has(key))) this.selfDependent.add(url);
          else if (!plainSearchOf(url)) this.ordered.push({ vertex, url });
        }
      }
    }
  }

  /** The groups whose URLs test this one. */
  testersOf(key: DnKey): Iterable<Vertex> {
    return this.#testers.get(key) ?? [];
  }

  /** Whether the write would leave a URL depending on its own group, which does not do so now. */
  wouldLoop({ group, inner, tested }: Proposal): boolean {
    if (tested.length === 0 && (inner.length === 0 || this.ordered.length === 0)) return false;
    const downstream = this.#affectedBy([group]);
    if (tested.some((key) => downstream.has(key))) return true;
    const testers = this.ordered.filter(({ url }) => url.tested.some((key) => downstream.has(key)));
    const fedBack = this.#affectedBy(testers.map(({ vertex }) => vertex.key));
    return inner.some((key) => fedBack.has(key));
  }

  /** The groups whose members may change in one step when those of this one do. */
  #dependentsOf(group: DnId): DnId[] {
    const vertex = this.#topology.vertices.get(group);
    const dependents = outerOf(this.#topology, group);
    for (const tester of vertex ? this.testersOf(vertex.key) : []) dependents.push(tester.dnId);
    return dependents;
  }

  /** The groups themselves, which need not exist yet, and all whose members may change when theirs do. */
  #affectedBy(keys: readonly DnKey[]): Set<DnKey> {
    const { dnTable, listed, mirrored, vertices } = this.#topology;
    const affected = new Set(keys);
    for (const key of affected) {
      const dnId = dnTable.find(key);
      const isNew = dnId !== NO_DN_ID && !vertices.has(dnId);
      const outer = isNew ? listed.holdersOf(dnId, mirrored.holdersOf(dnId)) : outerOf(this.#topology, dnId);
      for (const holder of outer) affected.add(dnTable.keyOf(holder));
      for (const tester of this.testersOf(key)) affected.add(tester.key);
    }
    return affected;
  }
}
