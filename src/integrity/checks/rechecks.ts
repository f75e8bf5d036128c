import { mapBounded } from '../../async/map-bounded.ts';
import { backOff } from '../../async/timers.ts';
import { type DnKey, parentKey } from '../../ldap/dn.ts';
import { messageOf } from '../../ldap/result.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { type Relocation, redirectFor, withMender } from '../clean-up/clean-up.ts';
import type { PendingCleanUps } from '../clean-up/pending-clean-ups.ts';
import type { Task } from '../clean-up/task.ts';
import type { Context } from '../context.ts';
import { type Sighting, sightAt, sightById } from '../lookups.ts';
import type { Rules } from '../rules.ts';
import { GONE, type Redirect } from '../values.ts';

/** Targets held for another look. Beyond this, a reference that lost a race is left to `audit`. */
const MAX_DEFERRED = 100_000;
const MAX_ROUNDS = 4;
const LONGEST_PAUSE = 5000;

/** A write that stored references, some of which may have lost their entries while it was under way. */
export interface Recheck {
  readonly dn: string;
  readonly types: readonly string[];
  /** The entries referred to, as they were before the write. */
  readonly targets: ReadonlyMap<DnKey, Sighting>;
  /** Open tasks whose clean-up may have passed this entry before the write did. */
  readonly tasks: readonly Task[];
}

/**
 * Looks again after a write. Whoever deletes a target searches for references afterwards, so either that search
 * finds the new reference or this look finds the target gone. That holds between proxies too.
 */
export class Rechecks {
  readonly #context: Context;
  readonly #backlog: PendingCleanUps;
  readonly #deferred = new Map<Recheck, NodeJS.Timeout>();
  #load = 0;
  #isStopped = false;

  constructor(context: Context, backlog: PendingCleanUps) {
    this.#context = context;
    this.#backlog = backlog;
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
      await this.#mend(recheck);
      return true;
    } catch (error) {
      const reason = messageOf(error);
      this.#context.log.error({ dn: recheck.dn, reason }, 'checking new references again failed; it will be retried');
      this.#context.observer?.cleanUpFailed();
      return false;
    }
  }

  async #mend({ dn, types, targets, tasks }: Recheck): Promise<void> {
    // A task that fails stays open, and its next attempt will find these references.
    await mapBounded(tasks, (task) => this.#backlog.finish(task).catch(() => undefined));
    const service = await this.#context.upstream.service();
    const rules = await this.#context.rules();
    const attributes = ['objectClass', ...types];
    let moves: Move[] = tasks.flatMap((task) => task.outcome ?? []);
    moves = moves.concat(await movesOf(service, targets.values()));
    // A rewritten value is a new reference in its turn, and its entry may have moved on.
    for (let round = 0; moves.length > 0 && round < MAX_ROUNDS; round++) {
      const entry = await service.read(dn, attributes);
      if (!entry) return;
      const mending = { redirect: redirectForAll(rules, moves), onlyDangling: true };
      await withMender(
        this.#context,
        service,
        rules,
        async (mender) => void (await mender.mend(entry, attributes, mending)),
      );
      moves = await movesOf(
        service,
        moves.flatMap(({ to, id }) => (to === GONE ? [] : { dn: to, id })),
      );
    }
  }
}

type Move = Pick<Relocation, 'from' | 'to' | 'id'>;

async function movesOf(service: ServiceClient, entries: Iterable<Sighting>): Promise<Move[]> {
  const moves: Move[] = [];
  await mapBounded([...entries], async ({ dn, id }) => {
    if (await sightAt(service, dn)) return;
    const found = id === undefined ? undefined : await sightById(service, id);
    moves.push({ from: dn, to: found?.dn ?? GONE, id });
  });
  return moves;
}

/** The move nearest above a name decides. */
function redirectForAll(rules: Rules, moves: readonly Move[]): Redirect {
  const redirects = new Map(moves.map((move) => [rules.schema.dnKey(move.from), redirectFor(rules, move)]));
  return (name) => {
    let key = name.key;
    while (key !== undefined && !redirects.has(key)) key = parentKey(key);
    return redirects.get(key)?.(name);
  };
}
