import type { ServiceClient } from '../../upstream/service-client.ts';
import type { IntegrityContext } from '../context.ts';
import type { Journal } from '../journal/journal.ts';
import type { Rules } from '../rules.ts';
import { cleanUpReferences, removeFromKnown, reportingEditor } from './clean-up.ts';
import { cleanUpsFor, isAsIntended } from './locate.ts';
import type { CleanUp } from './redirects.ts';
import { hasReached, replicationPosition } from './replication.ts';
import type { Task, TaskEvent, TaskState } from './task.ts';

/** Any client can cause a lost answer. Beyond this many, one gets a single look in place of a grace period. */
const MAX_UNCONFIRMED = 1000;
/** Milliseconds to wait for another server to catch up. A provider may be lost for good, with its last changes. */
const LONGEST_CATCH_UP = 600_000;

/** Takes a task as far as the directory allows: finds what became of its entry, and cleans up the references. */
export class TaskRunner {
  readonly #context: IntegrityContext;
  readonly #journal: Journal;
  readonly #confirmed = new Set<Task>();
  readonly #unconfirmed = new Set<Task>();
  /** When each task first looked at the server in use. Time without a directory is no part of a grace period. */
  readonly #firstLooks = new WeakMap<Task, { readonly url: string; readonly time: number }>();
  #renameCount = 0;

  constructor(context: IntegrityContext, journal: Journal) {
    this.#context = context;
    this.#journal = journal;
  }

  get confirmedCount(): number {
    return this.#confirmed.size;
  }

  /** Changes the task's state, and keeps the journal and the counts in step with it. */
  advance(task: Task, event?: TaskEvent): void {
    const wasConfirmed = task.isConfirmed;
    if (event) task.on(event);
    if (task.isConfirmed && !wasConfirmed) {
      if (task.intent.newDn !== undefined) this.#renameCount++;
      this.#journal.markApplied(task.intent.seq);
    }
    if (task.isConfirmed) this.#confirmed.add(task);
    else this.#confirmed.delete(task);
    if (task.state === 'unconfirmed') this.#unconfirmed.add(task);
    else this.#unconfirmed.delete(task);
  }

  /** Notes whether the server shows a confirmed rename, and changes nothing. Never rejects. */
  async look(task: Task): Promise<void> {
    try {
      const service = await this.#context.upstream.service();
      const cleanUps = await cleanUpsFor(service, await this.#context.rules(), task);
      if (cleanUps && task.intent.server === service.url) task.shownBy = service.url;
      this.#context.log.debug({ dn: task.intent.dn, isShown: cleanUps !== undefined }, 'clean-up is left for later');
    } catch {
      // The clean-up itself will meet the same failure, and report it.
    }
  }

  async run(task: Task): Promise<void> {
    const { state, removeFrom = [] } = task;
    task.removeFrom = undefined;
    const service = await this.#context.upstream.service();
    const rules = await this.#context.rules();
    const editor = reportingEditor(this.#context, service, rules);
    const removing = removeFromKnown(editor, rules, task.intent.dn, removeFrom);
    try {
      task.cleanUps = await this.#findWork(service, rules, task, state);
      await removing;
      for (const each of task.cleanUps) await cleanUpReferences(editor, service, rules, each, () => this.#renameCount);
    } finally {
      await removing;
      await editor.updateGraph();
    }
    if (task.cleanUps.length > 0) this.advance(task, 'cleaned');
  }

  /** Asks what became of the entry, and advances the task, which had this state when the attempt began. */
  async #findWork(service: ServiceClient, rules: Rules, task: Task, state: TaskState): Promise<CleanUp[]> {
    const { intent } = task;
    const isCaughtUp = await this.#isCaughtUp(service, rules, task);
    const cleanUps = isCaughtUp === false ? undefined : await cleanUpsFor(service, rules, task);
    const to = cleanUps?.[0]?.to;
    const isIntended = isAsIntended(rules.schema, intent, to);
    const isShown = isIntended && to !== undefined && !cleanUps?.[0]?.isHidden;
    // A server that may be behind proves nothing by lacking the entry, or by having it under some other DN.
    if (!cleanUps || (isCaughtUp === undefined && !isShown)) {
      // If the write was answered meanwhile, the look may have come before the change.
      if (task.state === state) this.#stayed(task, service.url, isCaughtUp === true);
      return [];
    }
    this.advance(task, isIntended ? 'leftAsIntended' : 'leftOtherwise');
    if (task.isFinished) return [];
    task.shownBy = task.isConfirmed ? service.url : undefined;
    return cleanUps;
  }

  /** Whether the server has all that came before the write, which went to another. Undefined if it cannot tell. */
  async #isCaughtUp(service: ServiceClient, rules: Rules, task: Task): Promise<boolean | undefined> {
    const { position: goal } = task.intent;
    const { options } = this.#context;
    if (this.#tookWrite(service.url, task)) return true;
    const waited = this.#timeSinceFirstLook(task, service.url);
    const position = goal && (await replicationPosition(service, rules, task.from));
    if (goal && position) return hasReached(position, goal) || waited >= LONGEST_CATCH_UP;
    return waited >= options.gracePeriod ? true : undefined;
  }

  #tookWrite(url: string, { intent: { server } }: Task): boolean {
    const { url: urls } = this.#context.upstream.options;
    return server === undefined || server === url || urls.length === 1;
  }

  /** The server shows no change. */
  #stayed(task: Task, url: string, isCaughtUp: boolean): void {
    const { log, options } = this.#context;
    const { dn, origin, uids } = task.intent;
    // A rename to the same DN has nothing to show, and a change that was only observed may have been undone.
    const expectsNothing = task.isConfirmed && (origin === 'observed' || (task.keepsDn && !uids));
    const wasLagging = task.state === 'lagging';
    this.advance(task, 'unchanged');
    if (expectsNothing) this.advance(task, 'dropped');
    if (task.state === 'lagging' && !wasLagging) {
      log.info(
        { dn, server: url },
        'clean-up waits for this server to show a confirmed change; if the change was lost, make it again',
      );
    }
    if (task.state !== 'unconfirmed') return;
    // Only the server that took the write can say that it was not made. Another may still be waiting for it.
    const patience = Math.max(options.gracePeriod, this.#tookWrite(url, task) ? 0 : LONGEST_CATCH_UP);
    const isOver = this.#timeSinceFirstLook(task, url) >= patience && isCaughtUp;
    if (!isOver && this.#unconfirmed.size <= MAX_UNCONFIRMED) return;
    log.info({ dn }, 'a delete or rename has not taken effect; references are kept');
    this.advance(task, 'dropped');
  }

  #timeSinceFirstLook(task: Task, url: string): number {
    let first = this.#firstLooks.get(task);
    if (first?.url !== url) {
      first = { url, time: performance.now() };
      this.#firstLooks.set(task, first);
    }
    return performance.now() - first.time;
  }
}
