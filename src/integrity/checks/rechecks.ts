import { mapBounded } from '../../async/map-bounded.ts';
import { backOff } from '../../async/timers.ts';
import type { Departure } from '../../groups/departure.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { messageOf } from '../../ldap/result.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { reportingEditor } from '../clean-up/clean-up.ts';
import type { PendingCleanUps } from '../clean-up/pending-clean-ups.ts';
import { type CleanUp, redirectForAll } from '../clean-up/redirects.ts';
import type { Task } from '../clean-up/task.ts';
import type { IntegrityContext } from '../context.ts';
import { type FoundEntry, findAt, findById } from '../lookups.ts';

/** Targets held for another look. Beyond this, a reference that lost a race is left to `audit`. */
const MAX_DEFERRED = 100_000;
const MAX_ROUNDS = 4;
const LONGEST_PAUSE = 5000;

/** A write that stored references, some of which may have lost their entries while it was under way. */
export interface Recheck {
  readonly dn: string;
  readonly types: readonly string[];
  /** The entries referred to, as they were before the write. */
  readonly targets: ReadonlyMap<DnKey, FoundEntry>;
  /** Open tasks whose clean-up may have passed this entry before the write did. */
  readonly tasks: readonly Task[];
}

/**
 * Looks again after a write. Whoever deletes a target searches for references afterwards, so either that search
 * finds the new reference or this look finds the target gone. That holds between proxies too.
 */
export class Rechecks {
  readonly #context: IntegrityContext;
  readonly #pending: PendingCleanUps;
  readonly #deferred = new Map<Recheck, NodeJS.Timeout>();
  #load = 0;
  #isStopped = false;

  constructor(context: IntegrityContext, pending: PendingCleanUps) {
    this.#context = context;
    this.#pending = pending;
  }

  /** Never rejects: a failure is retried in the background. */
  async now(recheck: Recheck): Promise<void> {
    if (!(await this.#attempt(recheck))) this.#defer(recheck, 0, 0);
  }

  /** For a write whose answer was lost, and which may take effect at any time in the grace period. */
  later(recheck: Recheck): void {
    this.#defer(recheck, performance.now() + this.#context.options.gracePeriod, 0);
  }

  async drain(): Promise<void> {
    await mapBounded([...this.#deferred.keys()], (recheck) => this.#attempt(recheck));
  }

  stop(): void {
    this.#isStopped = true;
    for (const timer of this.#deferred.values()) clearTimeout(timer);
  }

  #defer(recheck: Recheck, until: number, attempts: number): void {
    // Each costs a timer and several requests, however few its targets.
    const weight = 100 + recheck.targets.size;
    if (this.#isStopped || (this.#load > 0 && this.#load + weight > MAX_DEFERRED)) {
      this.#context.log.warn({ dn: recheck.dn }, 'cannot check new references again; run audit');
      return;
    }
    const again = async (): Promise<void> => {
      const isLast = performance.now() >= until;
      const hasSucceeded = await this.#attempt(recheck);
      this.#deferred.delete(recheck);
      this.#load -= weight;
      if (!isLast || !hasSucceeded) this.#defer(recheck, until, attempts + 1);
    };
    this.#load += weight;
    this.#deferred.set(recheck, setTimeout(() => void again(), backOff(attempts, LONGEST_PAUSE)).unref());
  }

  async #attempt(recheck: Recheck): Promise<boolean> {
    try {
      await this.#editLostRaces(recheck);
      return true;
    } catch (error) {
      const reason = messageOf(error);
      this.#context.log.error({ dn: recheck.dn, reason }, 'checking new references again failed; it will be retried');
      this.#context.observer?.cleanUpFailed();
      return false;
    }
  }

  async #editLostRaces({ dn, types, targets, tasks }: Recheck): Promise<void> {
    // A task that fails stays open, and its next attempt will find these references.
    await this.#pending.tryToFinish(tasks);
    const service = await this.#context.upstream.service();
    const rules = await this.#context.rules();
    const editor = reportingEditor(this.#context, service, rules);
    const attributes = ['objectClass', ...types];
    let cleanUps: CleanUp[] = [
      ...(await departuresOf(service, targets.values())),
      ...tasks.flatMap((task) => task.cleanUps),
    ];
    // A rewritten value is a new reference too, and its entry may have moved on.
    for (let round = 0; cleanUps.length > 0 && round < MAX_ROUNDS; round++) {
      const entry = await service.read(dn, attributes);
      if (!entry) return;
      const rule = { redirect: redirectForAll(rules, cleanUps), onlyDangling: true };
      await editor.edit(entry, attributes, rule).finally(() => editor.updateGraph());
      const arrivals = cleanUps.flatMap(({ to, id, isHidden }) => (to === undefined || isHidden ? [] : { dn: to, id }));
      cleanUps = await departuresOf(service, arrivals);
    }
  }
}

async function departuresOf(service: ServiceClient, entries: Iterable<FoundEntry>): Promise<Departure[]> {
  const departures: Departure[] = [];
  await mapBounded([...entries], async ({ dn, id }) => {
    if (await findAt(service, dn)) return;
    const found = id === undefined ? undefined : await findById(service, id);
    departures.push({ id, from: dn, to: found?.dn });
  });
  return departures;
}
