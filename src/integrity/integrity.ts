import { settlesBy } from '../async/timers.ts';
import type { Departure } from '../groups/departure.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import type { Channel } from '../ldap/channel.ts';
import { LdapError, ResultCode, shuttingDown } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import type { WriteRequest } from '../ldap/wire/requests.ts';
import { Rechecks } from './checks/rechecks.ts';
import { ExternalRepair } from './clean-up/external-repair.ts';
import { PendingCleanUps } from './clean-up/pending-clean-ups.ts';
import type { TaskState } from './clean-up/task.ts';
import { ClientView } from './client-view.ts';
import { IntegrityContext, type IntegrityParts } from './context.ts';
import { DnLocks } from './dn-locks.ts';
import { Journal } from './journal/journal.ts';
import { announceJournal } from './journal/journal-finder.ts';
import { MaintainedWrite } from './steps/maintained-write.ts';
import { UnreplicatedEntries } from './unreplicated-entries.ts';

export interface IntegrityStatus {
  /** The deletes and renames whose clean-up is pending. */
  readonly records: number;
  readonly oldestSeconds: number;
  readonly repairHalted: boolean;
}

export interface PendingCleanUp {
  readonly dn: string;
  /** Undefined for a delete. */
  readonly newDn: string | undefined;
  readonly state: TaskState;
  readonly ageSeconds: number;
  /** For operators only: it may name entries, servers and the service account. */
  readonly lastError: string | undefined;
}

/** What exists while the journal is open. */
interface Opened {
  readonly journal: Journal;
  readonly pending: PendingCleanUps;
  readonly rechecks: Rechecks;
  readonly externalRepair: ExternalRepair;
  stopAnnouncing(): void;
}

/** Referential integrity: checks the references that writes store, and maintains them across deletes and renames. */
export class Integrity {
  readonly #context: IntegrityContext;
  readonly #locks = new DnLocks();
  readonly #unreplicated: UnreplicatedEntries;
  readonly #writes = new Set<MaintainedWrite>();
  #opening: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  #opened: Opened | undefined;

  constructor(parts: IntegrityParts) {
    this.#context = new IntegrityContext(parts);
    this.#unreplicated = new UnreplicatedEntries(this.#context);
  }

  /** Locks and reads the journal. Recovery goes on in the background. */
  open(): Promise<void> {
    this.#opening ??= this.#openJournal().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    });
    return this.#opening;
  }

  /** Throws if the settings do not suit this directory. */
  validate(capabilities: Capabilities): void {
    this.#context.rulesFor(capabilities);
  }

  /** The steps to take for one write. `channel` is the client's own connection. */
  async begin(request: WriteRequest, controls: readonly Control[], channel: Channel): Promise<MaintainedWrite> {
    const context = this.#context;
    const rules = await context.rules();
    if (this.#closing) throw shuttingDown();
    if (!this.#opened) throw new LdapError(ResultCode.unavailable, 'the journal is not open yet');
    const { pending, rechecks } = this.#opened;
    const client = new ClientView(channel, controls);
    const shared = { context, pending, rechecks, unreplicated: this.#unreplicated };
    const write = new MaintainedWrite({ request, controls, client, rules, ...shared }, this.#locks);
    this.#writes.add(write);
    void write.ended.then(() => this.#writes.delete(write));
    return write;
  }

  /** Takes note of entries that the change feed saw leave. */
  repair(departures: readonly Departure[]): void {
    if (this.#context.options.repairExternalChanges && !this.#closing) this.#opened?.externalRepair.take(departures);
  }

  status(): IntegrityStatus {
    const open = this.#opened?.journal.openIntents() ?? [];
    const oldestSeconds = open[0] ? secondsSince(open[0].intent.time) : 0;
    return { records: open.length, oldestSeconds, repairHalted: this.#opened?.externalRepair.isHalted ?? false };
  }

  /** The oldest, up to the limit. */
  pending(limit: number): PendingCleanUp[] {
    const listed: PendingCleanUp[] = [];
    for (const { intent, state, lastError } of this.#opened?.pending.tasks() ?? []) {
      if (listed.length >= limit) break;
      listed.push({ dn: intent.dn, newDn: intent.newDn, state, ageSeconds: secondsSince(intent.time), lastError });
    }
    return listed;
  }

  /** Finishes what it can within the time given. The rest stays in the journal for the next start. */
  close(deadlineMs: number): Promise<void> {
    this.#closing ??= this.#shutDown(performance.now() + deadlineMs);
    return this.#closing;
  }

  async #openJournal(): Promise<void> {
    const context = this.#context;
    const journal = await Journal.open(context.options.logFile, context.log);
    const stopAnnouncing = await announceJournal(context.options.logFile, context.upstream.options.url);
    try {
      const pending = new PendingCleanUps(context, journal);
      const rechecks = new Rechecks(context, pending);
      this.#opened = {
        journal,
        pending,
        rechecks,
        externalRepair: new ExternalRepair(context, pending),
        stopAnnouncing,
      };
    } catch (error) {
      stopAnnouncing();
      await journal.close();
      throw error;
    }
    const { records } = this.status();
    if (records > 0) context.log.info({ records }, 'resuming the clean-up that the journal holds');
  }

  async #shutDown(deadline: number): Promise<void> {
    await this.#opening?.catch(() => undefined);
    if (!this.#opened) return;
    const { journal, pending, rechecks, stopAnnouncing } = this.#opened;
    const writes = Promise.all([...this.#writes].map(({ ended }) => ended));
    await settlesBy(
      deadline,
      writes.then(() => Promise.all([pending.drain(), rechecks.drain()])),
    );
    pending.stop();
    rechecks.stop();
    stopAnnouncing();
    await journal.close();
    const { records } = this.status();
    if (records > 0) this.#context.log.warn({ records }, 'clean-up is left in the journal for the next start');
  }
}

function secondsSince(time: number): number {
  return Math.max(0, Date.now() - time) / 1000;
}
