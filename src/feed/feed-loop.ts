import type { Logger } from 'pino';
import type { Alarm } from '../async/timers.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import { loadGraph } from '../groups/loading/load.ts';
import type { GraphSetup } from '../groups/model.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { NO_ATTRIBUTES } from '../ldap/wire/requests.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { groupsMissedByLoad } from './applying/unannounced.ts';
import type { Updater } from './applying/updater.ts';
import { reportLoad } from './report.ts';
import {
  checkInterval,
  type Feed,
  type FeedListener,
  type FeedObserver,
  type FeedOptions,
  isDue,
} from './sources/feed.ts';
import { openFeed } from './sources/open-feed.ts';

export interface FeedLoopContext {
  readonly upstream: Upstream;
  readonly setup: GraphSetup;
  readonly options: FeedOptions;
  readonly log: Logger;
  readonly observer: FeedObserver | undefined;
  readonly updater: Updater;
  /** Rung when a load is needed. */
  readonly alarm: Alarm;
  /** A new graph is in place, loaded from this server, with every change made before `asOf`. */
  loaded(graph: GroupGraph, url: string, asOf: number): void;
  /** A check has ended. If it gives a time, the graph has every change made before then. */
  checked(asOf: number | undefined): void;
}

/** Follows one server for as long as one subscription lasts: subscribes, loads, and then checks at intervals. */
export class FeedLoop {
  feed: Feed | undefined;
  readonly #context: FeedLoopContext;
  #loader: ServiceClient | undefined;
  #failure: { error: unknown } | undefined;
  /** The last look for changes that come with no event. */
  #recheck = { start: 0, cost: 0 };

  constructor(context: FeedLoopContext) {
    this.#context = context;
  }

  /** Never resolves. Rejects with what ended the session. */
  async run(): Promise<never> {
    const { upstream, setup, options, log, updater, observer, alarm } = this.#context;
    const listener: FeedListener = {
      changed: (change) => {
        if (this.feed) observer?.noticed(this.feed.name);
        updater.noticed(change);
      },
      lostTrack: (reason) => updater.lostTrack(reason),
      failed: (error) => this.end(error),
    };
    const feed = await openFeed(upstream, setup.options, options, listener, log);
    this.feed = feed;
    const stopListening = upstream.onSwitch((url) => this.end(new Error(`failed over to ${url}`)));
    try {
      for (;;) {
        this.#requireAlive();
        const start = performance.now();
        if (updater.loadReason || !updater.graph) await this.#load(feed);
        else await this.#check(feed, updater.graph);
        this.#requireAlive();
        if (!updater.loadReason) await alarm.sleep(start + checkInterval(options) - performance.now());
      }
    } catch (error) {
      throw this.#failure ? this.#failure.error : error;
    } finally {
      stopListening();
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
    if (isDue(this.#recheck, options)) {
      const start = performance.now();
      if (!(await updater.recheck(graph))) return;
      this.#recheck = { start, cost: performance.now() - start };
    }
    this.#requireAlive();
    this.#context.checked(asOf === undefined ? undefined : Math.min(asOf, this.#recheck.start));
  }

  async #load(feed: Feed): Promise<void> {
    const { upstream, setup, log, updater, observer } = this.#context;
    log.debug({ reason: updater.loadReason }, 'loading groups');
    const start = performance.now();
    const seconds = (): number => (performance.now() - start) / 1000;
    try {
      // A connection of its own keeps the load out of the way of writes, and brings the schema as it is now.
      const loader = await upstream.openService();
      this.#loader = loader;
      this.#requireAlive();
      const build = async (): Promise<GroupGraph> => {
        const graph = await loadGraph(feed.watchLoad(loader), loader.capabilities, setup);
        await this.#checkBases(loader, graph);
        for (const change of await groupsMissedByLoad(graph, loader)) updater.noticed(change);
        return graph;
      };
      const isInPlace = await updater.replace(build, loader, (graph) => {
        this.#recheck = { start, cost: 0 };
        this.#context.loaded(graph, loader.url, start);
        reportLoad(log, graph, { url: loader.url, feed: feed.name, seconds: seconds() });
      });
      observer?.reloaded(isInPlace ? 'success' : 'failure', seconds());
    } catch (error) {
      observer?.reloaded('failure', seconds());
      throw error;
    } finally {
      this.#loader?.close();
    }
  }

  /** A directory hides what an account may not read, so missing rights look like a directory without groups. */
  async #checkBases(loader: ServiceClient, graph: GroupGraph): Promise<void> {
    const { setup, log } = this.#context;
    const advice = 'check groups.base-dn, and that the service account may read it';
    if (graph.entryCount === 0) {
      throw new LdapError(ResultCode.unavailable, `${loader.url} shows the service account no entries; ${advice}`);
    }
    for (const dn of setup.options.baseDn) {
      if (!(await loader.read(dn, NO_ATTRIBUTES))) log.warn({ dn }, `a base of groups was not found; ${advice}`);
    }
  }

  #requireAlive(): void {
    if (this.#failure) throw this.#failure.error;
  }
}
