import { inScope } from '../ldap/dn.ts';
import { covers } from './bases.ts';
import type { DnId } from './graph/dn-table.ts';
import type { GroupGraph } from './graph/graph.ts';
import type { Vertex } from './graph/vertex.ts';
import type { MemberUrl } from './urls/member-url.ts';

/** One reason why `group` holds what `from` is or holds. */
export interface Step {
  readonly from: string;
  readonly group: string;
  /** The kind of `group`. */
  readonly kind: string;
  /** `member` and `nested` are stored DNs; with `target`, `group` mirrors `from`. */
  readonly via: 'member' | 'memberUid' | 'url' | 'nested' | 'target';
  /** The URL that selects the entry. */
  readonly url?: string;
}

export interface Explanation {
  readonly entry: string;
  readonly group: string;
  readonly isMember: boolean;
  /** A shortest path from the entry to the group. */
  readonly path: readonly Step[];
  /** Why the entry is no member. */
  readonly reasons: readonly string[];
}

const MAX_REASONS = 50;

/** Every step from an entry to all its groups, nearest first. A group may be reached by several. */
export function membershipSteps(graph: GroupGraph, dn: string): Step[] {
  const { listed, nested, mirrored, uids } = graph.topology;
  const dnId = graph.dnTable.find(graph.schema.dnKey(dn));
  const walk = graph.membershipsOf(dnId);
  const steps: Step[] = [];
  const reached = new Set<Vertex>();
  const add = (from: string, group: DnId, via: Step['via'], url?: MemberUrl): void => {
    const vertex = graph.vertexOf(group) as Vertex;
    steps.push({ from, group: vertex.dn, kind: vertex.kindName, via, ...(url && { url: url.text }) });
    reached.add(vertex);
  };
  for (const group of listed.holdersOf(dnId)) add(dn, group, 'member');
  for (const group of new Set(uids.groupsOf(dnId))) add(dn, group, 'memberUid');
  for (const vertex of walk.direct) {
    for (const url of graph.urlsOf(vertex)) if (walk.satisfies(url)) add(dn, vertex.dnId, 'url', url);
  }
  for (const vertex of reached) {
    for (const group of nested.holdersOf(vertex.dnId)) add(vertex.dn, group, 'nested');
    if (!vertex.target) for (const group of mirrored.holdersOf(vertex.dnId)) add(vertex.dn, group, 'target');
  }
  return steps;
}

export function explainMembership(graph: GroupGraph, dn: string, groupDn: string): Explanation {
  const vertex = graph.vertexAt(graph.schema.dnKey(groupDn));
  const group = vertex?.dn ?? groupDn;
  const firstInto = new Map(
    membershipSteps(graph, dn)
      .map((step) => [step.group, step] as const)
      .reverse(),
  );
  const path: Step[] = [];
  for (let step = firstInto.get(group); step; ) {
    path.push(step);
    step = step.via === 'nested' || step.via === 'target' ? firstInto.get(step.from) : undefined;
  }
  if (path.length > 0) return { entry: dn, group, isMember: true, path: path.reverse(), reasons: [] };
  const reasons = vertex ? reasonsAgainst(graph, dn, vertex) : [whyNoGroup(graph, groupDn)];
  const more = reasons.length - MAX_REASONS;
  if (more > 0) reasons.splice(MAX_REASONS, more, `and ${more} more`);
  return { entry: dn, group, isMember: false, path, reasons };
}

function whyNoGroup({ model, schema, topology, dnTable }: GroupGraph, dn: string): string {
  const key = schema.dnKey(dn);
  if (key === undefined) return `${dn} is not a DN`;
  if (!model.mayBeGroup(key)) return `${dn} is not under groups.base-dn`;
  return topology.entries.has(dnTable.find(key)) ? `${dn} has no class of group` : `${dn} does not exist`;
}

function reasonsAgainst(graph: GroupGraph, dn: string, top: Vertex): string[] {
  const groups = new Set([top]);
  for (const vertex of groups) for (const inner of graph.innerGroupsOf(vertex)) groups.add(inner);
  const listing = [...groups].filter(({ group }) => group.mayAlterMemberList()).length;
  const stored = listing > 1 ? `none of the ${listing} groups with stored members lists it` : 'it is no stored member';
  return [
    ...(listing > 0 ? [stored] : []),
    ...[...groups].flatMap((vertex) => [
      ...graph.faultsOf(vertex).map(({ message }) => `${vertex.dn}: ${message}`),
      ...graph.urlsOf(vertex).map((url) => `${vertex.dn}: ${whyNotSelected(graph, dn, url)} ${url.text}`),
    ]),
  ];
}

function whyNotSelected(graph: GroupGraph, dn: string, { base, scope, tested }: MemberUrl): string {
  const key = graph.schema.dnKey(dn);
  if (key === undefined || !inScope(key, base, scope)) return 'it is outside the base and scope of';
  if (!covers(graph.model.bases.members, key)) return 'it is outside groups.member-base-dn, and so not selected by';
  const { all } = graph.membershipsOf(graph.dnTable.find(key));
  const standing = [...new Set(tested)].map((group) => {
    const vertex = graph.vertexAt(group);
    return `${vertex && all.includes(vertex) ? 'in' : 'not in'} ${vertex?.dn ?? group}`;
  });
  return `${standing.length > 0 ? `it is ${standing.join(' and ')}, and` : 'it'} does not match the filter of`;
}
