import type { Logger } from 'pino';
import { openDirectory } from '../../app/directory.ts';
import type { FeedName } from '../../feed/sources/feed.ts';
import { causeInWords } from '../../groups/finding.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { counted } from '../output.ts';
import { type CheckFinding, failure, ok, warning } from './finding.ts';
import { forAllBases, type Target } from './target.ts';

const SHOWN_GROUP_FINDINGS = 10;
const LIMITS: readonly number[] = [
  ResultCode.sizeLimitExceeded,
  ResultCode.timeLimitExceeded,
  ResultCode.adminLimitExceeded,
];
const OPENLDAP_SIZE_LIMIT = 500;

/** No server tells an account all its limits, so the test is the load itself. */
export async function* checkLoad(target: Target, feed: FeedName | undefined, log: Logger): AsyncIterable<CheckFinding> {
  const { settings, service } = target;
  const start = performance.now();
  const upstream = { ...settings.upstream, changeFeed: feed ?? 'poll' } as const;
  const directory = await openDirectory({ ...settings, upstream }, { logger: log }).catch((thrown: unknown) => ({
    thrown,
  }));
  if ('thrown' in directory) {
    yield loadFailure(target, directory.thrown);
    return;
  }
  try {
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    const graph = directory.graph();
    const who = service.account === undefined ? 'the limits for anonymous' : "the service account's limits";
    const { entries } = graph.stats();
    const mayOutgrow = service.capabilities.product === 'openldap' && entries <= OPENLDAP_SIZE_LIMIT;
    const caveat = mayOutgrow ? `; OpenLDAP's default of ${OPENLDAP_SIZE_LIMIT} would show only once reached` : '';
    yield ok('load', `${entries} entries in ${seconds} s, within ${who}${caveat}`);
    yield* checkGroups(graph, target);
  } finally {
    await directory.close();
  }
}

function loadFailure(target: Target, thrown: unknown): CheckFinding {
  const finding = failure('load', thrown, 'correct the setting or access rule that this names');
  const code = thrown instanceof LdapError ? thrown.code : undefined;
  // OpenDJ refuses an unindexed search as it would a forbidden one.
  const isUnindexed = code === ResultCode.insufficientAccessRights && /unindexed/i.test(finding.message);
  if (!isUnindexed && !LIMITS.includes(code ?? 0)) return finding;
  return { ...finding, fix: withAccount(target, finding.fix), changes: forAllBases(target, 'limits') };
}

function withAccount({ service }: Target, fix: string | undefined): string | undefined {
  if (service.account !== undefined) return fix;
  return 'make an account for the proxy, name it in upstream.bind-dn, and run check again for its limits';
}

function* checkGroups(graph: GroupGraph, target: Target): Iterable<CheckFinding> {
  const { groups, memberships, incompleteGroups } = graph.stats();
  const kinds = Object.entries(groups).filter(([, count]) => count > 0);
  const changes = forAllBases(target, 'readRights');
  if (kinds.length === 0) {
    const fix = 'correct groups.base-dn, or let the service account read the groups';
    yield { ...warning('groups', 'none were found', fix), changes };
  } else if (memberships === 0) {
    const fix = 'let the service account read member, uniqueMember, memberUid and memberURL';
    yield { ...warning('groups', 'none has a member', fix), changes };
  } else {
    yield ok('groups', kinds.map(([kind, count]) => `${count} ${kind}`).join(', '));
  }
  if (incompleteGroups > 0) {
    const message = `${counted(incompleteGroups, 'group is', 'groups are')} incomplete: the proxy cannot tell of everyone whether they are members`;
    yield warning('groups', message, 'correct the causes that follow');
  }
  // Cycles are legal, and so left to the audit. A missing base has been reported, and the cause of an inherited fault will be.
  const findings = graph.findings().filter(({ kind }) => !['cycle', 'missing-base', 'incomplete'].includes(kind));
  const causesFirst = findings.toSorted((a, b) => Number(!causeInWords(a.kind)) - Number(!causeInWords(b.kind)));
  for (const { kind, dn, message, fix } of causesFirst.slice(0, SHOWN_GROUP_FINDINGS)) {
    const isOfRights = kind === 'hidden-attribute' || kind === 'unreadable-members';
    yield { ...warning('groups', `${dn}: ${message}`, fix), changes: isOfRights ? changes : [] };
  }
  const more = findings.length - SHOWN_GROUP_FINDINGS;
  if (more > 0) yield warning('groups', `${more} more findings`, 'list them with ldap-group-proxy audit');
}
