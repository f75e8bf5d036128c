import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from './connection.ts';
import { ping } from './discovery.ts';
import { isOutage } from './failure.ts';
import type { Server } from './server.ts';

const PROBES_PER_DELAY = 10;
const LONGEST_PROBE_INTERVAL = 1000;
/** A refused bind counts toward locking the account, so it is repeated only after this many delays. */
const DELAYS_AFTER_REFUSAL = 6;
/** A server that fails again within this many delays of a move back must stay well twice as long the next time. */
const RELAPSE_DELAYS = 10;
const MAX_DOUBLINGS = 3;

export interface FailbackHost {
  /** A connection that shows the server fit for use. Rejects if it is not. */
  open(server: Server): Promise<Connection>;
  /** Whether a move would be better made a moment later. */
  isBusy(): boolean;
  moveBack(server: Server): void;
}

/** Watches the servers that are preferred to the one in use, and moves back to one that has stayed well. */
export class Failback {
  readonly #host: FailbackHost;
  readonly #delay: number;
  readonly #history = new Map<Server, { movedAt: number; doublings: number }>();
  #watch: AbortController | undefined;

  constructor(host: FailbackHost, delay: number) {
    this.#host = host;
    this.#delay = delay;
  }

  /** Replaces the servers that are watched. */
  watch(preferred: readonly Server[]): void {
    this.#watch?.abort();
    this.#watch = new AbortController();
    for (const server of preferred) this.#awaitRecovery(server, this.#watch.signal).catch(() => {});
  }

  /** Rejects when the signal ends the watch. */
  async #awaitRecovery(server: Server, signal: AbortSignal): Promise<void> {
    const { movedAt = Number.NEGATIVE_INFINITY, doublings: before = 0 } = this.#history.get(server) ?? {};
    const isRelapse = performance.now() - movedAt < RELAPSE_DELAYS * this.#delay;
    const doublings = isRelapse ? Math.min(before + 1, MAX_DOUBLINGS) : 0;
    for (let pause = this.#interval; ; ) {
      await sleep(pause, undefined, { signal, ref: false });
      try {
        await this.#requireWell(server, this.#delay * 2 ** doublings, signal);
        break;
      } catch (error) {
        pause = isOutage(error) ? this.#interval : DELAYS_AFTER_REFUSAL * this.#delay;
      }
    }
    signal.throwIfAborted();
    this.#history.set(server, { movedAt: performance.now(), doublings });
    this.#host.moveBack(server);
  }

  /** One connection lasts throughout, so that a restart between two probes is noticed too. */
  async #requireWell(server: Server, time: number, signal: AbortSignal): Promise<void> {
    const connection = await this.#host.open(server);
    try {
      const due = performance.now() + time;
      const latest = due + this.#delay;
      while (performance.now() < (this.#host.isBusy() ? latest : due)) {
        await sleep(this.#interval, undefined, { signal, ref: false });
        await ping(connection);
      }
    } finally {
      connection.close();
    }
  }

  get #interval(): number {
    return Math.min(this.#delay / PROBES_PER_DELAY, LONGEST_PROBE_INTERVAL);
  }
}
