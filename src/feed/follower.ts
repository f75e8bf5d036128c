import type { Logger } from 'pino';
import { deferred } from '../async/deferred.ts';
import { Alarm } from '../async/timers.ts';
import { covers } from '../groups/bases.ts';
import type { DnId } from '../groups/graph/dn-table.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { GraphSource, TrackedWrite } from '../groups/graph-source.ts';
import type { Change, Departure } from '../groups/loading/directory-reader.ts';
import type { GraphSetup } from '../groups/model.ts';
import type { DnKey } from '../ldap/dn.ts';
import { LdapError, messageOf, ResultCode, shuttingDown } from '../ldap/result.ts';
import { newDnOf, type WriteRequest } from '../ldap/wire/requests.ts';
import { RenewedClient } from '../upstream/renewed-client.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { departuresBetween } from './applying/departures.ts';
import { Updater } from './applying/updater.ts';
import { FeedLoop, type FeedLoopContext } from './feed-loop.ts';
import type { FeedName, FeedObserver, FeedOptions } from './sources/feed.ts';
import type { Drift } from './verifying/drift.ts';

const FIRST_RETRY = 100;
/** Knocking on a server that is down costs nothing; a refused bind or a load that is cut short does. */
const LONGEST_RETRY = { unreachable: 5000, refusing: 30_000 } as const;

export interface FollowerStatus {
  readonly fresh: boolean;
  /** Why computed requests are refused. */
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
  readonly #alarm = new Alarm();
  readonly #departureListeners: ((departures: Departure[]) => void)[] = [];
  readonly #ready = deferred();
  readonly #firstAttempt = deferred();
  #loop: FeedLoop | undefined;
  #running: Promise<void> | undefined;
  #last: { graph: GroupGraph; url: string } | undefined;
  #confirmedAt = performance.now();
  #failures = 0;
  #problem: string | undefined;
  #isClosed = false;

  constructor(upstream: Upstream, setup: GraphSetup, options: FeedOptions, log: Logger, observer?: FeedObserver) {
    this.#updater = new Updater(new RenewedClient(() => upstream.openService()), {
      // With no server to load from, only a waiting write is worth an early attempt.
      needsLoad: (isAwaited) => (this.#loop || isAwaited) && this.#alarm.ring(),
      departed: (departures) => this.#announce(departures),
    });
    this.#context = {
      upstream,
      setup,
      options,
      log,
      observer,
      updater: this.#updater,
      alarm: this.#alarm,
      loaded: (graph, url, asOf) => this.#loaded(graph, url, asOf),
      checked: (asOf) => this.#checked(asOf),
    };
  }

  start(): void {
    this.#running ??= this.#follow();
  }

  /** Resolves the first time that the graph is fresh, however many attempts that takes. Rejects only on `close`. */
  ready(): Promise<void> {
    return this.#ready.promise;
  }

  /** As `ready`, but rejects with the reason if the first attempt fails. */
  firstAttempt(): Promise<void> {
    return this.#firstAttempt.promise;
  }

  peek(): GroupGraph | undefined {
    const isFresh = performance.now() - this.#confirmedAt <= this.#context.options.maxStaleness;
    return isFresh && this.#updater.defect === undefined ? this.#updater.graph : undefined;
  }

  current(): GroupGraph {
    const graph = this.peek();
    if (!graph) throw new LdapError(ResultCode.unavailable, this.#reason());
    return graph;
  }

  refresh(changes: readonly Change[]): Promise<void> {
    return changes.length === 0 ? Promise.resolve() : this.#updater.written(changes);
  }

  identify(graph: GroupGraph, key: DnKey): DnId | undefined {
    const dnId = graph.dnTable.find(key);
    return graph.topology.entries.has(dnId) || !covers(graph.model.bases.watched, key) ? dnId : undefined;
  }

  async meet(graph: GroupGraph, dns: readonly string[]): Promise<(DnId | undefined)[]> {
    await this.refresh(dns.map((dn) => ({ dn })));
    return dns.map((dn) => graph.dnTable.find(graph.schema.dnKey(dn)));
  }

  track(request: WriteRequest): TrackedWrite {
    const isMove = request.type === 'modifyDn' && this.#updater.graph?.schema.dnKey(request.dn) !== undefined;
    const changes = isMove ? [{ dn: request.dn }, { dn: newDnOf(request) }] : [{ dn: request.dn }];
    return { extraControls: [], finish: () => this.refresh(changes) };
  }

  expectCleanUp(): () => void {
    return () => {};
  }

  /** The latest differences that verification found, oldest first. */
  recentDrift(): readonly Drift[] {
    return [];
  }

  status(): FollowerStatus {
    const fresh = this.peek() !== undefined;
    return {
      fresh,
      reason: fresh ? undefined : this.#reason(),
      ageSeconds: (performance.now() - this.#confirmedAt) / 1000,
      feed: this.#loop?.feed?.name,
    };
  }

  /** Tells of deletes and renames that the feed or a reload has found, but not of those given to `refresh`. */
  onDepartures(listener: (departures: Departure[]) => void): void {
    this.#departureListeners.push(listener);
  }

  /** Stops following. A connection that is still being opened is closed when it arrives, or with the upstream. */
  close(): void {
    const error = shuttingDown();
    this.#isClosed = true;
    this.#loop?.end(error);
    this.#updater.interrupt(error.message);
    this.#updater.defect = error.message;
    this.#alarm.ring();
    this.#ready.reject(error);
    this.#firstAttempt.reject(error);
  }

  async #follow(): Promise<void> {
    while (!this.#isClosed) {
      this.#loop = new FeedLoop(this.#context);
      const error = await this.#loop.run().catch((thrown: unknown) => thrown);
      this.#loop = undefined;
      if (this.#isClosed) return;
      const reason = messageOf(error);
      const delay = this.#retryDelay();
      const level = reason === this.#problem ? 'debug' : 'error';
      this.#context.log[level]({ reason, retryInMs: delay }, 'cannot follow the directory');
      this.#problem = reason;
      this.#updater.interrupt(reason);
      this.#firstAttempt.reject(error);
      await this.#alarm.sleep(delay);
    }
  }

  /** Doubles with each failure in a row, and varies so that replicas do not all reload at one moment. */
  #retryDelay(): number {
    const { upstream, options } = this.#context;
    const longest = Math.min(LONGEST_RETRY[upstream.isUp ? 'refusing' : 'unreachable'], options.maxStaleness / 2);
    return Math.round(Math.min(FIRST_RETRY * 2 ** this.#failures++, longest) * (1 - Math.random() / 2));
  }

  #loaded(graph: GroupGraph, url: string, asOf: number): void {
    const last = this.#last;
    this.#last = { graph, url };
    this.#problem = undefined;
    this.#confirm(asOf);
    // What another server lacks may just not have reached it yet.
    if (last?.url !== url || this.#departureListeners.length === 0) return;
    void departuresBetween(last.graph, graph).then((departures) => this.#announce(departures));
  }

  #checked(asOf: number | undefined): void {
    this.#failures = 0;
    if (asOf === undefined) return;
    this.#confirm(asOf);
    if (this.peek()) return;
    const reason = `${this.#reason()}: checking the directory takes longer than upstream.max-staleness`;
    this.#context.log.warn(reason);
    this.#firstAttempt.reject(new LdapError(ResultCode.unavailable, reason));
  }

  #confirm(asOf: number): void {
    this.#confirmedAt = asOf;
    if (!this.peek()) return;
    this.#ready.resolve();
    this.#firstAttempt.resolve();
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

  #reason(): string {
    const { graph, defect } = this.#updater;
    if (defect) return `group memberships are not up to date: ${defect}`;
    const cause = this.#problem ? `: ${this.#problem}` : '';
    if (!graph) return `group memberships are not loaded yet${cause}`;
    const seconds = Math.round((performance.now() - this.#confirmedAt) / 1000);
    return `group memberships were last confirmed ${seconds} s ago${cause}`;
  }
}
