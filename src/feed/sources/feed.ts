import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import type { Fingerprints } from './fingerprints.ts';
import type { Watermark } from './watermarks.ts';

export type FeedName = 'syncrepl' | 'persistent-search' | 'poll';

export interface FeedOptions {
  readonly changeFeed: 'auto' | FeedName;
  /** Also the time between heartbeats of the other feeds. */
  readonly pollInterval: number;
  readonly maxStaleness: number;
  /** The pause between verifications. Default: `auto`. */
  readonly verifyInterval?: number | 'auto' | 'off';
}

export interface FeedObserver {
  reloaded(outcome: 'success' | 'failure', seconds: number): void;
  /** A feed told of one entry. */
  noticed(feed: FeedName): void;
  /** Verification found and repaired this many differences that no feed had reported. */
  drifted(count: number): void;
  /** A verification has compared the whole graph with the directory. */
  verified(seconds: number): void;
}

export interface FeedListener {
  changed(change: Change): void;
  /** The server gives no sign of what has changed, so all that it has must be compared with the graph. */
  compareAll(graph: GroupGraph, reader: DirectoryReader): Promise<void>;
  /** The feed is finished. */
  failed(error: unknown): void;
}

/**
 * Tells which entries may have changed. It never says how: the entries are read again, so that an event which comes
 * late cannot undo a newer write. Times are those of `performance.now()`.
 */
export interface Feed {
  readonly name: FeedName;
  /** Whether it tells of all that changed since an earlier feed was lost. Otherwise a load must follow. */
  readonly isResumed: boolean;
  /** Called as a load begins. The load goes through the reader that this returns. */
  watchLoad(reader: DirectoryReader): DirectoryReader;
  /** Resolves with a time before which the listener has been told of every change, if this check proves one. */
  check(graph: GroupGraph): Promise<number | undefined>;
  /** Where a later feed can take over. Undefined if the server cannot account for a gap. */
  position(): FeedPosition | undefined;
  close(): void;
}

/** How far a feed has come: a sync cookie for each subtree, or what polling has seen. */
export type FeedPosition =
  | { readonly name: 'syncrepl'; readonly cookies: ReadonlyMap<string, Buffer> }
  | { readonly name: 'poll'; readonly state: PollState };

export interface PollState {
  readonly watermark: Watermark;
  /** For each entry, a version no newer than what the graph has or has been told to read. */
  versions: Fingerprints;
  lastSweep: { start: number; cost: number };
  /** `unusable` if the service account cannot read them, or the server refuses to search by them. */
  stamps: 'unusable' | 'readable' | 'searchable';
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
