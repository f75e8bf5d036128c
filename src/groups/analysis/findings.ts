import { quote } from '../../ldap/text.ts';
import type { GroupFinding } from '../finding.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { Topology } from '../graph/topology.ts';
import type { Vertex } from '../graph/vertex.ts';
import type { Analysis } from './analysis.ts';
import { cyclesOf } from './cycles.ts';
import { definitionFaults, missingBaseFindings } from './faults.ts';

const NAMED_IN_A_CYCLE = 5;

/** What is wrong with the group itself, and not just with a group that it depends on. */
export function faultsOf(topology: Topology, { combinations, completeness }: Analysis, vertex: Vertex): GroupFinding[] {
  return [...definitionFaults(topology, combinations.selfDependent, vertex), ...completeness.nestingCausesOf(vertex)];
}

/** The gravest kinds come first. The log asks after every change, so this must not visit every group. */
export function findingsIn(topology: Topology, analysis: Analysis): GroupFinding[] {
  const mayHaveFaults = new Set([...topology.fallible, ...analysis.completeness.incomplete.nested]);
  return [
    ...missingBaseFindings(topology),
    ...missingDeclared(topology),
    ...[...mayHaveFaults].flatMap((vertex) => faultsOf(topology, analysis, vertex)),
    ...analysis.completeness.inherited(),
    ...topology.uids.listingGroups().flatMap((group) => uidFindings(topology, group)),
    ...cyclesOf(topology).map((cycle) => cycleFinding(cycle.map((group) => topology.dnTable.dnOf(group)))),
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

function uidFindings({ uids, dnTable }: Topology, group: DnId): GroupFinding[] {
  return uids.unmatchedIn(group).map((uid) => {
    const [dn, owners, value] = [dnTable.dnOf(group), uids.ownersOf(uid).length, `memberUid ${quote(uid)}`];
    if (owners === 0) {
      const fix = 'remove the value, or spell it exactly as the uid of the account';
      return { kind: 'unknown-uid', dn, message: `no entry has the ${value}`, fix };
    }
    const fix = 'give each account its own uid, or narrow groups.member-base-dn';
    return { kind: 'ambiguous-uid', dn, message: `${owners} entries have the ${value}, and all are members`, fix };
  });
}

function cycleFinding(dns: string[]): GroupFinding {
  const [dn = '', ...others] = dns.sort();
  const more = others.length > NAMED_IN_A_CYCLE ? ` and ${others.length - NAMED_IN_A_CYCLE} more` : '';
  const through = others.length > 0 ? `, through ${others.slice(0, NAMED_IN_A_CYCLE).join('; ')}${more}` : '';
  const fix = 'unless all these groups are meant to have the same members, remove one from another';
  return { kind: 'cycle', dn, message: `it is nested in itself${through}`, fix };
}
