import type { Settings } from '../../config/settings.ts';
import type { FeedName } from '../../feed/sources/feed.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { searchEntries } from '../../ldap/channel.ts';
import { equality, type Filter } from '../../ldap/filter/filter.ts';
import { ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES, type SearchRequest } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { type CheckFinding, ok, warning } from './finding.ts';
import type { Target } from './target.ts';

/** Milliseconds beyond a round trip. An index answers in a fraction of this, and a scan that does is no trouble. */
const SLOW = 3;
/** The best of several tries counts, so that a busy machine is not taken for a missing index. */
const TRIES = 16;
/** Repeating a scan this long would only burden the server. */
const CLEARLY_SLOW = 200;
const TIME_LIMIT_SECONDS = 2;
const LIMITS: readonly number[] = [ResultCode.adminLimitExceeded, ResultCode.timeLimitExceeded];

/** LDAP does not show a server's indexes, so this times searches that match nothing. */
export async function* checkIndexes(target: Target, feed: FeedName | undefined): AsyncIterable<CheckFinding> {
  const { settings, service, bases, fixes } = target;
  const { capabilities } = service;
  // Its indexes are fixed.
  if (capabilities.product === 'lldap') return;
  const fast: string[] = [];
  for (const [name, filter] of lookups(settings, capabilities, feed)) {
    let slowest = 0;
    const changes: string[] = [];
    for (const base of bases) {
      const cost = await costOf(service, base, filter);
      if (cost > SLOW) changes.push(...fixes.index(base, name));
      slowest = Math.max(slowest, cost);
    }
    if (slowest <= SLOW) fast.push(name);
    else {
      const cost = Number.isFinite(slowest) ? `takes ${Math.round(slowest)} ms` : "runs into the server's limits";
      const message = `a lookup by ${name} ${cost}, so it seems to be unindexed`;
      yield { ...warning('indexes', message, remedy(capabilities, name)), changes };
    }
  }
  if (fast.length > 0) yield ok('indexes', `lookups by ${fast.join(', ')} are fast`);
}

function lookups(
  { referentialIntegrity }: Settings,
  capabilities: Capabilities,
  feed: FeedName | undefined,
): Map<string, Filter> {
  const { schema, uniqueId, hasUpdateSequence } = capabilities;
  const filters = new Map<string, Filter>();
  // A class that the server does not know would be answered without a search.
  const rareClass = ['dSA', 'residentialPerson', 'alias'].find((name) => schema.objectClass(name));
  if (rareClass) filters.set('objectClass', equality('objectClass', rareClass));
  for (const each of [
    'member',
    'uniqueMember',
    ...(referentialIntegrity.enabled ? referentialIntegrity.attributeType : []),
  ]) {
    const name = schema.attributeType(each)?.name;
    if (name) filters.set(name, equality(name, 'cn=no such entry'));
  }
  if (uniqueId) filters.set(uniqueId.attribute, equality(uniqueId.attribute, uniqueId.assertion('f'.repeat(32))));
  if (feed === 'poll') {
    const [attribute, future] = hasUpdateSequence
      ? ['uSNChanged', `${2 ** 50}`]
      : ['modifyTimestamp', '20991231000000Z'];
    filters.set(attribute, { type: 'greaterOrEqual', attribute, value: Buffer.from(future) });
  }
  return filters;
}

async function costOf(service: ServiceClient, baseObject: string, filter: Filter): Promise<number> {
  const request = { baseObject, filter, attributes: NO_ATTRIBUTES, sizeLimit: 1, timeLimit: TIME_LIMIT_SECONDS };
  let roundTrip = Number.POSITIVE_INFINITY;
  let search = Number.POSITIVE_INFINITY;
  for (let tries = 0; tries < TRIES; tries++) {
    roundTrip = Math.min(roundTrip, await timeOf(service, { ...request, scope: 'base' }));
    search = Math.min(search, await timeOf(service, { ...request, scope: 'sub' }));
    if (!Number.isFinite(search)) return search;
    if (tries > 0 && (search - roundTrip <= SLOW || search - roundTrip > CLEARLY_SLOW)) break;
  }
  return search - roundTrip;
}

async function timeOf(service: ServiceClient, request: SearchRequest): Promise<number> {
  const start = performance.now();
  const { result } = await searchEntries(service, request, service.searchControls);
  return LIMITS.includes(result.code) ? Number.POSITIVE_INFINITY : performance.now() - start;
}

function remedy({ product }: Capabilities, name: string): string {
  switch (product) {
    case 'openldap':
      return `add "olcDbIndex: ${name} eq" to the database; or in slapd.conf "index ${name} eq", and run slapindex`;
    case '389ds':
      return `dsconf INSTANCE backend index add --attr ${name} --index-type eq --reindex BACKEND`;
    case 'active-directory':
      return `set bit 1 of searchFlags on the schema entry of ${name}`;
    default:
      return `index ${name} on the server`;
  }
}
