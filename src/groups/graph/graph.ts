import type { Capabilities } from '../../ldap/capabilities.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { Group } from '../kinds/group.ts';
import type { GroupModel } from '../model.ts';
import type { MemberUrl } from '../urls/member-url.ts';
import { Combinations, type Proposal } from './combinations.ts';
import { type DnId, type DnTable, NO_DN_ID } from './dn-table.ts';
import { faultsOf, findingsIn, type GroupFinding } from './findings.ts';
import { NestingCache } from './nesting-cache.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';
import { type Depth, DownwardWalk, innerGroupsOf } from './walk-down.ts';
import { UpwardWalk } from './walk-up.ts';

export interface GraphStats {
  /** By kind. */
  readonly groups: Readonly<Record<string, number>>;
  readonly entries: number;
  /** Stored values and selected entries. */
  readonly memberships: number;
  readonly invalidGroups: number;
}

/** Names are never freed, so a graph is loaded anew once it has twice as many as it began with, and this many more. */
const SPARE_NAMES = 50_000;

/** The groups of one directory, and who is in them. */
export class GroupGraph {
  readonly topology: Topology;
  readonly model: GroupModel;
  readonly dnTable: DnTable;
  readonly capabilities: Capabilities;
  readonly schema: Schema;
  readonly #mostNames: number;
  readonly #nestingCache: NestingCache;
  #analysis: { version: number; combinations: Combinations } | undefined;

  /** Takes a topology that is fully loaded. */
  constructor(topology: Topology) {
    this.topology = topology;
    this.model = topology.model;
    this.dnTable = topology.dnTable;
    this.capabilities = topology.model.capabilities;
    this.schema = topology.model.schema;
    this.#nestingCache = new NestingCache(topology);
    this.#mostNames = 2 * this.#nameCount + SPARE_NAMES;
  }

  get wantsReload(): boolean {
    return this.#nameCount > this.#mostNames;
  }

  get entryCount(): number {
    return this.topology.entries.count;
  }

  hasEntry(key: DnKey): boolean {
    return this.topology.entries.has(this.dnTable.find(key));
  }

  idAt(key: DnKey): string | undefined {
    return this.topology.entries.idOf(this.dnTable.find(key));
  }

  *entries(): Iterable<{ key: DnKey; dn: string; id: string | undefined }> {
    const { dnTable, entries } = this.topology;
    for (let dnId = NO_DN_ID; dnId < dnTable.size; dnId++) {
      if (entries.has(dnId)) yield { key: dnTable.keyOf(dnId), dn: dnTable.dnOf(dnId), id: entries.idOf(dnId) };
    }
  }

  group(dn: string): Group | undefined {
    return this.vertexAt(this.schema.dnKey(dn))?.group;
  }

  groups(): Group[] {
    return [...this.topology.vertices.values()].map(({ group }) => group);
  }

  vertexAt(key: DnKey | undefined): Vertex | undefined {
    return this.vertexOf(this.dnTable.find(key));
  }

  vertexOf(dnId: DnId): Vertex | undefined {
    return this.topology.vertices.get(dnId);
  }

  innerGroupsOf(vertex: Vertex): Vertex[] {
    return innerGroupsOf(this.topology, vertex);
  }

  /** Those in use. */
  urlsOf(vertex: Vertex): MemberUrl[] {
    return vertex.urls.filter((url) => !this.#combinations.selfDependent.has(url));
  }

  membershipsOf(dnId: DnId): UpwardWalk {
    return new UpwardWalk(this.topology, dnId, this.#combinations.ordered);
  }

  /** Stored DNs count whether or not they have an entry. */
  membersOf(vertex: Vertex, depth: Depth): DnId[] {
    const walk = this.walkDown([vertex], depth);
    if (walk.isExact) return walk.candidates();
    return walk.candidates().filter((dnId) => {
      const { all, direct } = this.membershipsOf(dnId);
      return (depth === 'direct' ? direct : all).includes(vertex);
    });
  }

  walkDown(tops: readonly Vertex[], depth: Depth): DownwardWalk {
    return new DownwardWalk(this.topology, this.#combinations, tops, depth);
  }

  /** Whether the entry is a member, directly or by nesting. Quicker than finding all its groups. */
  contains(vertex: Vertex, dnId: DnId): boolean {
    const inner = this.#nestingCache.groupsOf(vertex);
    if (this.topology.holdersOf(dnId).some((holder) => inner.has(holder))) return true;
    const hasCombined = this.#combinations.ordered.some((each) => inner.has(each.vertex.dnId));
    return hasCombined && this.membershipsOf(dnId).all.includes(vertex);
  }

  /** Roughly the number of members, nested ones included. */
  estimateOf(vertex: Vertex): number {
    return this.#nestingCache.sizeOf(vertex, () => this.walkDown([vertex], 'nested').estimate());
  }

  wouldLoop(proposal: Proposal): boolean {
    return this.#combinations.wouldLoop(proposal);
  }

  /** The parts of the group's definition that are skipped. */
  faultsOf(vertex: Vertex): GroupFinding[] {
    return faultsOf(this.topology, this.#combinations, vertex);
  }

  findings(): GroupFinding[] {
    return findingsIn(this.topology, this.#combinations);
  }

  stats(): GraphStats {
    const { vertices, computed, listed, selected, uids } = this.topology;
    const groups = Object.fromEntries(this.model.kinds.map(({ kindName }) => [kindName, 0]));
    for (const { kindName } of vertices.values()) groups[kindName] = (groups[kindName] ?? 0) + 1;
    return {
      groups,
      entries: this.entryCount,
      memberships: listed.size + selected.size + uids.listings,
      invalidGroups: [...computed].filter((vertex) => this.faultsOf(vertex).length > 0).length,
    };
  }

  get #nameCount(): number {
    return this.dnTable.size + this.topology.uids.size;
  }

  get #combinations(): Combinations {
    const version = this.topology.groupVersion;
    if (this.#analysis?.version !== version)
      this.#analysis = { version, combinations: new Combinations(this.topology) };
    return this.#analysis.combinations;
  }
}
