import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';

export type FeedName = 'syncrepl' | 'persistent-search' | 'poll';

export interface FeedOptions {
  readonly changeFeed: 'auto' | FeedName;
  /** Also the time between heartbeats of the other feeds. */
  readonly pollInterval: number;
  readonly maxStaleness: number;
}

export interface FeedObserver {
  reloaded(outcome: 'success' | 'failure', seconds: number): void;
  /** A feed told of one entry. */
  noticed(feed: FeedName): void;
  /** Verification found and repaired this many differences that no feed had reported. */
  drifted?(count: number): void;
  /** A verification has compared the whole graph with the directory. */
  verified?(seconds: number): void;
}

export interface FeedListener {
  changed(change: Change): void;
  /** Anything may have changed. */
  lostTrack(reason: string): void;
  /** The feed is finished. */
  failed(error: unknown): void;
}

/**
 * Tells which entries may have changed. It never says how: the entries are read again, so that an event which comes
 * late cannot undo a newer write. Times are those of `performance.now()`.
 */
export interface Feed {
  readonly name: FeedName;
  /** Called as a load begins. The load goes through the reader that this returns. */
  watchLoad(reader: DirectoryReader): DirectoryReader;
  /** Resolves with a time before which the listener has been told of every change, if this check proves one. */
  check(graph: GroupGraph): Promise<number | undefined>;
  close(): void;
}

/** Often enough that a slow or missed check does not make the graph stale. */
export function checkInterval({ pollInterval, maxStaleness }: FeedOptions): number {
  return Math.min(pollInterval, maxStaleness / 4);
}

/** Short enough to find a silent server, fail over and reload before the graph is stale. */
export function heartbeatTimeout({ maxStaleness }: FeedOptions): number {
  return Math.max(maxStaleness / 4, 1000);
}

/** Whether costly work is due: as often as 5% of the time allows, and always within half of `maxStaleness`. */
export function isDue(last: { start: number; cost: number }, options: FeedOptions): boolean {
  const elapsed = performance.now() - last.start;
  return elapsed >= last.cost * 20 || elapsed + checkInterval(options) >= options.maxStaleness / 2;
}
