import type { Logger } from 'pino';
import { watchedBases } from '../../groups/loading/load.ts';
import type { GroupOptions } from '../../groups/options.ts';
import { LdapError, messageOf, ResultCode } from '../../ldap/result.ts';
import { RenewedClient } from '../../upstream/renewed-client.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import { type Feed, type FeedListener, type FeedName, type FeedOptions, heartbeatTimeout } from './feed.ts';
import { Poller } from './poller.ts';
import { PushFeed } from './push-feed.ts';

const REMEDIES = {
  syncrepl: 'on OpenLDAP, add the syncprov overlay to the database, or set upstream.change-feed to auto',
  'persistent-search': 'set upstream.change-feed to auto',
} as const;

/** Subscribes to the feed that the options name. With `auto`, that is the best one that the server really grants. */
export async function openFeed(
  upstream: Upstream,
  groups: GroupOptions,
  options: FeedOptions,
  listener: FeedListener,
  log: Logger,
): Promise<Feed> {
  const { changeFeed } = options;
  const connection = new RenewedClient(() => upstream.openService());
  const { capabilities } = await connection.get();
  const bases = watchedBases(groups, capabilities);
  const names = changeFeed === 'auto' ? capabilities.changeFeeds : changeFeed === 'poll' ? [] : [changeFeed];
  for (const name of names) {
    const client = await connection.get();
    const feed = new PushFeed(name, client, heartbeatTimeout(options));
    try {
      await feed.subscribe(bases, listener, upstream.options.requestTimeout);
      return feed;
    } catch (error) {
      const isRefusal = client.isOpen;
      connection.drop();
      if (!isRefusal) throw error;
      const reason = `${client.url} does not grant ${name}: ${messageOf(error)}`;
      if (changeFeed !== 'auto') throw new LdapError(ResultCode.unavailable, `${reason}; ${REMEDIES[name]}`);
      log.warn({ reason }, 'trying the next kind of change feed');
    }
  }
  return new Poller(connection, capabilities, bases, listener, options);
}

/** The feed that `openFeed` would get. Rejects as that does. */
export async function grantedFeed(context: FeedContext): Promise<FeedName> {
  const { upstream, groups, options, log } = context;
  const ignore = (): void => undefined;
  const feed = await openFeed(upstream, groups, options, { changed: ignore, lostTrack: ignore, failed: ignore }, log);
  feed.close();
  return feed.name;
}

export interface FeedContext {
  readonly upstream: Upstream;
  readonly groups: GroupOptions;
  readonly options: FeedOptions;
  readonly log: Logger;
}
