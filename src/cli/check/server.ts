import { TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import { openDirectory } from '../../app/directory.ts';
import type { Settings } from '../../config/settings.ts';
import type { FeedName } from '../../feed/sources/feed.ts';
import { openFeed } from '../../feed/sources/open-feed.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { Upstream } from '../../upstream/upstream.ts';
import { checkReadAccess, checkWriteAccess } from './access.ts';
import { type Finding, failure, ok, type Topic, validity, warning } from './finding.ts';
import { checkIndexes } from './indexes.ts';
import { checkSchema } from './schema.ts';

const SHOWN_GROUP_FINDINGS = 10;

/** Checks one of the directory's servers by doing what the proxy will do, short of changing anything. */
export async function* checkServer(all: Settings, url: string, log: Logger): AsyncIterable<Finding> {
  const settings = { ...all, upstream: { ...all.upstream, url: [url] } };
  const upstream = new Upstream(settings.upstream, log);
  let service: ServiceClient | undefined;
  let feed: FeedName | undefined;
  try {
    let isReachable = false;
    yield* step('connection', 'check upstream.url, and that the server is running and reachable', async function* () {
      yield* checkConnection(upstream);
      isReachable = true;
    });
    if (!isReachable) return;
    yield* step('bind', 'let the service account read the root DSE and the schema', async function* () {
      service = await upstream.service();
      yield ok('bind', settings.upstream.bindDn ? `as ${settings.upstream.bindDn}` : 'anonymous');
    });
    const client = service;
    if (!client) return;
    yield* checkSchema(settings, client.capabilities);
    yield* step('access', "see the directory's log for why it refused", async function* () {
      yield* checkReadAccess(settings, client);
      yield* checkWriteAccess(settings, client);
    });
    yield* step('change feed', 'set upstream.change-feed to poll', async function* () {
      feed = await grantedFeed(settings, upstream, log);
      yield describeFeed(feed, settings, client);
    });
    yield* step('load', 'correct the setting or access rule that this names', () => checkLoad(settings, feed, log));
    yield* step('indexes', "see the directory's log for why it refused", () => checkIndexes(settings, client, feed));
  } finally {
    upstream.close();
  }
}

async function* step(topic: Topic, fix: string, run: () => AsyncIterable<Finding>): AsyncIterable<Finding> {
  try {
    yield* run();
  } catch (thrown) {
    yield failure(topic, thrown, fix);
  }
}

async function* checkConnection(upstream: Upstream): AsyncIterable<Finding> {
  const socket = await upstream.connect();
  const certificate = socket instanceof TLSSocket ? socket.getPeerX509Certificate() : undefined;
  const security = socket instanceof TLSSocket ? `${socket.getProtocol()}, certificate verified` : 'without TLS';
  socket.destroy();
  yield ok('connection', security);
  if (certificate) yield* validity('connection', "the directory's certificate", certificate);
}

async function grantedFeed(
  { groups, upstream: options }: Settings,
  upstream: Upstream,
  log: Logger,
): Promise<FeedName> {
  const ignore = (): void => undefined;
  const feed = await openFeed(upstream, groups, options, { changed: ignore, lostTrack: ignore, failed: ignore }, log);
  feed.close();
  return feed.name;
}

function describeFeed(feed: FeedName, { upstream }: Settings, { capabilities }: ServiceClient): Finding {
  if (feed !== 'poll') return ok('change feed', feed);
  if (upstream.changeFeed === 'poll' || capabilities.hasUpdateSequence) return ok('change feed', 'polling');
  const remedy =
    capabilities.product === 'openldap'
      ? 'add the syncprov overlay to the database'
      : 'let the service account use syncrepl or persistent search';
  return warning(
    'change feed',
    'the server pushes no changes, so the proxy polls, and sees outside deletes and renames late',
    `${remedy}, or accept this by setting upstream.change-feed to poll`,
  );
}

/** No server tells an account its limits, so the test is the load itself. */
async function* checkLoad(settings: Settings, feed: FeedName | undefined, log: Logger): AsyncIterable<Finding> {
  const start = performance.now();
  const upstream = { ...settings.upstream, changeFeed: feed ?? 'poll' } as const;
  const directory = await openDirectory({ ...settings, upstream }, { logger: log });
  try {
    const seconds = (performance.now() - start) / 1000;
    const graph = directory.graph();
    yield ok(
      'load',
      `${graph.stats().entries} entries in ${seconds.toFixed(1)} s, within the service account's limits`,
    );
    yield* checkGroups(graph);
  } finally {
    await directory.close();
  }
}

function* checkGroups(graph: GroupGraph): Iterable<Finding> {
  const { groups, memberships } = graph.stats();
  const kinds = Object.entries(groups).filter(([, count]) => count > 0);
  if (kinds.length === 0) {
    yield warning('groups', 'none were found', 'correct groups.base-dn, or let the service account read the groups');
  } else if (memberships === 0) {
    yield warning(
      'groups',
      'none has a member',
      'let the service account read member, uniqueMember, memberUid and memberURL',
    );
  } else {
    yield ok('groups', kinds.map(([kind, count]) => `${count} ${kind}`).join(', '));
  }
  // Cycles are legal, and so left to the audit.
  const findings = graph.findings().filter(({ kind }) => kind !== 'cycle');
  for (const { dn, message } of findings.slice(0, SHOWN_GROUP_FINDINGS)) {
    yield warning('groups', `${dn}: ${message}`, 'correct the group in the directory, or in groups.declared');
  }
  const more = findings.length - SHOWN_GROUP_FINDINGS;
  if (more > 0) yield warning('groups', `${more} more findings`, 'list them with ldap-group-proxy audit');
}
