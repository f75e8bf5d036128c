import { accessible, type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { Viewer } from '../../access/viewer.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { Depth } from '../../groups/graph/walk-down.ts';
import type { MemberAttribute } from '../../groups/vocabulary.ts';

/** Whether the proxy, and not the directory alone, says who is in this attribute of the group. */
export function computes({ group }: Vertex, attribute: MemberAttribute, isNested: boolean): boolean {
  if (group.computedAttributes.includes(attribute)) return true;
  return isNested && attribute !== 'memberUid' && group.storedAttributes.includes(attribute);
}

/** Memberships as one client may know them. */
export class MemberView {
  readonly graph: GroupGraph;
  readonly viewer: Viewer;
  #hasMembers: Map<Vertex, boolean> | undefined;

  constructor(graph: GroupGraph, viewer: Viewer) {
    this.graph = graph;
    this.viewer = viewer;
  }

  /** The groups of an entry that the client has read. */
  groupsOf(dnId: DnId, isDirect: boolean): OrUnknown<readonly Vertex[]> {
    const { all, direct } = this.graph.membershipsOf(dnId);
    const groups = isDirect ? direct : all;
    return this.viewer.isSelf(dnId) ? groups : this.viewer.visibleGroups(groups);
  }

  /** The groups for which an assertion that `attribute` has the entry is TRUE by computing; `only` narrows them to one. */
  holdersOf(dnId: DnId, attribute: MemberAttribute, isNested: boolean, only?: DnId): OrUnknown<Vertex[]> {
    const { all, direct } = this.graph.membershipsOf(dnId);
    const groups = isNested ? all : [...direct.filter(({ target }) => !target), ...all.filter(({ target }) => target)];
    const holders = groups.filter(
      (vertex) => (only ?? vertex.dnId) === vertex.dnId && computes(vertex, attribute, isNested),
    );
    if (holders.length === 0 || this.viewer.isSelf(dnId)) return holders;
    const visible = this.viewer.visibleGroups(holders);
    const access = this.viewer.accessToEntry(dnId);
    if (access === 'unknown') return UNKNOWN;
    return access === 'yes' ? visible : [];
  }

  membersOf(vertex: Vertex, depth: Depth): OrUnknown<DnId[]> {
    const { viewer } = this;
    const access = viewer.accessToGroup(vertex);
    if (access === 'unknown') return UNKNOWN;
    if (access === 'no') return this.holdsSelf(vertex, depth === 'direct') ? [viewer.self] : [];
    const members = this.graph.membersOf(vertex, depth);
    return accessible(members, (dnId) => (viewer.isSelf(dnId) ? 'yes' : viewer.accessToEntry(dnId)));
  }

  hasMembers(vertex: Vertex): OrUnknown<boolean> {
    this.#hasMembers ??= new Map();
    const known = this.#hasMembers.get(vertex);
    if (known !== undefined) return known;
    const members = this.membersOf(vertex, 'direct');
    if (members === UNKNOWN) return UNKNOWN;
    this.#hasMembers.set(vertex, members.length > 0);
    return members.length > 0;
  }

  /** Whether the client itself is in the group, which it may always know. */
  holdsSelf(vertex: Vertex, isDirect: boolean): boolean {
    const { all, direct } = this.graph.membershipsOf(this.viewer.self);
    return (isDirect ? direct : all).includes(vertex);
  }
}
