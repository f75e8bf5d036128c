import type { Logger } from 'pino';
import type { Settings } from '../../config/settings.ts';
import type { FeedName } from '../../feed/sources/feed.ts';
import { grantedFeed } from '../../feed/sources/open-feed.ts';
import { Upstream } from '../../upstream/upstream.ts';
import { checkMembersReadable, checkReadAccess, checkWriteAccess } from './access.ts';
import { checkConnection } from './connection.ts';
import { type CheckFinding, failure, ok, type Topic, warning } from './finding.ts';
import { checkIndexes } from './indexes.ts';
import { checkLoad } from './load.ts';
import type { Report } from './report.ts';
import { checkSchema } from './schema.ts';
import { forAllBases, type Target, targetOf } from './target.ts';

const SEE_LOG = "see the directory's log for why it refused";

export interface ServerCheck {
  readonly url: string;
  /** OpenLDAP's database in cn=config, if the user has named it. */
  readonly database: string | undefined;
  readonly report: Report;
  readonly log: Logger;
}

/** Checks one of the directory's servers by doing what the proxy will do, short of changing anything. */
export async function checkServer(all: Settings, { url, database, report, log }: ServerCheck): Promise<void> {
  const settings = { ...all, upstream: { ...all.upstream, url: [url] } };
  const upstream = new Upstream(settings.upstream, log);
  const step = async <T>(topic: Topic, fix: string, run: () => Promise<T>): Promise<T | undefined> =>
    run().catch((thrown: unknown) => void report.add(failure(topic, thrown, fix)));
  const addAll = async (findings: AsyncIterable<CheckFinding> | Iterable<CheckFinding>): Promise<void> => {
    for await (const finding of findings) report.add(finding);
  };
  const { findings, anonymous, isWorthBinding } = await checkConnection(upstream);
  try {
    await addAll(findings);
    if (!isWorthBinding) return;
    const target = await step(
      'bind',
      `${SEE_LOG}, and let the service account read the root DSE and the schema`,
      async () => targetOf(settings, await upstream.service(), anonymous, database),
    );
    if (!target) return;
    report.instruct(target.fixes.instructions);
    report.add(describeBind(target));
    await addAll(checkSchema(target));
    await step('access', SEE_LOG, async () => {
      await addAll(checkReadAccess(target));
      await addAll(checkMembersReadable(target));
      await addAll(checkWriteAccess(target, url !== all.upstream.url[0]));
    });
    const feed = await checkFeed(target, upstream, report, log);
    await step('load', SEE_LOG, () => addAll(checkLoad(target, feed, log)));
    await step('indexes', SEE_LOG, () => addAll(checkIndexes(target, feed)));
  } finally {
    anonymous?.close();
    upstream.close();
  }
}

function describeBind({ service: { account }, settings }: Target): CheckFinding {
  if (settings.upstream.saslExternal) return ok('bind', `by SASL EXTERNAL${account ? `, as ${account}` : ''}`);
  return ok('bind', account ? `as ${account}` : 'anonymous');
}

/** Resolves with the feed that the server grants. */
async function checkFeed(
  target: Target,
  upstream: Upstream,
  report: Report,
  log: Logger,
): Promise<FeedName | undefined> {
  const { groups, upstream: options } = target.settings;
  try {
    const feed = await grantedFeed({ upstream, groups, options, log });
    report.add(describeFeed(feed, target));
    return feed;
  } catch (thrown) {
    const changes = options.changeFeed === 'syncrepl' ? forAllBases(target, 'changeFeed') : [];
    report.add({ ...failure('change feed', thrown, 'set upstream.change-feed to poll'), changes });
    return undefined;
  }
}

function describeFeed(feed: FeedName, target: Target): CheckFinding {
  const { product, changeFeeds } = target.service.capabilities;
  if (feed !== 'poll') return ok('change feed', feed);
  const hasNoBetter = changeFeeds.length === 0 && (product === 'active-directory' || product === 'lldap');
  if (target.settings.upstream.changeFeed === 'poll' || hasNoBetter) return ok('change feed', 'polling');
  const remedy =
    product === 'openldap'
      ? 'add the syncprov overlay to the database'
      : 'let the service account use syncrepl or persistent search';
  const message = 'the server pushes no changes, so the proxy polls, and sees outside deletes and renames late';
  const finding = warning('change feed', message, `${remedy}, or accept this by setting upstream.change-feed to poll`);
  return { ...finding, changes: forAllBases(target, 'changeFeed') };
}
