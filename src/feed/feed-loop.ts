import type { Alarm } from '../async/timers.ts';
import { findCycles } from '../groups/analysis/cycles.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { DirectoryReader } from '../groups/loading/directory-reader.ts';
import { loadGraph } from '../groups/loading/load.ts';
import { refreshUnwatched } from '../groups/loading/update.ts';
import type { GraphSetup } from '../groups/model.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import { groupsMissedByLoad } from './applying/load-races.ts';
import { loadWithVersions } from './applying/versions.ts';
import type { FindingsLog } from './findings-log.ts';
import { rewrittenDuringLoad, rewrittenOutsideBases } from './references/referrers.ts';
import { checkInterval, type Feed, type FeedListener, isDue } from './sources/feed.ts';
import { openFeed, type Resumption } from './sources/open-feed.ts';
import { findDifferences } from './verifying/differences.ts';
import type { VerifierContext } from './verifying/verifier.ts';

export interface FeedLoopContext extends VerifierContext {
  readonly setup: GraphSetup;
  readonly findings: FindingsLog;
  /** Rung when a load is needed. */
  readonly alarm: Alarm;
  /** A new graph is in place, loaded from this server, with every change made before `asOf`. */
  loaded(graph: GroupGraph, url: string, asOf: number): void;
  /** The feed goes on from where an earlier one was lost. */
  resumed(): void;
  /** A check has ended. If it gives a time, the graph has every change made before then. */
  checked(graph: GroupGraph, asOf: number | undefined): void;
}

/** Follows one server for as long as one subscription lasts: subscribes, loads or resumes, and checks at intervals. */
export class FeedLoop {
  feed: Feed | undefined;
  readonly #context: FeedLoopContext;
  #loader: ServiceClient | undefined;
  #failure: { error: unknown } | undefined;
  /** The last look at what no feed covers. */
  #uncovered = { start: 0, cost: 0 };

  constructor(context: FeedLoopContext) {
    this.#context = context;
  }

  /** Rejects with what ended the subscription. Resolves if a better feed may be had now, since the directory was empty. */
  async run(resumption: Resumption | undefined): Promise<void> {
    const { upstream, setup, options, log, updater, observer, alarm } = this.#context;
    const listener: FeedListener = {
      changed: (change) => {
        if (this.feed) observer?.noticed(this.feed.name);
        updater.noticed(change);
      },
      compareAll: (graph, reader) => this.#compareAll(graph, reader, listener),
      failed: (error) => this.end(error),
    };
    const feed = await openFeed({ upstream, groups: setup.options, options, log }, listener, resumption);
    this.feed = feed;
    if (feed.isResumed) this.#context.resumed();
    else updater.lostTrack('a new feed has begun');
    try {
      for (let wasEmpty = false; ; ) {
        this.#requireAlive();
        const start = performance.now();
        if (updater.loadReason || !updater.graph) await this.#load(feed);
        else await this.#check(feed, updater.graph);
        this.#requireAlive();
        if (updater.loadReason) continue;
        if (updater.graph?.entryCount === 0) wasEmpty = true;
        else if (wasEmpty && feed.name === 'poll') return;
        await alarm.sleep(start + checkInterval(options) - performance.now());
      }
    } catch (error) {
      throw this.#failure ? this.#failure.error : error;
    } finally {
      feed.close();
    }
  }

  end(error: unknown): void {
    if (this.#failure) return;
    this.#failure = { error };
    this.feed?.close();
    this.#loader?.close();
    this.#context.alarm.ring();
  }

  async #check(feed: Feed, graph: GroupGraph): Promise<void> {
    const { updater, options } = this.#context;
    const asOf = await feed.check(graph);
    if (!(await updater.settle())) return;
    if (isDue(this.#uncovered, options)) {
      const start = performance.now();
      if (graph.hasUnwatched) await updater.exclusively((reader) => refreshUnwatched(graph, reader, false));
      for (const change of await updater.withReader((reader) => rewrittenOutsideBases(graph, reader)))
        updater.noticed(change);
      if (!(await updater.settle())) return;
      // The findings include the cycles, and would look for them in one step.
      await findCycles(graph.topology);
      this.#context.findings.report(graph);
      this.#uncovered = { start, cost: performance.now() - start };
    }
    this.#requireAlive();
    this.#context.checked(graph, asOf === undefined ? undefined : Math.min(asOf, this.#uncovered.start));
  }

  async #compareAll(graph: GroupGraph, reader: DirectoryReader, listener: FeedListener): Promise<void> {
    const { updater } = this.#context;
    const differences = await findDifferences(graph, updater.references, reader);
    if (!Array.isArray(differences)) return updater.lostTrack('much has changed');
    for (const { dn } of differences) listener.changed({ dn });
    await updater.exclusively((each) => refreshUnwatched(graph, each, true));
  }

  async #load(feed: Feed): Promise<void> {
    const { upstream, setup, log, updater, observer } = this.#context;
    log.debug({ reason: updater.loadReason }, 'loading groups');
    const start = performance.now();
    const seconds = (): number => (performance.now() - start) / 1000;
    try {
      // A connection of its own keeps the load out of the way of writes, and brings the schema as it is now.
      const loader = await upstream.openService({ rereadSchema: true });
      const { capabilities } = loader;
      this.#loader = loader;
      this.#requireAlive();
      const build = async (): Promise<GroupGraph> => {
        const load = (reader: DirectoryReader): Promise<GroupGraph> => loadGraph(reader, capabilities, setup);
        const graph = await loadWithVersions(feed.watchLoad(loader), capabilities, load);
        const missed = await Promise.all([groupsMissedByLoad(graph, loader), rewrittenDuringLoad(graph, loader)]);
        for (const change of missed.flat()) updater.noticed(change);
        return graph;
      };
      const isInPlace = await updater.replace(build, loader, (graph) => {
        this.#uncovered = { start, cost: 0 };
        this.#context.loaded(graph, loader.url, start);
        const facts = { url: loader.url, feed: feed.name, seconds: Number(seconds().toFixed(3)) };
        log.info({ ...facts, ...graph.stats() }, 'groups loaded');
        this.#context.findings.report(graph);
      });
      observer?.reloaded(isInPlace ? 'success' : 'failure', seconds());
    } catch (error) {
      observer?.reloaded('failure', seconds());
      throw error;
    } finally {
      this.#loader?.close();
    }
  }

  #requireAlive(): void {
    if (this.#failure) throw this.#failure.error;
  }
}
