import { Counter, Gauge, Registry } from 'prom-client';
import type { FeedName, FeedObserver } from '../feed/sources/feed.ts';
import type { IntegrityObserver } from '../integrity/observer.ts';
import type { CloseReason, OperationType, ProxyObserver, RefusalReason, Route } from '../proxy/observer.ts';
import type { PlanKind, SearchObserver } from '../search/observer.ts';
import { OperationMetrics } from './operation-metrics.ts';
import { ProcessMetrics } from './process-metrics.ts';
import { StateMetrics, type WatchedParts } from './state-metrics.ts';
import { TransportMetrics, type WatchedTransport } from './transport-metrics.ts';
import { VERSION } from './version.ts';

/** What the parts report, for Prometheus. Every label comes from a fixed set, so none can hold a DN. */
export class Metrics implements ProxyObserver, FeedObserver, IntegrityObserver, SearchObserver {
  readonly #registry = new Registry();
  readonly #operations = new OperationMetrics(this.#registry);
  readonly #process = new ProcessMetrics(this.#registry);
  readonly #state = new StateMetrics(this.#registry);
  readonly #transport = new TransportMetrics(this.#registry);
  readonly #connections = this.#gauge('connections', 'Open client connections.');
  readonly #opened = this.#counter('connections_opened_total', 'Client connections accepted.');
  readonly #closed = this.#tally<CloseReason>('connections_closed_total', 'Client connections closed.', 'reason', [
    'unbind',
  ]);
  readonly #refusals = this.#tally<RefusalReason>('refusals_total', 'Connections and requests turned away.', 'reason', [
    'connections',
    'outstanding-operations',
  ]);
  readonly #loads = this.#tally('graph_loads_total', 'Full loads of the graph.', 'outcome', ['success', 'failure']);
  readonly #loadTime = this.#gauge('graph_load_duration_seconds', 'Time that the last successful load took.');
  readonly #drift = this.#counter('graph_drift_total', 'Differences from the directory that verification repaired.');
  readonly #verifications = this.#counter('graph_verifications_total', 'Finished comparisons with the directory.');
  readonly #verifyTime = this.#gauge('graph_verification_duration_seconds', 'Time that the last verification took.');
  readonly #notices = this.#tally<FeedName>('feed_changes_total', 'Entries that the change feed reported.', 'feed', []);
  readonly #lookups = this.#tally('visibility_lookups_total', 'Lookups in the visibility cache.', 'result', [
    'hit',
    'miss',
  ]);
  readonly #plans = this.#tally<PlanKind>('search_plans_total', 'Searches with group terms, by plan.', 'plan', [
    'sieve',
    'named',
    'mixed',
  ]);
  readonly #references = this.#tally('references_total', 'References acted on.', 'action', [
    'removed',
    'rewritten',
    'refused',
  ]);
  readonly #failures = this.#counter(
    'clean_up_failures_total',
    'Attempts at clean-up that failed and will be repeated.',
  );
  #parts: WatchedParts | undefined;
  #watchedTransport: WatchedTransport | undefined;

  constructor() {
    const help = 'Always 1. The labels give the versions of the proxy and of Node.js.';
    const labels = { version: VERSION, node_version: process.versions.node };
    const registers = [this.#registry];
    new Gauge({ name: 'ldap_proxy_build_info', help, labelNames: Object.keys(labels), registers }).set(labels, 1);
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  /** Names the parts whose state is read at each scrape. */
  watch(parts: WatchedParts): void {
    this.#parts = parts;
  }

  watchTransport(transport: WatchedTransport): void {
    this.#watchedTransport = transport;
  }

  /** Starts measuring event-loop delay. Returns the way to stop. */
  sampleEventLoop(): () => void {
    return this.#process.sampleEventLoop();
  }

  async scrape(): Promise<string> {
    if (this.#parts) this.#state.read(this.#parts);
    if (this.#watchedTransport) this.#transport.read(this.#watchedTransport);
    return this.#registry.metrics();
  }

  operationFinished(type: OperationType, code: number | undefined, route: Route, seconds: number): void {
    this.#operations.record(type, code, route, seconds);
  }

  connectionOpened(): void {
    this.#connections.inc();
    this.#opened.inc();
  }

  connectionClosed(reason: CloseReason): void {
    this.#connections.dec();
    this.#closed(reason);
  }

  refused(reason: RefusalReason): void {
    this.#refusals(reason);
  }

  reloaded(outcome: 'success' | 'failure', seconds: number): void {
    this.#loads(outcome);
    if (outcome === 'success') this.#loadTime.set(seconds);
  }

  drifted(count: number): void {
    this.#drift.inc(count);
  }

  verified(seconds: number): void {
    this.#verifications.inc();
    this.#verifyTime.set(seconds);
  }

  noticed(feed: FeedName): void {
    this.#notices(feed);
  }

  visibilityLookup(hit: boolean, count = 1): void {
    this.#lookups(hit ? 'hit' : 'miss', count);
  }

  planned(plan: PlanKind): void {
    this.#plans(plan);
  }

  referencesRemoved(count: number): void {
    this.#references('removed', count);
  }

  referencesRewritten(count: number): void {
    this.#references('rewritten', count);
  }

  referenceRefused(): void {
    this.#references('refused');
  }

  cleanUpFailed(): void {
    this.#failures.inc();
  }

  #gauge(name: string, help: string): Gauge {
    return new Gauge({ name: `ldap_proxy_${name}`, help, registers: [this.#registry] });
  }

  #counter(name: string, help: string): Counter {
    return new Counter({ name: `ldap_proxy_${name}`, help, registers: [this.#registry] });
  }

  /** A counter with one label, cheap enough for every request. The values `atZero` have a series from the start. */
  #tally<const Value extends string>(
    name: string,
    help: string,
    label: string,
    atZero: readonly Value[],
  ): (value: Value, count?: number) => void {
    const counts = new Map<Value, number>(atZero.map((value) => [value, 0]));
    new Counter({
      name: `ldap_proxy_${name}`,
      help,
      labelNames: [label],
      registers: [this.#registry],
      collect() {
        this.reset();
        for (const [value, count] of counts) this.inc({ [label]: value }, count);
      },
    });
    return (value, count = 1) => void counts.set(value, (counts.get(value) ?? 0) + count);
  }
}
