import { mapBounded } from '../../async/map-bounded.ts';
import { Slots } from '../../async/slots.ts';
import { backOff, settlesBy } from '../../async/timers.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { busy, messageOf } from '../../ldap/result.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { Context } from '../context.ts';
import { DnIndex } from '../dn-index.ts';
import type { Journal } from '../journal/journal.ts';
import type { Intent } from '../journal/journal-format.ts';
import { cleanUp, isAsIntended, relocationsOf } from './clean-up.ts';
import { currentDnOf } from './locate.ts';
import { Task } from './task.ts';

/** Only changes that the directory made count towards this, so a client without write access cannot reach it. */
export const MAX_APPLIED = 10_000;
/** Any client can cause a lost answer. Beyond this many, one gets a single look in place of a grace period. */
const MAX_DOUBTS = 1000;
const PARALLEL_TASKS = 4;
/** Milliseconds. */
const ANSWER_OVERDUE = 5000;
const LONGEST_LOOK_PAUSE = 2000;
const LONGEST_RETRY_PAUSE = 10_000;

export type NewIntent = Omit<Intent, 'seq' | 'time' | 'origin'>;

/** The deletes and renames that are not finished with, and when to work on each. */
export class PendingCleanUps {
  readonly #context: Context;
  readonly #journal: Journal;
  readonly #tasks = new Set<Task>();
  readonly #index = new DnIndex<Task>();
  readonly #applied = new Set<Task>();
  readonly #doubts = new Set<Task>();
  readonly #slots = new Slots(PARALLEL_TASKS);
  #renameCount = 0;
  #isStopped = false;

  /** Takes up what the journal holds. */
  constructor(context: Context, journal: Journal, schema: Schema) {
    this.#context = context;
    this.#journal = journal;
    const recovered = journal.openIntents().map(({ intent, applied }) => new Task(intent, applied, schema));
    for (const task of recovered) this.#add(task, 0);
  }

  get appliedCount(): number {
    return this.#applied.size;
  }

  /** The tasks for these DNs and their superiors. */
  covering(keys: readonly DnKey[]): Task[] {
    return [...this.#index.covering(keys)];
  }

  overlapping(keys: readonly DnKey[]): Task[] {
    return [...this.#index.overlapping(keys)];
  }

  /** Records a write that is about to be forwarded. Rejects if the journal cannot be written. */
  async begin(fields: NewIntent, schema: Schema): Promise<Task> {
    const task = new Task(this.#intentOf(fields, 'request'), false, schema);
    await this.#journal.begin(task.intent);
    task.awaitsAnswer = true;
    this.#add(task, ANSWER_OVERDUE);
    return task;
  }

  /** Records a change that has been made already, so it is worked on even if the journal fails. */
  observe(fields: NewIntent, schema: Schema, delay: number): Task {
    const task = new Task(this.#intentOf(fields, 'observed'), true, schema);
    this.#journal.begin(task.intent).catch((error: unknown) => {
      this.#context.log.error({ dn: fields.dn, reason: messageOf(error) }, 'cannot write the journal');
    });
    this.#journal.markApplied(task.intent.seq);
    this.#add(task, delay);
    return task;
  }

  /** The directory answered with success. Work starts after `delay` at the latest. */
  confirm(task: Task, delay: number): void {
    task.awaitsAnswer = false;
    task.graceEnd = undefined;
    this.#markApplied(task);
    this.#schedule(task, delay);
  }

  /** The answer was lost, or does not tell what happened. */
  doubt(task: Task): void {
    task.awaitsAnswer = false;
    task.graceEnd = undefined;
    this.#schedule(task, 0);
  }

  /** The directory refused the write. Never rejects. */
  async cancel(task: Task): Promise<void> {
    task.awaitsAnswer = false;
    await task.running?.catch(() => undefined);
    // If the entry left all the same, by some other write, the work that has begun must go on.
    if (!task.hasLeft) await this.abandon(task);
  }

  /**
   * Finishes the tasks that stand before a write, or throws `busy`. The message is the same whatever they concern.
   * Tasks whose entries have not left stay open, and hold nothing up.
   */
  async clear(tasks: readonly Task[], deadline: number): Promise<void> {
    if (tasks.length === 0) return;
    const finished = mapBounded(tasks, (task) => this.finish(task)).then(
      () => true,
      () => false,
    );
    if ((await settlesBy(deadline, finished)) && (await finished)) return;
    throw busy("clean-up after an earlier delete or rename here is not finished; the proxy's log says why");
  }

  /** Ends the task with no further work. Never rejects. */
  abandon(task: Task): Promise<void> {
    task.outcome ??= [];
    return this.finish(task).catch(() => undefined);
  }

  /**
   * Looks at the directory and does the work now. Resolves if the task is finished, or if its entry has not left.
   * A failure is logged and retried, and rejects with a message that is not for clients.
   */
  async finish(task: Task): Promise<void> {
    // An attempt that is under way may have looked before whatever the caller knows of.
    if (task.running) await task.running.catch(() => undefined);
    await this.#start(task);
  }

  /** Makes one attempt at each task. What is left stays in the journal. */
  async drain(): Promise<void> {
    await Promise.all([...this.#tasks].map((task) => this.#finishInBackground(task)));
  }

  stop(): void {
    this.#isStopped = true;
    for (const task of this.#tasks) clearTimeout(task.timer);
  }

  #intentOf(fields: NewIntent, origin: Intent['origin']): Intent {
    return { seq: this.#journal.nextSeq(), time: Date.now(), ...fields, origin };
  }

  #add(task: Task, delay: number): void {
    this.#tasks.add(task);
    this.#index.add(task, task.keys);
    if (task.applied) this.#applied.add(task);
    this.#schedule(task, delay);
  }

  #remove(task: Task): void {
    clearTimeout(task.timer);
    for (const set of [this.#tasks, this.#applied, this.#doubts]) set.delete(task);
    this.#index.delete(task, task.keys);
  }

  #markApplied(task: Task): void {
    if (task.applied || !this.#tasks.has(task)) return;
    task.applied = true;
    this.#applied.add(task);
    this.#doubts.delete(task);
    if (task.intent.newDn !== undefined) this.#renameCount++;
    this.#journal.markApplied(task.intent.seq);
  }

  #schedule(task: Task, delay: number): void {
    clearTimeout(task.timer);
    if (this.#isStopped || !this.#tasks.has(task)) return;
    task.timer = setTimeout(() => void this.#finishInBackground(task), delay).unref();
  }

  async #finishInBackground(task: Task): Promise<void> {
    await this.#slots.take();
    await this.#start(task).catch(() => undefined);
    this.#slots.release();
  }

  #start(task: Task): Promise<void> {
    if (!this.#tasks.has(task)) return Promise.resolve();
    if (this.#isStopped) return Promise.reject(new Error('the proxy is shutting down'));
    task.running ??= this.#attempt(task).finally(() => {
      task.running = undefined;
    });
    return task.running;
  }

  async #attempt(task: Task): Promise<void> {
    try {
      if (!task.outcome) await this.#work(task);
      if (!task.outcome) return this.#schedule(task, backOff(task.attempts++, LONGEST_LOOK_PAUSE));
      await this.#journal.end(task.intent.seq);
      this.#remove(task);
    } catch (error) {
      const { dn, newDn } = task.intent;
      const step = task.outcome ? 'cannot write the journal' : 'clean-up of references failed';
      this.#context.log.error({ dn, newDn, reason: messageOf(error) }, `${step}; it will be retried`);
      this.#context.observer?.cleanUpFailed();
      this.#schedule(task, backOff(task.attempts++, LONGEST_RETRY_PAUSE));
      throw error;
    }
  }

  async #work(task: Task): Promise<void> {
    const { intent, applied } = task;
    // All start in this same turn of the event loop, so they agree on the order and none can wait for itself.
    const earlier = this.overlapping(task.keys).filter((other) => other.from !== task.from && other.precedes(task));
    if (earlier.length > 0) await Promise.all(earlier.map((other) => this.#start(other)));
    const service = await this.#context.upstream.service();
    const rules = await this.#context.rules();
    const to = await currentDnOf(service, intent, applied);
    if (to === undefined) {
      if (task.applied === applied && this.#hasWaitedEnough(task)) task.outcome = [];
      return;
    }
    const relocations = await relocationsOf(service, intent, applied, to);
    if (isAsIntended(rules.schema, intent, to)) this.#markApplied(task);
    task.hasLeft = true;
    for (const each of relocations) await cleanUp(this.#context, service, rules, each, () => this.#renameCount);
    task.outcome = relocations;
  }

  /** The grace period runs from the first look, so time without a directory does not use it up. */
  #hasWaitedEnough(task: Task): boolean {
    if (task.intent.origin === 'observed' || (task.applied && task.keepsName)) return true;
    if (!task.applied && this.#doubts.add(task).size > MAX_DOUBTS) return true;
    task.graceEnd ??= performance.now() + this.#context.options.gracePeriod;
    if (task.awaitsAnswer || performance.now() < task.graceEnd) return false;
    const level = task.applied ? 'warn' : 'info';
    this.#context.log[level]({ dn: task.intent.dn }, 'a delete or rename has not taken effect; references are kept');
    return true;
  }
}
