import { inScope } from '../ldap/dn.ts';
import { covers } from './bases.ts';
import type { DnId } from './graph/dn-table.ts';
import type { Edge } from './graph/edges.ts';
import type { GroupGraph } from './graph/graph.ts';
import type { Membership } from './graph/membership.ts';
import { innerOf } from './graph/nesting.ts';
import type { Vertex } from './graph/vertex.ts';
import type { MemberUrl } from './urls/member-url.ts';

/** One reason why `group` holds `from`, or the members of `from`. */
export interface Step {
  readonly from: string;
  readonly group: string;
  /** The kind of `group`, or `outside` for one outside `groups.base-dn` whose nesting is followed. */
  readonly kind: string;
  readonly via: Edge['via'];
  /** The URL that selects `from`. */
  readonly url?: string;
  /** Where a kind of `groups.kinds` stores its members. */
  readonly attribute?: string;
}

export interface Reason {
  /** The group whose definition it is about. */
  readonly group?: string;
  readonly text: string;
  /** Ends the text. */
  readonly url?: string;
  readonly fix?: string;
}

export interface Explanation {
  readonly entry: string;
  readonly group: string;
  readonly membership: Membership;
  /** False both for `no` and for `unknown`. */
  readonly isMember: boolean;
  /** A shortest path from the entry to the group. */
  readonly path: readonly Step[];
  /** Why the entry is no member, or why that is not known. */
  readonly details: readonly Reason[];
  /** The details as sentences. */
  readonly reasons: readonly string[];
}

/** What the reasons may mention, for a reader from whom some things are hidden. */
export interface Disclosure {
  /** The group in question and the groups inside it. */
  readonly groups: readonly Vertex[];
  showsDefinition(vertex: Vertex): boolean;
  showsMembers(vertex: Vertex): boolean;
}

const MAX_REASONS = 50;
const STANDARD_ATTRIBUTES: readonly string[] = ['member', 'uniqueMember', 'memberUid'];
const STANDINGS = { yes: 'in', no: 'not in', unknown: 'not known to be in' } as const;

/** Whether the step leads on from a group, as opposed to from the entry itself, which may be a group too. */
export function isNesting({ via }: { readonly via: string }): boolean {
  return via === 'nested' || via === 'target' || via === 'selected';
}

/** Every step from an entry to all its groups, nearest first. A group may be reached by several. */
export function membershipSteps(graph: GroupGraph, dn: string): Step[] {
  const steps: Step[] = [];
  const reached = new Set<DnId>();
  const follow = (from: string, edges: readonly Edge[]): void => {
    for (const edge of edges) {
      steps.push(stepOf(graph, from, edge));
      reached.add(edge.holder);
    }
  };
  follow(dn, graph.edgesFrom(idOf(graph, dn)));
  for (const group of reached) follow(nameOf(graph, group), graph.edgesAbove(group));
  return steps;
}

/** The steps to the groups that nest or mirror a group. */
export function stepsOutOf(graph: GroupGraph, groupDn: string): Step[] {
  return graph.edgesAbove(idOf(graph, groupDn)).map((edge) => stepOf(graph, groupDn, edge));
}

/** The steps from the groups that a group nests or mirrors. */
export function stepsInto(graph: GroupGraph, groupDn: string): Step[] {
  const group = idOf(graph, groupDn);
  return [...new Set(innerOf(graph.topology, group))].flatMap((inner) => {
    const edges = graph.edgesAbove(inner).filter(({ holder }) => holder === group);
    return edges.map((edge) => stepOf(graph, nameOf(graph, inner), edge));
  });
}

/** Takes steps that are nearest first. Empty if they do not reach the group. */
export function shortestPath<T extends { from: string; group: string; via: string }>(
  steps: readonly T[],
  group: string,
): T[] {
  const firstInto = new Map(steps.toReversed().map((step) => [step.group, step]));
  const path: T[] = [];
  for (let step = firstInto.get(group); step; step = isNesting(step) ? firstInto.get(step.from) : undefined) {
    path.push(step);
  }
  return path.reverse();
}

/** The incomplete groups that the entry may or may not be in. */
export function unknownGroups(graph: GroupGraph, dn: string): string[] {
  const incomplete = graph.incompleteGroups();
  const known = new Set(incomplete.size > 0 ? graph.membershipsOf(idOf(graph, dn)).all : []);
  return [...incomplete].filter((vertex) => !known.has(vertex)).map((vertex) => vertex.dn);
}

export function explainMembership(graph: GroupGraph, dn: string, groupDn: string, shown?: Disclosure): Explanation {
  const key = graph.schema.dnKey(groupDn);
  const vertex = graph.vertexAt(key);
  const answer = (membership: Membership, details: Reason[], path: Step[] = []): Explanation => {
    const [group, isMember] = [vertex?.dn ?? groupDn, membership === 'yes'];
    return { entry: dn, group, membership, isMember, path, details, reasons: details.map(sentenceOf) };
  };
  if (!vertex) {
    if (key === undefined || !graph.isUnderMissingBase(key))
      return answer('no', [{ text: whyNoGroup(graph, groupDn) }]);
    return answer('unknown', [{ text: `${groupDn} is under a base that the service account cannot find` }]);
  }
  const membership = graph.membership(vertex, idOf(graph, dn));
  if (membership === 'yes') return answer(membership, [], shortestPath(membershipSteps(graph, dn), vertex.dn));
  if (membership === 'unknown') return answer(membership, reasonsUnknown(graph, vertex, shown));
  return answer(membership, limited(reasonsAgainst(graph, dn, shown ?? everythingIn(graph, vertex))));
}

/** Why not all members of the group are known, each cause with its fix. Empty if they are. */
export function reasonsUnknown(graph: GroupGraph, vertex: Vertex, shown?: Disclosure): Reason[] {
  const reasons = graph.whyIncomplete(vertex).flatMap(({ dn, message, fix }) => {
    const faulty = graph.vertexAt(graph.schema.dnKey(dn));
    return !shown || (faulty && shown.showsDefinition(faulty)) ? [{ group: dn, text: message, fix }] : [];
  });
  // The words that a Compare would give, which name no entry.
  const general = reasons.length === 0 ? graph.reasonIncomplete(vertex) : undefined;
  return general ? [{ text: general }] : limited(reasons);
}

function idOf(graph: GroupGraph, dn: string): DnId {
  return graph.dnTable.find(graph.schema.dnKey(dn));
}

function nameOf(graph: GroupGraph, dnId: DnId): string {
  return graph.vertexOf(dnId)?.dn ?? graph.dnTable.dnOf(dnId);
}

function stepOf(graph: GroupGraph, from: string, { holder, via, url }: Edge): Step {
  const vertex = graph.vertexOf(holder);
  const stored = via === 'member' || via === 'nested' ? (vertex?.group.storedAttributes ?? []) : [];
  const attribute = stored.every((name) => STANDARD_ATTRIBUTES.includes(name)) ? undefined : stored.join(' or ');
  const kind = vertex?.kindName ?? 'outside';
  return {
    from,
    group: nameOf(graph, holder),
    kind,
    via,
    ...(url && { url: url.text }),
    ...(attribute && { attribute }),
  };
}

function sentenceOf({ group, text, url, fix }: Reason): string {
  return [group && `${group}: `, text, url && ` ${url}`, fix && `. Fix: ${fix}`].join('');
}

function limited(reasons: Reason[]): Reason[] {
  const more = reasons.length - MAX_REASONS;
  return more > 0 ? [...reasons.slice(0, MAX_REASONS), { text: `and ${more} more` }] : reasons;
}

/** The group, and all that it nests or mirrors at any depth. */
export function groupsIn(graph: GroupGraph, top: Vertex): Vertex[] {
  const groups = new Set([top]);
  for (const vertex of groups) for (const inner of graph.innerGroupsOf(vertex)) groups.add(inner);
  return [...groups];
}

function everythingIn(graph: GroupGraph, top: Vertex): Disclosure {
  return { groups: groupsIn(graph, top), showsDefinition: () => true, showsMembers: () => true };
}

function whyNoGroup(graph: GroupGraph, dn: string): string {
  const key = graph.schema.dnKey(dn);
  if (key === undefined) return `${dn} is not a DN`;
  if (!graph.model.mayBeGroup(key)) return `${dn} is not under groups.base-dn`;
  return graph.hasEntry(key) ? `${dn} has no class of group` : `${dn} does not exist`;
}

function reasonsAgainst(graph: GroupGraph, dn: string, shown: Disclosure): Reason[] {
  const groups = shown.groups.filter((vertex) => shown.showsDefinition(vertex));
  const listing = groups.filter(({ group }) => group.mayAlterMemberList()).length;
  const stored = listing > 1 ? `none of the ${listing} groups with stored members lists it` : 'it is no stored member';
  const hasPrimary = groups.some(({ dnId }) => graph.topology.primary.countOf(dnId) > 0);
  return [
    ...(listing > 0 ? [{ text: stored }] : []),
    ...(hasPrimary ? [{ text: `its primary group is ${groups.length > 1 ? 'none of them' : 'not this one'}` }] : []),
    ...groups.flatMap((vertex) => [
      ...graph.faultsOf(vertex).map(({ message }) => ({ group: vertex.dn, text: message })),
      ...graph
        .urlsOf(vertex)
        .map((url) => ({ group: vertex.dn, text: whyNotSelected(graph, dn, url, shown), url: url.text })),
    ]),
  ];
}

function whyNotSelected(graph: GroupGraph, dn: string, { base, scope, tested }: MemberUrl, shown: Disclosure): string {
  const key = graph.schema.dnKey(dn);
  if (key === undefined || !inScope(key, base, scope)) return 'it is outside the base and scope of';
  if (!covers(graph.model.bases.members, key)) return 'it is outside groups.member-base-dn, and so not selected by';
  const standing = [...new Set(tested)].flatMap((group) => {
    const vertex = graph.vertexAt(group);
    if (!vertex || !shown.showsMembers(vertex)) return [];
    return `${STANDINGS[graph.membership(vertex, graph.dnTable.find(key))]} ${vertex.dn}`;
  });
  return `${standing.length > 0 ? `it is ${standing.join(' and ')}, and` : 'it'} does not match the filter of`;
}
