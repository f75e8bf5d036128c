import type { Logger } from 'pino';
import { watchedBases } from '../../groups/loading/load.ts';
import type { GroupOptions } from '../../groups/options.ts';
import { LdapError, messageOf, ResultCode } from '../../ldap/result.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import { ClientMessage, upstreamError } from '../../upstream/failure.ts';
import { RenewedClient } from '../../upstream/renewed-client.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import {
  type Feed,
  type FeedListener,
  type FeedName,
  type FeedOptions,
  type FeedPosition,
  heartbeatTimeout,
} from './feed.ts';
import { Poller } from './poller.ts';
import { PushFeed } from './push-feed.ts';

const REMEDIES = {
  syncrepl: 'on OpenLDAP, add the syncprov overlay to the database, or set upstream.change-feed to auto',
  'persistent-search': 'set upstream.change-feed to auto',
} as const;

export interface FeedContext {
  readonly upstream: Upstream;
  readonly groups: GroupOptions;
  readonly options: FeedOptions;
  readonly log: Logger;
}

/** Where a lost feed had come to, and the schema by which its graph was built. */
export interface Resumption {
  readonly position: FeedPosition;
  readonly schema: Schema;
}

/** Subscribes to the feed that the options name. With `auto`, that is the best one that the server really grants. */
export async function openFeed(
  { upstream, groups, options, log }: FeedContext,
  listener: FeedListener,
  resumption: Resumption | undefined,
): Promise<Feed> {
  const { changeFeed } = options;
  const connection = new RenewedClient(() => upstream.openService());
  const { capabilities, url } = await connection.get();
  const bases = watchedBases(groups, capabilities);
  const position = resumption?.schema === capabilities.schema ? resumption.position : undefined;
  /** Resolves with the server's refusal, or rejects if the connection is lost. */
  const subscribe = async (name: PushFeed['name'], cookies?: ReadonlyMap<string, Buffer>): Promise<Feed | Error> => {
    const client = await connection.get();
    const feed = new PushFeed(name, client, listener, heartbeatTimeout(options));
    try {
      await feed.subscribe(bases, upstream.options.requestTimeout, cookies);
      return feed;
    } catch (error) {
      const isRefusal = client.isOpen;
      connection.drop();
      if (!isRefusal || !(error instanceof Error)) throw error;
      return error;
    }
  };
  if (position?.name === 'syncrepl') {
    const outcome = await subscribe(position.name, position.cookies);
    if (!(outcome instanceof Error)) return outcome;
    log.info({ reason: outcome.message }, 'the server cannot resume the change feed, so the groups are loaded again');
  }
  const names = changeFeed === 'auto' ? capabilities.changeFeeds : changeFeed === 'poll' ? [] : [changeFeed];
  for (const name of names) {
    const outcome = await subscribe(name);
    if (!(outcome instanceof Error)) return outcome;
    // An empty database has nothing to subscribe to. It is polled until it has.
    if (outcome instanceof LdapError && outcome.code === ResultCode.noSuchObject) break;
    const reason = `${url} does not grant ${name}: ${messageOf(outcome)}`;
    if (changeFeed !== 'auto') throw upstreamError(`${reason}; ${REMEDIES[name]}`, ClientMessage.other);
    log.warn({ reason }, 'trying the next kind of change feed');
  }
  const earlier = position?.name === 'poll' ? position.state : undefined;
  return new Poller(connection, capabilities, bases, listener, options, earlier);
}

/** The feed that `openFeed` would get. Rejects as that does. */
export async function grantedFeed(context: FeedContext): Promise<FeedName> {
  const ignore = async (): Promise<void> => undefined;
  const feed = await openFeed(context, { changed: ignore, compareAll: ignore, failed: ignore }, undefined);
  feed.close();
  return feed.name;
}
