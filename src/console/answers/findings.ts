import { mapBounded } from '../../async/map-bounded.ts';
import type { Drift } from '../../feed/verifying/drift.ts';
import { groupsIn } from '../../groups/explain.ts';
import { causeInWords } from '../../groups/finding.ts';
import type { PendingCleanUp } from '../../integrity/integrity.ts';
import { parentDn } from '../../ldap/dn.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { Finding, FindingList, FindingsAnswer } from '../api.ts';
import { testedBy } from '../directory/disclosure.ts';
import type { Reader } from '../directory/reader.ts';
import { rdnValueOf } from '../directory/summaries.ts';
import { VisibleGroups } from '../directory/visible-groups.ts';
import type { ConsoleParts } from '../parts.ts';

const SHOWN = 100;

const HIDDEN_DETAILS = {
  message: 'the details tell of something that your account may not read',
  fix: 'run the audit command, which reads as the service account',
};

type Found = Omit<Finding, 'name' | 'isGroup'>;
/** What of a finding the account may see. */
type Disclose<T> = (finding: T) => Promise<Found | undefined>;

/** What needs an admin's attention. Even an admin is told only of entries that their own account can read. */
export async function findingsAnswer(reader: Reader, { follower, integrity }: ConsoleParts): Promise<FindingsAnswer> {
  const sections = { incomplete: [] as Found[], cycles: [] as Found[], other: [] as Found[] };
  for (const finding of reader.graph.findings()) {
    const { kind } = finding;
    const isIncomplete = kind === 'incomplete' || kind === 'missing-base' || causeInWords(kind) !== undefined;
    if (isIncomplete) sections.incomplete.push(finding);
    else sections[kind === 'cycle' ? 'cycles' : 'other'].push(finding);
  }
  const visible = new VisibleGroups(reader);
  const ofGroup: Disclose<Found> = (finding) => groupFinding(reader, visible, finding);
  return {
    incomplete: await listOf(reader, sections.incomplete, ofGroup),
    cycles: await listOf(reader, sections.cycles, ofGroup),
    other: await listOf(reader, sections.other, ofGroup),
    drift: await listOf(reader, follower.recentDrift().toReversed(), (each) => driftFinding(reader, each)),
    cleanUp: await listOf(reader, integrity?.pending(SHOWN + 1) ?? [], (each) => cleanUpFinding(reader, each)),
  };
}

async function listOf<T>({ graph }: Reader, all: readonly T[], disclose: Disclose<T>): Promise<FindingList> {
  const found: Found[] = [];
  for (let at = 0; at < all.length && found.length <= SHOWN; at += SHOWN + 1) {
    const batch = await mapBounded(all.slice(at, at + SHOWN + 1), disclose);
    found.push(...batch.filter((each) => each !== undefined));
  }
  const findings = found.slice(0, SHOWN).map(({ kind, dn, message, fix, time }) => {
    return { kind, dn, name: rdnValueOf(dn), message, fix, time, isGroup: graph.group(dn) !== undefined };
  });
  return { findings, hasMore: found.length > SHOWN };
}

/** A message may quote the group's definition, and name the groups that it depends on. */
async function groupFinding(reader: Reader, visible: VisibleGroups, finding: Found): Promise<Found | undefined> {
  const { graph } = reader;
  const vertex = graph.vertexAt(graph.schema.dnKey(finding.dn));
  // Then it is about the settings.
  if (!vertex) return finding;
  const sources =
    finding.kind === 'cycle' ? groupsIn(graph, vertex) : [...graph.innerGroupsOf(vertex), ...testedBy(reader, vertex)];
  const named = sources.map(({ dn }) => dn).filter((dn) => finding.message.includes(dn));
  await visible.load([vertex.dn, ...named]);
  const group = visible.get(vertex.dn);
  if (!group) return undefined;
  return group.isDefinitionVisible && named.every((dn) => visible.get(dn))
    ? finding
    : { ...finding, ...HIDDEN_DETAILS };
}

async function driftFinding(reader: Reader, { at, dn, message }: Drift): Promise<Found | undefined> {
  if (!(await mayKnowOf(reader, dn))) return undefined;
  const fix = 'it has been repaired. If it recurs, run the check command: the change feed is missing changes';
  return { kind: 'drift', dn, message, fix, time: new Date(at).toISOString() };
}

async function cleanUpFinding(reader: Reader, cleanUp: PendingCleanUp): Promise<Found | undefined> {
  const { dn, newDn, state, ageSeconds, lastError } = cleanUp;
  if (!(await mayKnowOf(reader, dn)) || (newDn !== undefined && !(await mayKnowOf(reader, newDn)))) return undefined;
  const work = `references to it are still to be ${newDn === undefined ? 'removed' : `changed to ${newDn}`}`;
  return {
    kind: state,
    dn,
    // The error is left to the log, since it may name any entry.
    message: lastError ? `${work}. The last attempt failed` : work,
    fix: lastError
      ? "see the proxy's log, and check that the service account may write the entries that refer to it. The proxy keeps trying"
      : 'none is needed, unless it stays for longer than referential-integrity.update-interval',
    time: new Date(Date.now() - ageSeconds * 1000).toISOString(),
  };
}

/** An entry that is gone is judged by its nearest ancestor that is still there. */
async function mayKnowOf(reader: Reader, dn: string): Promise<boolean> {
  const { graph } = reader;
  for (let each = dn; graph.schema.dnKey(each); each = parentDn(each)) {
    if (graph.hasEntry(reader.keyOf(each))) return (await reader.read(each, NO_ATTRIBUTES)) !== undefined;
  }
  return true;
}
