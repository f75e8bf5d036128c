import { quote } from '../../ldap/text.ts';
import type { GroupFinding } from '../finding.ts';
import { innerOf, nextVertices } from '../graph/nesting.ts';
import type { Topology } from '../graph/topology.ts';
import type { Vertex } from '../graph/vertex.ts';
import type { Analysis } from './analysis.ts';
import { cyclesIn } from './components.ts';
import { definitionFaults, missingBaseFindings } from './faults.ts';

const NAMED_IN_A_CYCLE = 5;

/** What is wrong with the group itself, and not just with a group that it depends on. */
export function faultsOf(topology: Topology, { combinations, completeness }: Analysis, vertex: Vertex): GroupFinding[] {
  return [...definitionFaults(topology, combinations.selfDependent, vertex), ...completeness.nestingCausesOf(vertex)];
}

/** The gravest kinds come first. */
export function findingsIn(topology: Topology, analysis: Analysis): GroupFinding[] {
  const vertices = [...topology.vertices.values()];
  const mayHaveFaults = (vertex: Vertex): boolean =>
    topology.fallible.has(vertex) || analysis.completeness.incomplete.nested.has(vertex);
  const { nested, model } = topology;
  const mayBeOnCycle = ({ dnId, target }: Vertex): boolean =>
    nested.countOf(dnId) > 0 || target !== undefined || model.options.nestSelectedGroups === true;
  const innerOnCycle = ({ dnId }: Vertex): Vertex[] => nextVertices(topology, dnId, innerOf).filter(mayBeOnCycle);
  return [
    ...missingBaseFindings(topology),
    ...missingDeclared(topology),
    ...vertices.filter(mayHaveFaults).flatMap((vertex) => faultsOf(topology, analysis, vertex)),
    ...analysis.completeness.inherited(),
    ...(topology.hasUids ? vertices.flatMap((vertex) => [...uidFindings(topology, vertex)]) : []),
    ...cyclesIn(vertices.filter(mayBeOnCycle), innerOnCycle).map(cycleFinding),
  ];
}

function* missingDeclared({ model, dnTable, vertices }: Topology): Iterable<GroupFinding> {
  for (const [key, { dn }] of model.declared) {
    if (vertices.has(dnTable.find(key))) continue;
    yield {
      kind: 'missing-declared',
      dn,
      message: 'it is in groups.declared, but no such entry is under groups.base-dn',
      fix: 'create the entry, or correct groups.declared',
    };
  }
}

function* uidFindings({ uids }: Topology, { dnId, dn }: Vertex): Iterable<GroupFinding> {
  for (const uid of uids.listedBy(dnId)) {
    const owners = uids.ownersOf(uid).length;
    if (owners === 1) continue;
    const value = `memberUid ${quote(uid)}`;
    if (owners === 0) {
      const fix = 'remove the value, or spell it exactly as the uid of the account';
      yield { kind: 'unknown-uid', dn, message: `no entry has the ${value}`, fix };
    } else {
      const fix = 'give each account its own uid, or narrow groups.member-base-dn';
      yield { kind: 'ambiguous-uid', dn, message: `${owners} entries have the ${value}, and all are members`, fix };
    }
  }
}

function cycleFinding(cycle: readonly Vertex[]): GroupFinding {
  const [dn = '', ...others] = cycle.map((vertex) => vertex.dn).sort();
  const more = others.length > NAMED_IN_A_CYCLE ? ` and ${others.length - NAMED_IN_A_CYCLE} more` : '';
  const through = others.length > 0 ? `, through ${others.slice(0, NAMED_IN_A_CYCLE).join('; ')}${more}` : '';
  const fix = 'unless all these groups are meant to have the same members, remove one from another';
  return { kind: 'cycle', dn, message: `it is nested in itself${through}`, fix };
}
