import type { Logger } from 'pino';
import { mapBounded } from '../../async/map-bounded.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { asBulkRead } from '../../groups/loading/bulk-reads.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { attributesAt, refreshUnwatched } from '../../groups/loading/update.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { messageOf } from '../../ldap/result.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import type { Updater } from '../applying/updater.ts';
import type { FeedObserver, FeedOptions } from '../sources/feed.ts';
import { type Difference, differs, findDifferences, MAX_DIFFERENCES } from './differences.ts';
import type { Drift } from './drift.ts';
import { PacedReader } from './paced-reader.ts';

/** With `verify-interval: auto`, verification takes up at most a hundredth of the time. */
const PAUSE_PER_PASS = 100;
const MAX_RECENT_DRIFT = 100;
const MAX_LOGGED_PER_PASS = 20;
const BATCH_SIZE = 256;

export interface VerifierContext {
  readonly upstream: Upstream;
  readonly options: FeedOptions;
  readonly log: Logger;
  readonly observer: FeedObserver | undefined;
  readonly updater: Updater;
}

interface Pass {
  readonly graph: GroupGraph;
  /** The entries that the graph has been told to read since the pass began. Differences there are no drift. */
  readonly changed: Set<DnKey | undefined>;
  client?: ServiceClient;
  awaited?: { readonly time: number; resolve(): void; reject(error: Error): void };
}

/** Compares the graph and the schema with the directory in the background, and repairs what no feed has reported. */
export class Verifier {
  /** Oldest first. */
  readonly recentDrift: Drift[] = [];
  /** When the last pass ended, as `Date.now()` gives. */
  verifiedAt: number | undefined;
  readonly #context: VerifierContext;
  #pass: Pass | undefined;
  #lastEnd = performance.now();
  #lastCost = 0;

  constructor(context: VerifierContext) {
    this.#context = context;
  }

  /** A load has just read all that a pass would. */
  loaded(): void {
    this.stop();
    this.#lastEnd = performance.now();
  }

  /** Makes the next pass due at once. */
  hasten(): void {
    this.#lastEnd = Number.NEGATIVE_INFINITY;
  }

  /** The graph has every change that the feed reports and that was made before `asOf`. Starts a pass if one is due. */
  confirmed(graph: GroupGraph, asOf: number): void {
    const awaited = this.#pass?.awaited;
    if (awaited && asOf >= awaited.time) awaited.resolve();
    if (!this.#pass && performance.now() - this.#lastEnd >= this.#pause) void this.#run(graph);
  }

  reading(changes: readonly Change[]): void {
    const pass = this.#pass;
    if (!pass) return;
    // Past the bound, a change that is still on its way could at worst be counted as drift.
    if (pass.changed.size >= MAX_DIFFERENCES) pass.changed.clear();
    for (const { dn } of changes) pass.changed.add(dn === undefined ? undefined : pass.graph.schema.dnKey(dn));
  }

  /** Gives up the pass that is under way. */
  stop(): void {
    this.#pass?.client?.close();
    this.#pass?.awaited?.reject(new Error('stopped'));
    this.#pass = undefined;
  }

  get #pause(): number {
    const { verifyInterval = 'auto', maxStaleness } = this.#context.options;
    if (verifyInterval === 'off') return Number.NaN;
    return verifyInterval === 'auto' ? Math.max(maxStaleness, PAUSE_PER_PASS * this.#lastCost) : verifyInterval;
  }

  async #run(graph: GroupGraph): Promise<void> {
    const pass: Pass = { graph, changed: new Set() };
    this.#pass = pass;
    try {
      // A connection of its own keeps the pass out of the way of writes, and brings the schema as it is now.
      pass.client = await this.#context.upstream.openService({ rereadSchema: true });
      this.#requireCurrent(pass);
      await this.#verify(pass, pass.client);
    } catch (error) {
      if (this.#pass === pass) this.#context.log.warn({ reason: messageOf(error) }, 'the groups could not be verified');
    } finally {
      pass.client?.close();
      if (this.#pass === pass) {
        this.#pass = undefined;
        this.#lastEnd = performance.now();
      }
    }
  }

  async #verify(pass: Pass, client: ServiceClient): Promise<void> {
    const { graph } = pass;
    const { updater, observer } = this.#context;
    const { schema, namingContexts, subschemaDn = '' } = client.capabilities;
    if (schema !== graph.schema) return this.#reload(subschemaDn, 'the schema has changed', 1);
    if (namingContexts.join('\0') !== graph.capabilities.namingContexts.join('\0')) {
      return this.#reload('', 'the naming contexts have changed', 1);
    }
    const start = performance.now();
    const reader = new PacedReader(client);
    const compare = () => asBulkRead(() => findDifferences(graph, updater.references, reader));
    let differences = await compare();
    const searches = await updater.exclusively((reader) => refreshUnwatched(graph, reader, true));
    const cost = performance.now() - start - reader.rested;
    if (!Array.isArray(differences) || differences.length + searches.length > 0) await this.#untilFeedHasCaughtUp(pass);
    // Very many changes may have been on their way.
    if (!Array.isArray(differences)) differences = await compare();
    this.#requireCurrent(pass);
    if (differences === 'outdated') return;
    if (differences === 'too-many') return this.#reload('', `over ${MAX_DIFFERENCES} entries differ`, MAX_DIFFERENCES);
    // Any change may have altered what a URL selects.
    const drift = pass.changed.size > 0 ? [] : searches.map((dn) => ({ dn, message: 'a URL selects other entries' }));
    for (let at = 0; at < differences.length; at += BATCH_SIZE) {
      drift.push(...(await this.#repair(pass, differences.slice(at, at + BATCH_SIZE))));
    }
    this.#report(drift, drift.length);
    this.#lastCost = cost;
    this.verifiedAt = Date.now();
    observer?.verified(cost / 1000);
  }

  /** Has the graph read the entries that still differ, and returns those of them that no feed has told of. */
  async #repair(pass: Pass, differences: readonly Difference[]): Promise<Omit<Drift, 'at'>[]> {
    const { updater } = this.#context;
    const lookAgain = (reader: DirectoryReader): Promise<(Difference & { message: string })[][]> =>
      mapBounded(differences, async (each) => {
        const message = await this.#describe(pass.graph, reader, each);
        return message ? [{ ...each, message }] : [];
      });
    const remaining = (await updater.exclusively(lookAgain)).flat();
    this.#requireCurrent(pass);
    const drift = remaining.filter(({ key }) => !pass.changed.has(key)).map(({ dn, message }) => ({ dn, message }));
    for (const { dn } of remaining) updater.noticed({ dn });
    await updater.settle();
    return drift;
  }

  async #describe(graph: GroupGraph, reader: DirectoryReader, { dn, key }: Difference): Promise<string | undefined> {
    const entry = await reader.read(dn, attributesAt(graph.topology, key));
    if (!entry) return graph.hasEntry(key) ? 'the entry is gone, or hidden from the service account' : undefined;
    if (!graph.hasEntry(key)) return 'the entry is new';
    return (await differs(graph, this.#context.updater.references, entry, key)) ? 'the entry has changed' : undefined;
  }

  #untilFeedHasCaughtUp(pass: Pass): Promise<void> {
    this.#requireCurrent(pass);
    return new Promise((resolve, reject) => {
      pass.awaited = { time: performance.now(), resolve, reject };
    });
  }

  #requireCurrent(pass: Pass): void {
    if (this.#pass !== pass) throw new Error('stopped');
  }

  #reload(dn: string, message: string, count: number): void {
    this.#report([{ dn, message }], count);
    this.#context.updater.lostTrack(message);
  }

  #report(drift: readonly Omit<Drift, 'at'>[], count: number): void {
    if (count === 0) return;
    const { log, observer } = this.#context;
    observer?.drifted(count);
    for (const { dn, message } of drift.slice(0, MAX_LOGGED_PER_PASS)) {
      log.warn({ dn, difference: message }, 'repaired drift: a change that no feed reported');
    }
    if (drift.length > MAX_LOGGED_PER_PASS)
      log.warn({ count: drift.length - MAX_LOGGED_PER_PASS }, 'repaired more drift');
    const at = Date.now();
    this.recentDrift.push(...drift.slice(-MAX_RECENT_DRIFT).map((each) => ({ at, ...each })));
    this.recentDrift.splice(0, this.recentDrift.length - MAX_RECENT_DRIFT);
  }
}
