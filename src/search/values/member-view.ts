import { accessible, type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { Viewer } from '../../access/viewer.ts';
import { covers } from '../../groups/bases.ts';
import { type DnId, NO_DN_ID } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Depth } from '../../groups/graph/membership.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { GraphSource } from '../../groups/graph-source.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { textsOf } from '../../ldap/entry.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { HiddenGroupsWarning } from '../hidden-groups-warning.ts';
import type { MemberOptions } from '../options.ts';
import { DeferredReads, type EntryReads, entryReads } from './deferred-reads.ts';
import { isAlternativeDn } from './dn-matching.ts';

type Graphs = Pick<GraphSource, 'current' | 'identify' | 'meet' | 'refresh'>;

export interface ViewContext {
  readonly options: MemberOptions;
  readonly graphs: Graphs;
  readonly hiddenGroupsWarning?: HiddenGroupsWarning | undefined;
}

/** The answer to a membership question, or why there is none. Both of the latter are Undefined in a filter. */
export type MembershipAnswer = 'yes' | 'no' | 'hidden' | 'incomplete';

/** A filter can name any number of missing entries. Past this many, the change feed is trusted to have brought them. */
const MAX_ASSERTED_READS = 100;

/** Memberships as one client may know them, for the length of one operation. */
export class MemberView {
  readonly graph: GroupGraph;
  readonly graphs: Graphs;
  readonly viewer: Viewer;
  readonly options: MemberOptions;
  readonly #context: ViewContext;
  #met: DeferredReads<DnId | undefined> | undefined;
  #asserted: Set<DnKey> | undefined;
  #reads: Map<string, EntryReads> | undefined;

  constructor(graph: GroupGraph, viewer: Viewer, context: ViewContext) {
    this.graph = graph;
    this.graphs = context.graphs;
    this.viewer = viewer;
    this.options = context.options;
    this.#context = context;
  }

  /** The number of an entry that the directory has returned. One that the graph has not met is read first. */
  identify(key: DnKey, dn: string): OrUnknown<DnId> {
    const { graph, graphs } = this;
    const known = graphs.identify(graph, key);
    if (known !== undefined) return known;
    this.#met ??= new DeferredReads(this.viewer, (dns) => graphs.meet(graph, dns));
    return this.#met.get(dn) ?? NO_DN_ID;
  }

  /** The number of a DN that the client has asserted. Unlike `identify`, it does not follow a rename. */
  identifyAsserted(key: DnKey, dn: string): OrUnknown<DnId> {
    if (this.graphs.identify(this.graph, key) === undefined) {
      this.#asserted ??= new Set();
      if (this.#asserted.size < MAX_ASSERTED_READS) this.#asserted.add(key);
      if (this.#asserted.has(key) && this.identify(key, dn) === UNKNOWN) return UNKNOWN;
    }
    return this.graph.dnTable.find(key);
  }

  /** Reads an entry as the client. Undefined if it is missing or hidden. */
  read(dn: string, attribute = NO_ATTRIBUTES[0] as string): ReturnType<EntryReads['get']> {
    this.#reads ??= new Map();
    const reads = this.#reads.get(attribute) ?? entryReads(this.viewer, this.graph.capabilities, [attribute]);
    this.#reads.set(attribute, reads);
    return reads.get(dn);
  }

  /** Whether the text names an entry in one of Active Directory's other ways, which only a read can resolve. */
  isAlternativeDn(text: string): boolean {
    return this.graph.capabilities.product === 'active-directory' && isAlternativeDn(text);
  }

  /** The known groups of an entry that the client has read. */
  groupsOf(dnId: DnId, isDirect: boolean): OrUnknown<readonly Vertex[]> {
    const { all, direct } = this.graph.membershipsOf(dnId);
    const groups = isDirect ? direct : all;
    return this.viewer.isSelf(dnId) ? groups : this.viewer.visibleGroups(groups);
  }

  /** Whether an entry that the client may read is in the group. A client may always know that it is itself a member. */
  isIn(vertex: Vertex, dnId: DnId, depth: Depth): OrUnknown<MembershipAnswer> {
    const membership = this.graph.membership(vertex, dnId, depth);
    if (membership === 'yes' && this.viewer.isSelf(dnId)) return 'yes';
    const access = this.viewer.accessToGroup(vertex);
    if (access !== 'yes') return access === 'no' ? 'hidden' : UNKNOWN;
    return membership === 'unknown' ? 'incomplete' : membership;
  }

  holdsSelf(vertex: Vertex, depth: Depth): boolean {
    return this.graph.membership(vertex, this.viewer.self, depth) === 'yes';
  }

  /** The known members that the client may read. */
  membersOf(vertex: Vertex, depth: Depth): OrUnknown<DnId[]> {
    const access = this.viewer.accessToGroup(vertex);
    if (access === 'unknown') return UNKNOWN;
    if (access === 'no') return this.holdsSelf(vertex, depth) ? [this.viewer.self] : [];
    return this.readable(this.graph.membersOf(vertex, depth));
  }

  readable(dnIds: readonly DnId[]): OrUnknown<DnId[]> {
    const { viewer } = this;
    return accessible(dnIds, (dnId) => (viewer.isSelf(dnId) ? 'yes' : viewer.accessToEntry(dnId)));
  }

  /** Whether the graph is sure that no entry has this DN. */
  isMissing(key: DnKey): boolean {
    return covers(this.graph.model.bases.watched, key) && !this.graph.hasEntry(key);
  }

  /** Those `uid` values of a readable entry that the client may read. One that the DN shows needs no read. */
  uidsOf(dnId: DnId): OrUnknown<readonly string[]> {
    const uids = this.graph.uidsOf(dnId);
    const dn = this.graph.dnTable.dnOf(dnId);
    if (uids.every((uid) => dn.startsWith(`uid=${uid},`))) return uids;
    const entry = this.read(dn, 'uid');
    if (entry === UNKNOWN) return UNKNOWN;
    const shown = entry ? textsOf(entry, 'uid') : [];
    return uids.filter((uid) => shown.includes(uid));
  }

  /**
   * Whether the directory's own member-of value for this DN still counts. It does wherever the proxy cannot give the
   * client the whole answer: for an entry that it does not take for a group, and for a hidden or incomplete group.
   */
  keepsOwnValue(key: DnKey): OrUnknown<boolean> {
    const { graph, viewer } = this;
    if (!graph.model.mayBeGroup(key)) return true;
    const vertex = graph.vertexAt(key);
    if (!vertex) return graph.hasEntry(key) || graph.isUnderMissingBase(key);
    const access = viewer.accessToGroup(vertex);
    if (access === 'unknown') return UNKNOWN;
    if (access === 'no') this.#context.hiddenGroupsWarning?.give(viewer.identity);
    // What a virtual group stores are no members, and a broken target must not let them in.
    return access === 'no' || (!vertex.target && !graph.isComplete(vertex));
  }

  get matchesMemberOfSubstrings(): boolean {
    const { memberOfSubstrings } = this.options;
    return memberOfSubstrings === 'auto' ? this.graph.capabilities.matchesDnSubstrings : memberOfSubstrings;
  }
}
