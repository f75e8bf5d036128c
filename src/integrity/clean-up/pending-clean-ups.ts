import { setTimeout as sleep } from 'node:timers/promises';
import { mapBounded } from '../../async/map-bounded.ts';
import { Slots } from '../../async/slots.ts';
import { backOff, settlesBy } from '../../async/timers.ts';
import { type DnKey, isWithin } from '../../ldap/dn.ts';
import { busy, messageOf } from '../../ldap/result.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { IntegrityContext } from '../context.ts';
import { DnIndex } from '../dn-index.ts';
import type { Journal } from '../journal/journal.ts';
import type { Intent } from '../journal/journal-format.ts';
import { plannedCleanUp } from './redirects.ts';
import { Task, type TaskState } from './task.ts';
import { TaskRunner } from './task-runner.ts';

/** Only changes that the directory made count towards this, so a client without write access cannot reach it. */
export const MAX_CONFIRMED = 10_000;
const PARALLEL_TASKS = 4;
/** Milliseconds. */
const ANSWER_OVERDUE = 5000;
const LONGEST_LOOK_PAUSE = 2000;
const LONGEST_RETRY_PAUSE = 10_000;
/** How long a write that could go on without a clean-up waits for a lagging server, and how often it looks. */
const LAG_PATIENCE = 10_000;
const LAG_PAUSE = 100;
/** The longest delay that a timer takes. */
const MAX_DELAY = 2 ** 31 - 1;

export type NewIntent = Omit<Intent, 'seq' | 'time' | 'origin'>;

interface Schedule {
  attempts: number;
  running?: Promise<void> | undefined;
  timer?: NodeJS.Timeout;
  /** Tells the graph that it need no longer foresee the clean-up. */
  readonly onEnd: () => void;
}

/** The deletes and renames that are not finished with, and when to work on each. */
export class PendingCleanUps {
  readonly #context: IntegrityContext;
  readonly #journal: Journal;
  readonly #runner: TaskRunner;
  readonly #schedules = new Map<Task, Schedule>();
  readonly #index = new DnIndex<Task>();
  readonly #slots = new Slots(PARALLEL_TASKS);
  readonly #startTime = performance.now();
  #schema: Schema;
  #isStopped = false;

  /** Takes up what the journal holds. */
  constructor(context: IntegrityContext, journal: Journal) {
    this.#context = context;
    this.#journal = journal;
    this.#runner = new TaskRunner(context, journal);
    this.#schema = context.schema();
    for (const { intent, applied } of journal.openIntents())
      this.#add(intent, applied ? 'confirmed' : 'unconfirmed', 0);
  }

  get confirmedCount(): number {
    return this.#runner.confirmedCount;
  }

  /** Oldest first. */
  tasks(): IterableIterator<Task> {
    return this.#schedules.keys();
  }

  /** The tasks for these DNs and their superiors. */
  covering(keys: readonly DnKey[]): Task[] {
    return [...this.#current().covering(keys)];
  }

  overlapping(keys: readonly DnKey[]): Task[] {
    return [...this.#current().overlapping(keys)];
  }

  /** Records a write that is about to be forwarded. Rejects if the journal cannot be written. */
  async begin(fields: NewIntent): Promise<Task> {
    const intent = this.#intentOf(fields, 'request');
    await this.#journal.begin(intent);
    return this.#add(intent, 'forwarded', ANSWER_OVERDUE);
  }

  /** Records a change that has been made already, so it is worked on even if the journal fails. */
  observe(fields: NewIntent, delay: number): Task {
    const intent = this.#intentOf(fields, 'observed');
    this.#journal.begin(intent).catch((error: unknown) => {
      this.#context.log.error({ dn: fields.dn, reason: messageOf(error) }, 'cannot write the journal');
    });
    this.#journal.markApplied(intent.seq);
    return this.#add(intent, 'confirmed', delay);
  }

  /** The directory answered with success. A write that has no open task gets a new one. */
  confirmed(task: Task | undefined, fields: NewIntent): Task {
    if (!task || task.isFinished) return this.observe(fields, ANSWER_OVERDUE);
    this.#runner.advance(task, 'succeeded');
    return task;
  }

  /** To be called before a client is told of success while clean-up is pending. Never rejects. */
  async saveConfirmations(): Promise<void> {
    await this.#journal.sync().catch((error: unknown) => {
      this.#context.log.error({ reason: messageOf(error) }, 'cannot write the journal');
    });
  }

  answerLost(task: Task): void {
    this.#runner.advance(task, 'answerLost');
    this.#schedule(task, 0);
  }

  /** Never rejects. If the entry left all the same, by some other write, the work that has begun goes on. */
  async refused(task: Task): Promise<void> {
    await this.#schedules.get(task)?.running?.catch(() => undefined);
    this.#runner.advance(task, 'refused');
    if (task.isFinished) await this.tryToFinish([task]);
  }

  /** Ends the task unless work on it has begun. */
  drop(task: Task): void {
    this.#runner.advance(task, 'dropped');
    if (task.isFinished) this.#schedule(task, 0);
  }

  /** Leaves the task until the next tick of the update interval. */
  defer(task: Task): void {
    const interval = this.#context.options.updateInterval;
    this.#schedule(task, Math.min(interval - ((performance.now() - this.#startTime) % interval), MAX_DELAY));
    if (task.intent.newDn !== undefined) void this.#inSlot(() => this.#runner.look(task));
  }

  /**
   * Finishes the tasks that stand before a write, or throws `busy`, with the same message whatever they concern. A task
   * whose change does not show holds the write up only if that change is confirmed, and frees a name which it takes.
   */
  async finishBeforeWrite(tasks: readonly Task[], taken: readonly DnKey[], deadline: number): Promise<void> {
    if (tasks.length === 0) return;
    const isNeeded = ({ oldNames }: Task): boolean => oldNames.some((old) => taken.some((name) => isWithin(old, name)));
    const finishing = mapBounded(tasks, async (task) => {
      await this.#finish(task, isNeeded(task) ? deadline : 0);
      return task.state !== 'lagging' || !isNeeded(task);
    }).catch(() => [false]);
    if ((await settlesBy(deadline, finishing)) && (await finishing).every(Boolean)) return;
    throw busy("clean-up after an earlier delete or rename here is not finished; the proxy's log says why");
  }

  /** Never rejects. False if some are left, to be tried again in the background. */
  async tryToFinish(tasks: readonly Task[]): Promise<boolean> {
    const deadline = performance.now() + LAG_PATIENCE;
    await mapBounded(tasks, (task) => this.#finish(task, deadline).catch(() => undefined));
    return tasks.every((task) => !this.#schedules.has(task));
  }

  /** Makes one attempt at each task. What is left stays in the journal. */
  async drain(): Promise<void> {
    await Promise.all([...this.tasks()].map((task) => this.#inSlot(() => this.#start(task))));
  }

  stop(): void {
    this.#isStopped = true;
    for (const { timer } of this.#schedules.values()) clearTimeout(timer);
  }

  #intentOf(fields: NewIntent, origin: Intent['origin']): Intent {
    return { seq: this.#journal.nextSeq(), time: Date.now(), ...fields, origin };
  }

  #add(intent: Intent, state: TaskState, delay: number): Task {
    const index = this.#current();
    const task = new Task(intent, state, this.#schema);
    const { id, dn: from, newDn: to, subtree, uids } = intent;
    const planned = plannedCleanUp(() => this.#context.knownRules(), { id, from, to, subtree, uids });
    const onEnd = this.#context.graph.expectCleanUp({ id, from, to }, planned);
    this.#schedules.set(task, { attempts: 0, onEnd });
    index.add(task, task.keys);
    this.#runner.advance(task);
    this.#schedule(task, delay);
    return task;
  }

  /** Tasks are taken up before the directory's schema is known, and which DNs are equal depends on it. */
  #current(): DnIndex<Task> {
    const schema = this.#context.schema();
    if (schema === this.#schema) return this.#index;
    this.#schema = schema;
    for (const task of this.tasks()) {
      this.#index.delete(task, task.keys);
      task.useSchema(schema);
      this.#index.add(task, task.keys);
    }
    return this.#index;
  }

  #schedule(task: Task, delay: number): void {
    const schedule = this.#schedules.get(task);
    clearTimeout(schedule?.timer);
    if (this.#isStopped || !schedule) return;
    schedule.timer = setTimeout(() => void this.#inSlot(() => this.#start(task)), delay).unref();
  }

  async #inSlot(work: () => Promise<void>): Promise<void> {
    await this.#slots.take();
    await work().catch(() => undefined);
    this.#slots.release();
  }

  /** Does the work now, and waits for a lagging server until the deadline. Rejects with a message not for clients. */
  async #finish(task: Task, deadline: number): Promise<void> {
    // An attempt that is under way may have looked before whatever the caller knows of.
    await this.#schedules.get(task)?.running?.catch(() => undefined);
    await this.#start(task);
    while (task.state === 'lagging' && performance.now() + LAG_PAUSE < deadline) {
      await sleep(LAG_PAUSE);
      await this.#start(task);
    }
  }

  #start(task: Task): Promise<void> {
    const schedule = this.#schedules.get(task);
    if (!schedule) return Promise.resolve();
    if (this.#isStopped) return Promise.reject(new Error('the proxy is shutting down'));
    schedule.running ??= this.#attempt(task, schedule).finally(() => {
      schedule.running = undefined;
    });
    return schedule.running;
  }

  async #attempt(task: Task, schedule: Schedule): Promise<void> {
    try {
      if (!task.isFinished) {
        // These all start before anything is awaited, so they agree on the order and none can wait for itself.
        const earlier = this.overlapping(task.keys).filter((other) => other.from !== task.from && other.precedes(task));
        if (earlier.length > 0) await Promise.all(earlier.map((other) => this.#start(other)));
        await this.#runner.run(task);
      }
      task.lastError = undefined;
      if (!task.isFinished) return this.#schedule(task, backOff(schedule.attempts++, LONGEST_LOOK_PAUSE));
      await this.#journal.end(task.intent.seq);
      clearTimeout(schedule.timer);
      this.#index.delete(task, task.keys);
      this.#schedules.delete(task);
      schedule.onEnd();
    } catch (error) {
      const { dn, newDn } = task.intent;
      const step = task.isFinished ? 'cannot write the journal' : 'clean-up of references failed';
      task.lastError = messageOf(error);
      this.#context.log.error({ dn, newDn, reason: task.lastError }, `${step}; it will be retried`);
      this.#context.observer?.cleanUpFailed();
      this.#schedule(task, backOff(schedule.attempts++, LONGEST_RETRY_PAUSE));
      throw error;
    }
  }
}
