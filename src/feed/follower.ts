import type { Logger } from 'pino';
import { Alarm } from '../async/timers.ts';
import type { Departure, PlannedCleanUp } from '../groups/departure.ts';
import type { DnId } from '../groups/graph/dn-table.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { GraphSource, TrackedWrite } from '../groups/graph-source.ts';
import type { Change } from '../groups/loading/directory-reader.ts';
import type { GraphSetup } from '../groups/model.ts';
import type { DnKey } from '../ldap/dn.ts';
import { messageOf, shuttingDown } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import type { WriteRequest } from '../ldap/wire/requests.ts';
import { upstreamError } from '../upstream/failure.ts';
import { RenewedClient } from '../upstream/renewed-client.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { departuresBetween } from './applying/departures.ts';
import { OwnWrites } from './applying/own-writes.ts';
import { UnmetEntries } from './applying/unmet-entries.ts';
import { Updater } from './applying/updater.ts';
import { FeedLoop, type FeedLoopContext } from './feed-loop.ts';
import { FindingsLog } from './findings-log.ts';
import { Freshness } from './freshness.ts';
import type { FeedName, FeedObserver, FeedOptions } from './sources/feed.ts';
import type { Resumption } from './sources/open-feed.ts';
import type { Drift } from './verifying/drift.ts';
import { Verifier } from './verifying/verifier.ts';

const FIRST_RETRY = 100;
/** Trying a server that is down costs nothing; a refused bind or a load that is cut short does. */
const LONGEST_RETRY = { unreachable: 5000, refusing: 30_000 } as const;

export interface FollowerStatus {
  readonly fresh: boolean;
  /** Why computed requests are refused. It may name a server or the service account. */
  readonly reason?: string | undefined;
  /** Since the graph was last known to be complete, or since the start if there is none yet. */
  readonly ageSeconds: number;
  readonly feed?: FeedName | undefined;
  /** When the graph was loaded, and when it was last verified, as `Date.now()` gives. */
  readonly loadedAt?: number | undefined;
  readonly verifiedAt?: number | undefined;
}

/** Keeps a graph in step with the directory, and refuses to give it out when it cannot vouch for it. */
export class Follower implements GraphSource {
  readonly #context: FeedLoopContext;
  readonly #updater: Updater;
  readonly #writes: OwnWrites;
  readonly #unmet: UnmetEntries;
  readonly #verifier: Verifier;
  readonly #alarm = new Alarm();
  readonly #departureListeners: ((departures: Departure[]) => void)[] = [];
  readonly #freshness: Freshness;
  #loop: FeedLoop | undefined;
  #running: Promise<void> | undefined;
  #last: { graph: GroupGraph; url: string; at: number } | undefined;
  #failures = 0;
  #isClosed = false;

  constructor(upstream: Upstream, setup: GraphSetup, options: FeedOptions, log: Logger, observer?: FeedObserver) {
    const updater = new Updater(new RenewedClient(() => upstream.openService()), {
      needsLoad: (isAwaited) => {
        this.#verifier.stop();
        // With no server to load from, only a waiting write is worth an early attempt.
        if (this.#loop || isAwaited) this.#alarm.ring();
      },
      disconnected: (error) => this.#loop?.feed && this.#loop.end(error),
      departed: (departures) => this.#announce(departures),
      reading: (changes) => this.#verifier.reading(changes),
      // The change may have been the arrival of the groups' base.
      updated: () => this.#freshness.noteReadiness(),
    });
    this.#updater = updater;
    this.#freshness = new Freshness(updater, options.maxStaleness);
    this.#writes = new OwnWrites(updater);
    this.#unmet = new UnmetEntries(updater, this.#writes);
    this.#context = {
      upstream,
      setup,
      options,
      log,
      observer,
      updater,
      findings: new FindingsLog(log),
      alarm: this.#alarm,
      loaded: (graph, url, asOf) => this.#loaded(graph, url, asOf),
      resumed: () => this.#resumed(),
      checked: (graph, asOf) => this.#checked(graph, asOf),
    };
    this.#verifier = new Verifier(this.#context);
  }

  start(): void {
    this.#running ??= this.#follow();
  }

  /** Resolves the first time that the graph is fresh, however many attempts that takes. Rejects only on `close`. */
  ready(): Promise<void> {
    return this.#freshness.ready.promise;
  }

  /** As `ready`, but rejects with the reason if the first attempt fails. */
  firstAttempt(): Promise<void> {
    return this.#freshness.firstAttempt.promise;
  }

  peek(): GroupGraph | undefined {
    return this.#freshness.graph;
  }

  current(): GroupGraph {
    const graph = this.peek();
    if (!graph) throw this.#freshness.refusal();
    return graph;
  }

  identify(graph: GroupGraph, key: DnKey): DnId | undefined {
    return this.#unmet.identify(graph, key);
  }

  meet(graph: GroupGraph, dns: readonly string[]): Promise<(DnId | undefined)[]> {
    return this.#unmet.meet(graph, dns);
  }

  async refresh(changes: readonly Change[]): Promise<void> {
    if (changes.length > 0) await this.#updater.written(changes);
  }

  track(request: WriteRequest, controls: readonly Control[]): TrackedWrite {
    return this.#writes.track(request, controls);
  }

  expectCleanUp(departure: Departure, cleanUp: PlannedCleanUp): () => void {
    return this.#writes.expectCleanUp(departure, cleanUp);
  }

  /** The latest differences that verification found, oldest first. */
  recentDrift(): readonly Drift[] {
    return this.#verifier.recentDrift;
  }

  status(): FollowerStatus {
    const fresh = this.peek() !== undefined;
    return {
      fresh,
      reason: fresh ? undefined : this.#freshness.refusal().message,
      ageSeconds: (performance.now() - this.#freshness.confirmedAt) / 1000,
      feed: this.#loop?.feed?.name,
      loadedAt: this.#last?.at,
      verifiedAt: this.#verifier.verifiedAt,
    };
  }

  /** Tells of deletes and renames that the feed or a reload has found, but not of those found after a write. */
  onDepartures(listener: (departures: Departure[]) => void): void {
    this.#departureListeners.push(listener);
  }

  /** Stops following. A connection that is still being opened is closed when it arrives, or with the upstream. */
  close(): void {
    const error = shuttingDown();
    this.#isClosed = true;
    this.#loop?.end(error);
    this.#updater.close(error);
    this.#alarm.ring();
    this.#freshness.ready.reject(error);
    this.#freshness.firstAttempt.reject(error);
  }

  async #follow(): Promise<void> {
    const updater = this.#updater;
    let resumption: Resumption | undefined;
    const stopListening = this.#context.upstream.onSwitch((url) => {
      // A cookie or a stamp means nothing to another server.
      updater.lostTrack('the server has changed');
      if (this.#loop?.feed) this.#loop.end(upstreamError(`moved to ${url}`, 'the proxy is moving to another server'));
    });
    while (!this.#isClosed) {
      const loop = new FeedLoop(this.#context);
      this.#loop = loop;
      const failure = await loop
        .run(updater.loadReason ? undefined : resumption)
        .catch((error: unknown) => ({ error }));
      this.#loop = undefined;
      this.#verifier.stop();
      if (loop.feed) {
        const position = failure && loop.feed.position();
        resumption = position && updater.graph ? { position, schema: updater.graph.schema } : undefined;
      }
      if (failure && !this.#isClosed) await this.#pauseAfter(failure.error);
    }
    stopListening();
  }

  /** The pause doubles with each failure in a row, and varies so that replicas do not all reload at one moment. */
  #pauseAfter(error: unknown): Promise<void> {
    const { upstream, options, log } = this.#context;
    const longest = Math.min(LONGEST_RETRY[upstream.isUp ? 'refusing' : 'unreachable'], options.maxStaleness / 2);
    const delay = Math.round(Math.min(FIRST_RETRY * 2 ** this.#failures++, longest) * (1 - Math.random() / 2));
    const reason = messageOf(error);
    const { problem } = this.#freshness;
    const level = problem && reason === messageOf(problem.error) ? 'debug' : 'error';
    log[level]({ reason, retryInMs: delay }, 'cannot follow the directory');
    this.#freshness.problem = { error };
    this.#updater.interrupt(error);
    this.#freshness.firstAttempt.reject(error);
    return this.#alarm.sleep(delay);
  }

  #loaded(graph: GroupGraph, url: string, asOf: number): void {
    const last = this.#last;
    this.#last = { graph, url, at: Date.now() };
    this.#freshness.problem = undefined;
    this.#verifier.loaded();
    this.#freshness.confirm(graph, asOf);
    // What another server lacks may just not have reached it yet.
    if (last?.url !== url || this.#departureListeners.length === 0) return;
    void departuresBetween(last.graph, graph).then((departures) => this.#announce(departures));
  }

  #resumed(): void {
    this.#context.log.info('the change feed has resumed');
    this.#freshness.problem = undefined;
    // A server that was down may have been changed offline, of which no cookie tells.
    if (this.#failures > 1) this.#verifier.hasten();
  }

  #checked(graph: GroupGraph, asOf: number | undefined): void {
    this.#failures = 0;
    if (asOf === undefined) return;
    this.#freshness.confirm(graph, asOf);
    this.#verifier.confirmed(graph, asOf);
    if (this.#freshness.isConfirmed) return;
    const reason = `${this.#freshness.refusal().message}: checking the directory takes longer than upstream.max-staleness`;
    this.#context.log.warn(reason);
    this.#freshness.firstAttempt.reject(upstreamError(reason, reason));
  }

  #announce(departures: Departure[]): void {
    if (departures.length === 0 || this.#isClosed) return;
    for (const listener of this.#departureListeners) {
      try {
        listener(departures);
      } catch (error) {
        this.#context.log.error({ err: error }, 'a listener for deletes and renames failed');
      }
    }
  }
}
