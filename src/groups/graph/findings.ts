import { quote } from '../../ldap/text.ts';
import { selfDependence } from '../urls/member-url.ts';
import type { Combinations } from './combinations.ts';
import { cyclesIn } from './cycles.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';
import { innerGroupsOf } from './walk-down.ts';

export interface GroupFinding {
  readonly kind: 'bad-url' | 'bad-target' | 'cycle' | 'unknown-uid' | 'ambiguous-uid' | 'missing-declared';
  readonly dn: string;
  readonly message: string;
}

const NAMED_IN_A_CYCLE = 5;

/** The parts of a group's definition that are skipped. */
export function faultsOf(topology: Topology, { selfDependent }: Combinations, vertex: Vertex): GroupFinding[] {
  const { dn, target } = vertex;
  const looping = vertex.urls.filter((url) => selfDependent.has(url)).map(({ text }) => selfDependence(text).message);
  const faults = [...vertex.urlErrors, ...looping].map((message): GroupFinding => ({ kind: 'bad-url', dn, message }));
  if (target && !topology.targetOf(vertex)) {
    const problem = topology.vertices.has(target.dnId) ? 'is itself virtual' : 'is no group';
    faults.push({ kind: 'bad-target', dn, message: `its target ${quote(target.dn)} ${problem}, so it is empty` });
  }
  return faults;
}

export function findingsIn(topology: Topology, combinations: Combinations): GroupFinding[] {
  const vertices = [...topology.vertices.values()];
  return [
    ...missingDeclared(topology),
    ...vertices.flatMap((vertex) => faultsOf(topology, combinations, vertex)),
    ...(topology.hasUids ? vertices.flatMap((vertex) => [...uidFindings(topology, vertex)]) : []),
    ...cyclesIn(vertices, (vertex) => innerGroupsOf(topology, vertex)).map(cycleFinding),
  ];
}

function* missingDeclared({ model, dnTable, vertices }: Topology): Iterable<GroupFinding> {
  for (const [key, { dn }] of model.declared) {
    if (vertices.has(dnTable.find(key))) continue;
    yield {
      kind: 'missing-declared',
      dn,
      message: 'it is in groups.declared, but no such entry is under groups.base-dn',
    };
  }
}

function* uidFindings({ uids }: Topology, { dnId, dn }: Vertex): Iterable<GroupFinding> {
  for (const { uid, owners } of uids.listedBy(dnId)) {
    const value = `memberUid ${quote(uid)}`;
    if (owners.length === 0) yield { kind: 'unknown-uid', dn, message: `no entry has the ${value}` };
    if (owners.length > 1) {
      yield { kind: 'ambiguous-uid', dn, message: `${owners.length} entries have the ${value}, and all are members` };
    }
  }
}

function cycleFinding(cycle: readonly Vertex[]): GroupFinding {
  const [dn = '', ...others] = cycle.map((vertex) => vertex.dn).sort();
  const more = others.length > NAMED_IN_A_CYCLE ? ` and ${others.length - NAMED_IN_A_CYCLE} more` : '';
  const through = others.length > 0 ? `, through ${others.slice(0, NAMED_IN_A_CYCLE).join('; ')}${more}` : '';
  return { kind: 'cycle', dn, message: `it is nested in itself${through}` };
}
