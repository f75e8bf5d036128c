import type { Client } from 'ldapts';
import { expect } from 'vitest';
import { Follower } from '../../src/feed/follower.ts';
import type { FeedOptions } from '../../src/feed/sources/feed.ts';
import type { Upstream } from '../../src/upstream/upstream.ts';
import { graphSetup } from '../support/graph.ts';
import { eventually } from '../support/wait.ts';
import { forThisTest, silent } from '../upstream/setup.ts';
import { personDn } from './setup.ts';

/** A follower on its own, for the present test. */
export function startFollower(upstream: Upstream, options: Partial<FeedOptions> = {}, setup = graphSetup()) {
  const defaults = { changeFeed: 'auto', pollInterval: 100, maxStaleness: 60_000 } as const;
  const follower = forThisTest(new Follower(upstream, setup, { ...defaults, ...options }, silent));
  follower.start();
  return follower;
}

/** It must use this feed, and tell a delete from a rename, which takes the entries' unique IDs. */
export async function expectToFollow(upstream: Upstream, direct: Client, feed: string, options?: Partial<FeedOptions>) {
  const [leaver, mover, moved] = ['leaver', 'mover', 'moved'].map((name) => personDn(name));
  for (const dn of [leaver, mover]) await direct.add(dn, { objectClass: 'inetOrgPerson', sn: 'x' });
  const follower = startFollower(upstream, options);
  const departures: string[] = [];
  follower.onDepartures((found) => {
    for (const { from, to } of found) departures.push(`${from} is ${to ?? 'gone'}`.toLowerCase());
  });
  await follower.firstAttempt();
  expect(follower.status()).toMatchObject({ fresh: true, feed });
  await direct.del(leaver);
  await direct.modifyDN(mover, moved);
  await eventually(() => expect(departures.toSorted()).toEqual([`${leaver} is gone`, `${mover} is ${moved}`]));
  await direct.del(moved);
}
