import type { Departure } from '../../groups/departure.ts';
import { isWithin } from '../../ldap/dn.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { IntegrityContext } from '../context.ts';
import type { PendingCleanUps } from './pending-clean-ups.ts';
import type { Task } from './task.ts';

/** Milliseconds. */
const WINDOW = 60_000;
/** Lets a mass of changes show itself before the first is acted on, and another proxy finish its own clean-up. */
const SETTLING_TIME = 2000;

/** Cleans up after deletes and renames that bypassed the proxy, unless there are suspiciously many. */
export class ExternalRepair {
  isHalted = false;
  readonly #context: IntegrityContext;
  readonly #pending: PendingCleanUps;
  #recent: { readonly time: number; readonly task: Task }[] = [];

  constructor(context: IntegrityContext, pending: PendingCleanUps) {
    this.#context = context;
    this.#pending = pending;
  }

  take(departures: readonly Departure[]): void {
    const schema = this.#context.schema();
    if (this.isHalted) return;
    const time = performance.now();
    this.#recent = this.#recent.filter((each) => time - each.time < WINDOW);
    const news = departures.filter((departure) => this.#isNews(departure, schema));
    const count = this.#recent.length + news.length;
    if (count > this.#context.options.repairLimit) {
      this.#halt(count);
      return;
    }
    for (const { id, from, to } of news) {
      const task = this.#pending.observe({ dn: from, id, newDn: to, subtree: false }, SETTLING_TIME);
      this.#recent.push({ time, task });
    }
  }

  /** The feed reports the proxy's own writes too. */
  #isNews({ id, from }: Departure, schema: Schema): boolean {
    const key = schema.dnKey(from);
    if (!key) return false;
    const explains = ({ intent, from: top }: Task): boolean =>
      key === top ? intent.id === id : intent.subtree && isWithin(key, top);
    return !this.#pending.covering([key]).some(explains);
  }

  #halt(count: number): void {
    this.isHalted = true;
    this.#context.log.error(
      { count, limit: this.#context.options.repairLimit },
      'too many entries left within a minute, so repair-external-changes is halted; ' +
        "check the service account's access, run audit, and restart the proxy",
    );
    for (const { task } of this.#recent) this.#pending.drop(task);
    this.#recent = [];
  }
}
