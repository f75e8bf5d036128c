import { setTimeout as sleep } from 'node:timers/promises';
import { deferred } from '../../async/deferred.ts';
import { mapBounded } from '../../async/map-bounded.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import type { Rewriter } from './redirects.ts';
import { type Holder, ListingGroup, type Referrer } from './referrers.ts';

/**
 * No directory publishes whether it maintains references, so that is learned from what it does after a delete or a
 * rename. This is how many milliseconds it is given to do something, by what is known of it so far.
 */
const PATIENCE = { maintained: 5000, unknown: 750, unmaintained: 0 } as const;
/** References that are not waited for are still looked at now and then, for this long. */
const WATCHING_TIME = 10_000;
const LONGEST_PAUSE_WHILE_WAITING = 200;
/** Beyond this many departures, references that nobody waits for are left to verification. */
const MAX_WATCHED = 10_000;

const pauseAfter = (waited: number): number => Math.min(waited / 2, LONGEST_PAUSE_WHILE_WAITING);

type Upkeep = keyof typeof PATIENCE;

/** The parts of the updater that are needed to follow up a departure. */
export interface GraphAccess {
  readonly graph: GroupGraph | undefined;
  withReader<T>(use: (reader: DirectoryReader) => Promise<T>): Promise<T>;
  /** Resolves once the changes are in the graph. */
  written(changes: readonly Change[]): Promise<void>;
}

/** The references to one departed entry that the directory may rewrite by itself. */
export class Watch implements Rewriter {
  isPending = true;
  isStarted = false;
  /** True once the graph shows what the directory has done or left undone. */
  isSettled = false;
  readonly referrers = new Map<string, Referrer>();
  /** Those that the directory is expected to rewrite. */
  readonly awaited = new Set<Referrer>();
  /** The DNs of the groups whose stored values the graph has been told not to take literally. */
  readonly claimed = new Set<string>();
  readonly settled = deferred();
  readonly start = performance.now();
  lastProgress = this.start;
  nextLook = this.start;
  readonly departure: { readonly from: string; readonly isOwnWrite: boolean };
  readonly #upkeepOf: (kind: string) => Upkeep;

  constructor(departure: Watch['departure'], upkeepOf: (kind: string) => Upkeep) {
    this.departure = departure;
    this.#upkeepOf = upkeepOf;
  }

  /** Until when the directory is waited for. */
  get deadline(): number {
    const patience = [...this.awaited].reduce((most, { kind }) => Math.max(most, PATIENCE[this.#upkeepOf(kind)]), 0);
    return this.lastProgress + patience;
  }

  add(referrer: Referrer, mayBeAwaited = true): void {
    if (this.referrers.has(referrer.name)) return;
    this.referrers.set(referrer.name, referrer);
    if (mayBeAwaited && this.#upkeepOf(referrer.kind) !== 'unmaintained') this.awaited.add(referrer);
  }

  claims(graph: GroupGraph, holder: Holder, oldDn: string): boolean {
    if (!this.referrers.has(holder.key)) this.add(new ListingGroup(graph, holder));
    const group = this.referrers.get(holder.key) as ListingGroup;
    group.add(oldDn);
    if (this.awaited.has(group)) this.claimed.add(group.dn);
    return this.awaited.has(group);
  }

  remove(referrer: Referrer): void {
    this.referrers.delete(referrer.name);
    this.awaited.delete(referrer);
  }

  noteRewritten(referrer: Referrer): void {
    this.remove(referrer);
    this.lastProgress = performance.now();
  }
}

/** Asks the directory what it has done to references after entries left, and has the graph read what it changed. */
export class DirectoryRewrites {
  readonly #access: GraphAccess;
  readonly #upkeep = new Map<string, Upkeep>();
  readonly #watches = new Set<Watch>();
  #timer: NodeJS.Timeout | undefined;
  #isLooking = false;
  #lastWaitInVain = Number.NEGATIVE_INFINITY;

  constructor(access: GraphAccess) {
    this.#access = access;
  }

  newWatch(departure: Watch['departure']): Watch {
    return new Watch(departure, (kind) => this.#upkeep.get(kind) ?? 'unknown');
  }

  /** Takes watches that have been given their referrers. */
  start(watches: readonly Watch[]): void {
    for (const watch of watches) {
      watch.isStarted = true;
      watch.lastProgress = performance.now();
      if (watch.awaited.size === 0 || !watch.isPending) this.#stopWaiting(watch);
      if (watch.isPending || (watch.referrers.size > 0 && this.#watches.size < MAX_WATCHED)) this.#watches.add(watch);
    }
    this.#schedule();
  }

  /**
   * Waits for the directory from within an update, and ends the watches. Returns the groups that the same update must
   * read again. This holds up all other updates, so it is brief, and not repeated soon after it has been in vain.
   */
  async finishNow(watches: readonly Watch[], graph: GroupGraph, reader: DirectoryReader): Promise<string[]> {
    const start = performance.now();
    const patience = start - this.#lastWaitInVain > WATCHING_TIME ? PATIENCE.unknown : 0;
    const deadlineOf = (watch: Watch): number =>
      watch.departure.isOwnWrite ? watch.deadline : watch.lastProgress + patience;
    for (let waiting = watches; waiting.length > 0; ) {
      const questions = waiting.flatMap((watch) => [...watch.awaited].map((referrer) => ({ watch, referrer })));
      await mapBounded(questions, async ({ watch, referrer }) => {
        if (!(referrer instanceof ListingGroup)) watch.awaited.delete(referrer);
        else if (await referrer.changes(graph, reader)) watch.noteRewritten(referrer);
      });
      waiting = waiting.filter((watch) => watch.awaited.size > 0 && performance.now() < deadlineOf(watch));
      if (waiting.length > 0) await sleep(pauseAfter(performance.now() - start));
    }
    if (patience > 0 && watches.some(({ awaited }) => awaited.size > 0)) this.#lastWaitInVain = performance.now();
    for (const watch of watches) {
      watch.isPending = false;
      watch.awaited.clear();
    }
    return watches.flatMap(({ claimed }) => [...claimed]);
  }

  close(): void {
    for (const watch of this.#watches) this.#stopWaiting(watch);
    this.#watches.clear();
    clearTimeout(this.#timer);
  }

  #schedule(): void {
    if (this.#isLooking || this.#watches.size === 0) return;
    let next = Number.POSITIVE_INFINITY;
    for (const { nextLook } of this.#watches) next = Math.min(next, nextLook);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.#look(), Math.max(next - performance.now(), 0));
  }

  async #look(): Promise<void> {
    this.#isLooking = true;
    const start = performance.now();
    const due = [...this.#watches].filter(({ nextLook }) => nextLook <= start + 1);
    const questions = due.flatMap((watch) => [...watch.referrers.values()].map((referrer) => ({ watch, referrer })));
    let isAnswered = true;
    const answers = await mapBounded(questions, ({ watch, referrer }) =>
      this.#ask(watch, referrer).catch(() => {
        isAnswered = false;
        return [];
      }),
    );
    await this.#read(answers.flat());
    const over = due.filter((watch) => !watch.isSettled && (watch.awaited.size === 0 || watch.deadline < start));
    const unchanged = over.flatMap((watch) => this.#giveUp(watch, isAnswered));
    await this.#read(unchanged);
    for (const watch of over) this.#stopWaiting(watch);
    for (const watch of due) {
      const age = performance.now() - watch.start;
      if (!watch.isSettled) watch.nextLook = performance.now() + pauseAfter(age);
      else if (watch.referrers.size === 0 || age > WATCHING_TIME) this.#watches.delete(watch);
      else this.#putOff(watch);
    }
    this.#isLooking = false;
    this.#schedule();
  }

  async #ask(watch: Watch, referrer: Referrer): Promise<Change[]> {
    const { graph } = this.#access;
    const isAwaited = watch.awaited.has(referrer);
    if (!graph || (!isAwaited && referrer instanceof ListingGroup && !referrer.isAsInGraph(graph))) {
      watch.remove(referrer);
      return [];
    }
    const changes = await this.#access.withReader((reader) => referrer.changes(graph, reader));
    if (!changes) return [];
    if (changes.length === 0) {
      watch.remove(referrer);
      return changes;
    }
    watch.noteRewritten(referrer);
    // A client that still waits for its answer has not edited the group itself. Otherwise anyone may have.
    if (isAwaited && watch.departure.isOwnWrite) this.#upkeep.set(referrer.kind, 'maintained');
    else if (this.#upkeep.get(referrer.kind) === 'unmaintained') this.#upkeep.delete(referrer.kind);
    return changes;
  }

  /** Returns the groups that must get their stored values back. */
  #giveUp(watch: Watch, isAnswered: boolean): Change[] {
    const { graph } = this.#access;
    const key = graph?.schema.dnKey(watch.departure.from);
    const awaited = [...watch.awaited];
    watch.isPending = false;
    watch.awaited.clear();
    // With a new entry at the DN, the values may have been written for that one.
    if (isAnswered && key !== undefined && !graph?.hasEntry(key)) {
      for (const kind of new Set(awaited.map((referrer) => referrer.kind))) {
        this.#upkeep.set(kind, this.#upkeep.get(kind) === 'maintained' ? 'unknown' : 'unmaintained');
      }
    }
    return awaited.flatMap((referrer) => (referrer instanceof ListingGroup ? { dn: referrer.dn } : []));
  }

  #stopWaiting(watch: Watch): void {
    watch.isPending = false;
    watch.isSettled = true;
    watch.awaited.clear();
    watch.settled.resolve();
    this.#putOff(watch);
  }

  #putOff(watch: Watch): void {
    const now = performance.now();
    watch.nextLook = now + Math.min(Math.max(5 * (now - watch.start), 250), WATCHING_TIME);
  }

  async #read(changes: readonly Change[]): Promise<void> {
    if (changes.length > 0) await this.#access.written(changes);
  }
}
