import { mapBounded } from '../../async/map-bounded.ts';
import { causeInWords } from '../../groups/finding.ts';
import type { PendingCleanUp } from '../../integrity/integrity.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { Finding, FindingList, FindingsAnswer } from '../api.ts';
import type { Reader } from '../directory/reader.ts';
import type { ConsoleParts } from '../parts.ts';

const SHOWN = 100;

type Found = Omit<Finding, 'isGroup'>;

/** What needs an admin's attention. */
export async function findingsAnswer(reader: Reader, { follower, integrity }: ConsoleParts): Promise<FindingsAnswer> {
  const { graph } = reader;
  const sections = { incomplete: [] as Found[], cycles: [] as Found[], other: [] as Found[] };
  for (const finding of graph.findings()) {
    const { kind } = finding;
    const isIncomplete = kind === 'incomplete' || kind === 'missing-base' || causeInWords(kind) !== undefined;
    if (isIncomplete) sections.incomplete.push(finding);
    else sections[kind === 'cycle' ? 'cycles' : 'other'].push(finding);
  }
  const drift = follower.recentDrift().map(({ at, dn, message }) => ({
    kind: 'drift',
    dn,
    message,
    fix: 'It has been repaired. If it recurs, run the check command: the change feed is missing changes.',
    time: new Date(at).toISOString(),
  }));
  const cleanUp = (integrity?.pending(SHOWN + 1) ?? []).map(cleanUpFinding);
  return {
    incomplete: await visibleAmong(reader, sections.incomplete),
    cycles: await visibleAmong(reader, sections.cycles),
    other: await visibleAmong(reader, sections.other),
    drift: await visibleAmong(reader, drift.reverse()),
    cleanUp: await visibleAmong(reader, cleanUp),
  };
}

function cleanUpFinding({ dn, newDn, state, ageSeconds, lastError }: PendingCleanUp): Found {
  const work = `references to it are still to be ${newDn === undefined ? 'removed' : `changed to ${newDn}`}`;
  return {
    kind: state,
    dn,
    message: lastError ? `${work}. The last attempt failed: ${lastError}` : work,
    fix: lastError
      ? 'check that the service account may write the entries that refer to it. The proxy keeps trying'
      : 'none is needed, unless it stays for longer than referential-integrity.update-interval',
    time: new Date(Date.now() - ageSeconds * 1000).toISOString(),
  };
}

/** Leaves out findings about entries that the admin's own account cannot read. */
async function visibleAmong(reader: Reader, all: readonly Found[]): Promise<FindingList> {
  const { graph } = reader;
  const findings: Finding[] = [];
  for (let at = 0; at < all.length && findings.length <= SHOWN; at += SHOWN + 1) {
    const batch = await mapBounded(all.slice(at, at + SHOWN + 1), async ({ kind, dn, message, fix, time }) => {
      const key = graph.schema.dnKey(dn);
      const isHidden = key && graph.hasEntry(key) && !(await reader.read(dn, NO_ATTRIBUTES));
      return isHidden ? [] : [{ kind, dn, message, fix, time, isGroup: graph.vertexAt(key) !== undefined }];
    });
    findings.push(...batch.flat());
  }
  return { findings: findings.slice(0, SHOWN), hasMore: findings.length > SHOWN };
}
