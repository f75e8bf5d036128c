import { isWithin } from '../../ldap/dn.ts';
import { quote } from '../../ldap/text.ts';
import type { Fault, GroupFinding } from '../finding.ts';
import type { DnId } from '../graph/dn-table.ts';
import { nextVertices, outerOf } from '../graph/nesting.ts';
import type { Topology } from '../graph/topology.ts';
import type { Vertex } from '../graph/vertex.ts';
import { type MemberUrl, searchesOf, selfDependence } from '../urls/member-url.ts';

const SHOW_THE_BASE = 'correct the setting, create the entry, or let the service account read it';

/** What is wrong with a group's own definition, apart from the groups that it lists. */
export function definitionFaults(
  topology: Topology,
  selfDependent: ReadonlySet<MemberUrl>,
  vertex: Vertex,
): GroupFinding[] {
  const faults = [...vertex.faults];
  for (const url of vertex.urls) {
    faults.push(...(selfDependent.has(url) ? [dependsOnItself(url)] : urlFaults(topology, url)));
  }
  for (const name of topology.hiddenAttributes.get(vertex.dnId) ?? []) {
    const message = `the service account cannot read its ${name} values`;
    faults.push({ kind: 'unreadable-members', message, fix: `let the service account read and search ${name}` });
  }
  if (vertex.target && !topology.targetOf(vertex)) {
    const problem = topology.vertices.has(vertex.target.dnId) ? 'is itself virtual' : 'is no group';
    const fix = 'name a static or dynamic group under groups.base-dn as the target';
    faults.push({ kind: 'bad-target', message: `its target ${quote(vertex.target.dn)} ${problem}`, fix });
  }
  const missing = findsMembersByValue(topology, vertex) ? missingMemberBases(topology)[0] : undefined;
  if (missing !== undefined) {
    const message = `its members may lie under ${topology.dnTable.dnOf(missing)}, which the proxy cannot find`;
    faults.push({ kind: 'unreadable-members', message, fix: SHOW_THE_BASE });
  }
  return faults.map((fault) => ({ ...fault, dn: vertex.dn }));
}

/** What is wrong with a URL, other than depending on its own group. It need not be in the graph. */
export function urlFaults(topology: Topology, url: MemberUrl): Fault[] {
  const { dnTable, vertices, selections, selected } = topology;
  const own = searchesOf([url]).flatMap((search) => selections.find(search) ?? []);
  // Some servers match without a rule or a definition in the schema, so a result proves the schema wrong.
  const mayMatch = own.length > 0 && own.every(({ id }) => selected.countOf(id) > 0);
  const faults = url.faults.filter(({ kind }) => kind !== 'never-matches' || !mayMatch);
  const refusal = own.find((selection) => selection.refusal !== undefined)?.refusal;
  if (refusal !== undefined) {
    const message = `the directory refuses the URL ${quote(url.text)}: ${refusal}`;
    faults.push({ kind: 'refused-url', message, fix: 'let the service account run that search, or correct the URL' });
  }
  const hidden = own.find(({ id, hiddenAttribute }) => hiddenAttribute && selected.countOf(id) === 0)?.hiddenAttribute;
  if (hidden && refusal === undefined) {
    const message = `the URL ${quote(url.text)} selects nothing, and the service account may not search ${hidden}`;
    faults.push({ kind: 'hidden-attribute', message, fix: `let the service account read and search ${hidden}` });
  }
  for (const key of new Set(url.tested)) {
    if (vertices.has(dnTable.find(key))) continue;
    const message = `the URL ${quote(url.text)} tests ${key}, which is no group under groups.base-dn`;
    faults.push({ kind: 'missing-group', message, fix: 'create that group, or correct the URL' });
  }
  for (const base of missingMemberBases(topology)) {
    const key = dnTable.keyOf(base);
    if (!isWithin(url.base, key) && !isWithin(key, url.base)) continue;
    const message = `the URL ${quote(url.text)} searches ${dnTable.dnOf(base)}, which the proxy cannot find`;
    faults.push({ kind: 'unreachable-url', message, fix: SHOW_THE_BASE });
  }
  return faults;
}

/** The DNs that may be groups with members that the graph does not have, by the vertices that would nest them. */
export function nestingFaults(topology: Topology): Map<Vertex, GroupFinding[]> {
  const { dnTable, listed, outside, selectedGroups, selectedByCombined } = topology;
  const byVertex = new Map<Vertex, GroupFinding[]>();
  const holdersOf = (_: Topology, dnId: DnId): DnId[] => listed.holdersOf(dnId, outerOf(topology, dnId));
  const report = (dnId: DnId, fault: (dn: string) => Fault): void => {
    if (!listed.isHeld(dnId) && !selectedGroups.isHeld(dnId) && !selectedByCombined.isHeld(dnId)) return;
    for (const vertex of nextVertices(topology, dnId, holdersOf)) {
      const findings = byVertex.get(vertex) ?? [];
      findings.push({ ...fault(dnTable.dnOf(dnId)), dn: vertex.dn });
      byVertex.set(vertex, findings);
    }
  };
  for (const [dnId, state] of outside) if (state !== 'followed') report(dnId, outsideGroup);
  for (const base of topology.groupBases) {
    if (!topology.hasBase(base)) for (const dnId of dnTable.subtreeOf(base)) report(dnId, underMissingBase);
  }
  return byVertex;
}

export function missingBaseFindings(topology: Topology): GroupFinding[] {
  const finding = (base: DnId, setting: string): GroupFinding => ({
    kind: 'missing-base',
    dn: topology.dnTable.dnOf(base),
    message: `this base of ${setting} is missing, or hidden from the service account`,
    fix: SHOW_THE_BASE,
  });
  return [
    ...topology.groupBases.filter((base) => !topology.hasBase(base)).map((base) => finding(base, 'groups.base-dn')),
    ...missingMemberBases(topology).map((base) => finding(base, 'groups.member-base-dn')),
  ];
}

export function missingMemberBases(topology: Topology): DnId[] {
  return topology.memberBases.filter((base) => !topology.hasBase(base));
}

function findsMembersByValue({ uids, primary }: Topology, { dnId }: Vertex): boolean {
  return uids.countOf(dnId) + primary.countOf(dnId) > 0;
}

function dependsOnItself({ text }: MemberUrl): Fault {
  return { kind: 'bad-url', message: selfDependence(text).message, fix: 'test other groups in the URL' };
}

function outsideGroup(dn: string): Fault {
  return {
    kind: 'outside-group',
    message: `it nests the group ${dn}, which lies outside groups.base-dn`,
    fix: 'add that group to groups.base-dn, or move it there',
  };
}

function underMissingBase(dn: string): Fault {
  const message = `it lists ${dn}, under a base of groups.base-dn that the proxy cannot find`;
  return { kind: 'missing-group', message, fix: SHOW_THE_BASE };
}
