import { type FeedOptions, Follower } from '../../src/feed/follower.ts';
import type { Upstream } from '../../src/upstream/upstream.ts';
import { graphSetup } from '../support/graph.ts';
import { silent } from '../upstream/setup.ts';

/** A follower on its own, with a record of its departures, in lower case. */
export function startFollower(upstream: Upstream, options: Partial<FeedOptions> = {}, setup = graphSetup()) {
  const departures: string[] = [];
  const defaults = { changeFeed: 'auto', pollInterval: 100, maxStaleness: 60_000 } as const;
  const follower = new Follower(upstream, setup, { ...defaults, ...options }, silent);
  follower.onDepartures((found) => {
    for (const { from, to } of found) departures.push(`${from} is ${to ?? 'gone'}`.toLowerCase());
  });
  follower.start();
  return { follower, departures };
}
