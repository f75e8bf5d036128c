import type { Capabilities } from '../../ldap/capabilities.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { attribute } from '../../ldap/entry.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import { Analysis } from '../analysis/analysis.ts';
import type { Proposal } from '../analysis/combinations.ts';
import { faultsOf, findingsIn } from '../analysis/findings.ts';
import { type Base, covers } from '../bases.ts';
import { causeInWords, type GroupFinding } from '../finding.ts';
import type { Group, GroupLookup } from '../kinds/group.ts';
import type { GroupModel } from '../model.ts';
import { parseGuidName, parseSidName } from '../security-ids.ts';
import type { MemberUrl } from '../urls/member-url.ts';
import { type DnId, type DnTable, NO_DN_ID } from './dn-table.ts';
import { type Edge, edgesAbove, edgesFrom } from './edges.ts';
import type { Depth, Membership } from './membership.ts';
import { innerOf, NestingCache, nextVertices } from './nesting.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';
import { DownwardWalk } from './walk-down.ts';
import { type Memberships, UpwardWalk } from './walk-up.ts';

export interface GraphStats {
  /** By kind. */
  readonly groups: Readonly<Record<string, number>>;
  readonly entries: number;
  /** Stored values and selected entries. */
  readonly memberships: number;
  /** Those with a skipped URL or a bad target. */
  readonly invalidGroups: number;
  readonly incompleteGroups: number;
  /** Of `groups.base-dn`. */
  readonly missingBases: number;
}

/** DNs are never freed, so a graph is loaded anew once it has twice as many as it began with, and this many more. */
const SPARE_DNS = 50_000;
/** A group's size is measured again only after this many times as long as measuring it took. */
const SIZE_LIFETIME = 100;

/** The groups of one directory, and who is in them. */
export class GroupGraph implements GroupLookup {
  readonly topology: Topology;
  readonly model: GroupModel;
  readonly dnTable: DnTable;
  readonly capabilities: Capabilities;
  readonly schema: Schema;
  readonly #mostStored: number;
  readonly #nestingCache: NestingCache;
  readonly #sizes = new WeakMap<Vertex, { readonly size: number; readonly version: number; readonly expiry: number }>();
  #lastAnalysis: Analysis | undefined;

  /** Takes a topology that is fully loaded. */
  constructor(topology: Topology) {
    this.topology = topology;
    this.model = topology.model;
    this.dnTable = topology.dnTable;
    this.capabilities = topology.model.capabilities;
    this.schema = topology.model.schema;
    this.#nestingCache = new NestingCache(topology);
    this.#mostStored = 2 * this.#stored + SPARE_DNS;
    topology.changeTimes.start();
  }

  /** Changes with every change to a group or to its completeness. */
  get version(): number {
    return this.topology.groupVersion;
  }

  get wantsReload(): boolean {
    return this.#stored > this.#mostStored;
  }

  get entryCount(): number {
    return this.topology.entries.count;
  }

  /** False if every base of `groups.base-dn` is missing or hidden. The graph must then answer nothing. */
  get hasGroupBase(): boolean {
    for (const base of this.topology.groupBases) if (this.topology.hasBase(base)) return true;
    return false;
  }

  /** The bases of `groups.base-dn` that are missing, or hidden from the service account. */
  get missingBases(): readonly Base[] {
    const { topology } = this;
    return this.model.bases.groups.filter((_, index) => !topology.hasBase(topology.groupBases[index] as DnId));
  }

  /** Whether something in the graph can change with no event, so that `refreshUnwatched` has work to do. */
  get hasUnwatched(): boolean {
    return this.topology.unwatched.size > 0 || this.topology.selections.delegated.length > 0;
  }

  /** If so, it is not known whether there is such a group. */
  isUnderMissingBase(key: DnKey): boolean {
    return covers(this.missingBases, key);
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

  /** Known only while some group shows or stores `memberUid`. */
  uidsOf(dnId: DnId): string[] {
    return this.topology.uids.valuesOf(dnId);
  }

  entriesWithUid(uid: string): DnId[] {
    return this.topology.uids.ownersOf(uid);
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

  /** The group that Active Directory's `<SID=…>` or `<GUID=…>` names. */
  vertexNamedBy(name: string): Vertex | undefined {
    const guid = parseGuidName(name);
    if (!guid) return this.topology.bySid.get(parseSidName(name) ?? '');
    const id = this.capabilities.uniqueId?.of({ dn: '', attributes: [attribute('objectGUID', guid)] });
    return id === undefined ? undefined : this.vertexOf(this.topology.entries.withId(id)[0] ?? NO_DN_ID);
  }

  /** The groups that it nests, or the one that it mirrors. */
  innerGroupsOf(vertex: Vertex): Vertex[] {
    this.#analyse();
    return nextVertices(this.topology, vertex.dnId, innerOf);
  }

  /** Whether its nested members may be more than its direct ones. */
  nestsGroups(vertex: Vertex): boolean {
    this.#analyse();
    return innerOf(this.topology, (this.topology.targetOf(vertex) ?? vertex).dnId).length > 0;
  }

  /** False only if the group's stored entry is known to be neither of this class nor of one derived from it. */
  mayHaveClass({ objectClasses }: Vertex, name: string): boolean {
    const wanted = this.schema.objectClass(name)?.name.toLowerCase();
    return wanted === undefined || objectClasses === undefined || objectClasses.has(wanted);
  }

  /** Those in use. */
  urlsOf(vertex: Vertex): MemberUrl[] {
    const { selfDependent } = this.#analyse().combinations;
    return vertex.urls.filter((url) => !selfDependent.has(url));
  }

  membershipsOf(dnId: DnId): Memberships {
    return this.#analyse().walkUp(dnId);
  }

  /** The groups that an entry is in for being held by this one. It leaves out what combined URLs add. */
  groupsThrough(holder: DnId): readonly Vertex[] {
    return new UpwardWalk(this.topology, NO_DN_ID, [], this.#analyse().completeness.incomplete, [holder]).all;
  }

  /** Quicker than finding all the entry's groups. */
  membership(vertex: Vertex, dnId: DnId, depth: Depth = 'nested'): Membership {
    const analysis = this.#analyse();
    if (depth === 'nested') {
      const inner = this.#nestingCache.groupsIn(vertex.dnId);
      for (const holder of this.topology.holdersOf(dnId)) if (inner.has(holder)) return 'yes';
    }
    const dependencies = analysis.dependenciesOf([vertex.dnId]);
    if (dependencies) return analysis.walkUpWithin(dnId, dependencies).of(vertex, depth);
    if (depth === 'direct')
      return new UpwardWalk(this.topology, dnId, [], analysis.completeness.incomplete).of(vertex, depth);
    return this.isComplete(vertex) ? 'no' : 'unknown';
  }

  holdsItself(vertex: Vertex, dnId: DnId): boolean {
    if (this.membership(vertex, dnId, 'direct') === 'yes') return true;
    const { topology } = this;
    const groups = new Set([vertex.dnId]);
    for (const group of groups) {
      for (const inner of innerOf(topology, group)) if (topology.outside.has(inner)) groups.add(inner);
    }
    return topology.holdersOf(dnId).some((holder) => groups.has(holder));
  }

  /** The known members. Stored DNs count whether or not they have an entry. */
  membersOf(vertex: Vertex, depth: Depth): DnId[] {
    return this.walkDown([vertex], depth).members();
  }

  walkDown(tops: readonly Vertex[], depth: Depth): DownwardWalk {
    return new DownwardWalk(this.topology, this.#analyse(), tops, depth);
  }

  /** No earlier than the load, or than the last change of who is a member or of a member's DN or uid. */
  membersChangedAt(vertex: Vertex, depth: Depth): number {
    return this.walkDown([vertex], depth).changedAt();
  }

  /** Roughly the number of members, nested ones included. It only steers a plan, so it may be a little out of date. */
  estimateOf(vertex: Vertex): number {
    const version = this.topology.selected.changes + this.version;
    const known = this.#sizes.get(vertex);
    if (known && (known.version === version || performance.now() < known.expiry)) return known.size;
    const start = performance.now();
    const size = this.walkDown([vertex], 'nested').estimate();
    this.#sizes.set(vertex, { size, version, expiry: start + (performance.now() - start) * SIZE_LIFETIME });
    return size;
  }

  /** Every reason why a group holds this entry without nesting. */
  edgesFrom(dnId: DnId): Edge[] {
    return edgesFrom(this.topology, this.#analyse(), dnId);
  }

  /** Every reason why another group has this group's members. */
  edgesAbove(group: DnId): Edge[] {
    return edgesAbove(this.topology, this.#analyse(), group);
  }

  isComplete(vertex: Vertex, depth: Depth = 'nested'): boolean {
    const incomplete = this.incompleteGroups(depth);
    return incomplete.size === 0 || !incomplete.has(this.vertexOf(vertex.dnId) ?? vertex);
  }

  incompleteGroups(depth: Depth = 'nested'): ReadonlySet<Vertex> {
    return this.#analyse().completeness.incomplete[depth];
  }

  /** The faults that make the group incomplete. Each has the DN of the group that it lies in. */
  whyIncomplete(vertex: Vertex, depth: Depth = 'nested'): GroupFinding[] {
    return this.#analyse().completeness.causesOf(this.vertexOf(vertex.dnId) ?? vertex, depth);
  }

  /** Names no entry, URL or server, so it may go to a client. Undefined if the group is complete. */
  reasonIncomplete(vertex: Vertex, depth: Depth = 'nested'): string | undefined {
    const [cause] = this.whyIncomplete(vertex, depth);
    if (!cause) return undefined;
    const whose = cause.dn === vertex.dn ? '' : 'it depends on a group that is incomplete because ';
    return `the group is incomplete: ${whose}${causeInWords(cause.kind)}`;
  }

  wouldLoop(proposal: Proposal): boolean {
    return this.#analyse().combinations.wouldLoop(proposal);
  }

  /** What is wrong with the group itself, and not just with a group that it depends on. */
  faultsOf(vertex: Vertex): GroupFinding[] {
    return faultsOf(this.topology, this.#analyse(), vertex);
  }

  findings(): GroupFinding[] {
    return findingsIn(this.topology, this.#analyse());
  }

  stats(): GraphStats {
    const { groupCounts, listed, selected, uids } = this.topology;
    const groups = Object.fromEntries([...this.model.kinds.map(({ kindName }) => [kindName, 0]), ...groupCounts]);
    const isInvalid = (vertex: Vertex): boolean =>
      this.faultsOf(vertex).some(({ kind }) => kind === 'bad-url' || kind === 'bad-target');
    return {
      groups,
      entries: this.entryCount,
      memberships: listed.size + selected.size + uids.listings,
      invalidGroups: [...this.incompleteGroups()].filter(isInvalid).length,
      incompleteGroups: this.incompleteGroups().size,
      missingBases: this.missingBases.length,
    };
  }

  get #stored(): number {
    return this.dnTable.stored + this.topology.uids.size + this.topology.primary.size;
  }

  #analyse(): Analysis {
    if (this.#lastAnalysis?.version !== this.version) this.#lastAnalysis = Analysis.of(this.topology);
    return this.#lastAnalysis;
  }
}
