import type { Logger } from 'pino';
import { backOff, settlesBy } from '../async/timers.ts';
import type { GraphSource } from '../groups/graph-source.ts';
import type { Departure } from '../groups/loading/directory-reader.ts';
import type { GroupOptions } from '../groups/options.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import type { Channel } from '../ldap/channel.ts';
import { LdapError, messageOf, ResultCode, shuttingDown } from '../ldap/result.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import type { Control } from '../ldap/wire/controls.ts';
import type { Message } from '../ldap/wire/message.ts';
import type { WriteRequest } from '../ldap/wire/requests.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { Rechecks } from './checks/rechecks.ts';
import { ReferenceWrites } from './checks/reference-writes.ts';
import { Departures } from './clean-up/departures.ts';
import { ExternalRepair } from './clean-up/external-repair.ts';
import { PendingCleanUps } from './clean-up/pending-clean-ups.ts';
import { ClientView } from './client-view.ts';
import type { Context } from './context.ts';
import { DnLocks } from './dn-locks.ts';
import { Journal } from './journal/journal.ts';
import type { IntegrityObserver } from './observer.ts';
import type { IntegrityOptions } from './options.ts';
import { Rules } from './rules.ts';

const LONGEST_RECOVERY_PAUSE = 2000;

export interface BacklogStatus {
  readonly records: number;
  readonly oldestSeconds: number;
  readonly repairHalted: boolean;
}

/** These compare DNs, so they exist only once the directory's schema is known. */
interface Parts {
  readonly backlog: PendingCleanUps;
  readonly rechecks: Rechecks;
  readonly departures: Departures;
  readonly referenceWrites: ReferenceWrites;
  readonly externalRepair: ExternalRepair;
}

/** Referential integrity: checks the references that writes store, and maintains them across deletes and renames. */
export class Integrity {
  readonly #context: Context;
  readonly #groups: GroupOptions;
  readonly #writes = new Set<Promise<Message>>();
  #opening: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  #journal: Journal | undefined;
  #knownRules: Rules | undefined;
  #parts: Parts | undefined;
  #recoveryTimer: NodeJS.Timeout | undefined;

  constructor(
    options: IntegrityOptions,
    groups: GroupOptions,
    upstream: Upstream,
    graph: GraphSource,
    log: Logger,
    observer?: IntegrityObserver,
  ) {
    this.#groups = groups;
    this.#context = { options, upstream, graph, log, observer, rules: () => this.#rules() };
  }

  /** Locks and reads the journal. Recovery goes on in the background, once the directory answers. */
  open(): Promise<void> {
    this.#opening ??= this.#openJournal().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    });
    return this.#opening;
  }

  /** Throws if the settings do not suit this directory. */
  validate(capabilities: Capabilities): void {
    this.#rulesFor(capabilities);
  }

  /** Calls `forward` at most once. Resolves with the response for the client, or throws an `LdapError` that refuses. */
  async write(
    request: WriteRequest,
    controls: readonly Control[],
    client: Channel,
    forward: () => Promise<Message>,
  ): Promise<Message> {
    const writing = this.#dispatch(request, controls, client, forward);
    this.#writes.add(writing);
    try {
      return await writing;
    } finally {
      this.#writes.delete(writing);
    }
  }

  /** Takes note of entries that the change feed saw leave. */
  repair(departures: readonly Departure[]): void {
    const { options, upstream } = this.#context;
    const schema = upstream.capabilities?.schema;
    if (!options.repairExternalChanges || !schema || !this.#journal || this.#closing) return;
    this.#partsFor(schema).externalRepair.take(departures, schema);
  }

  backlog(): BacklogStatus {
    const open = this.#journal?.openIntents() ?? [];
    const age = open[0] ? Math.max(0, Date.now() - open[0].intent.time) : 0;
    return { records: open.length, oldestSeconds: age / 1000, repairHalted: !!this.#parts?.externalRepair.isHalted };
  }

  /** Finishes what it can within the time given. The rest stays in the journal for the next start. */
  close(deadlineMs: number): Promise<void> {
    this.#closing ??= this.#shutDown(performance.now() + deadlineMs);
    return this.#closing;
  }

  async #openJournal(): Promise<void> {
    const { options, log } = this.#context;
    this.#journal = await Journal.open(options.logFile, log);
    const { records } = this.backlog();
    if (records === 0) return;
    log.info({ records }, 'resuming the clean-up that the journal holds');
    void this.#recover(0);
  }

  async #recover(attempts: number): Promise<void> {
    try {
      this.#partsFor((await this.#rules()).schema);
    } catch (error) {
      if (this.#closing) return;
      if (attempts === 0) this.#context.log.warn({ reason: messageOf(error) }, 'clean-up waits for the directory');
      const pause = backOff(attempts, LONGEST_RECOVERY_PAUSE);
      this.#recoveryTimer = setTimeout(() => void this.#recover(attempts + 1), pause).unref();
    }
  }

  async #dispatch(
    request: WriteRequest,
    controls: readonly Control[],
    client: Channel,
    forward: () => Promise<Message>,
  ): Promise<Message> {
    if (this.#closing) throw shuttingDown();
    const rules = await this.#rules();
    const { departures, referenceWrites } = this.#partsFor(rules.schema);
    const write = { controls, client: new ClientView(client, controls), rules, forward };
    if (request.type === 'add' || request.type === 'modify') return referenceWrites.write({ ...write, request });
    return departures.write({ ...write, request });
  }

  async #rules(): Promise<Rules> {
    const { upstream } = this.#context;
    return this.#rulesFor(upstream.capabilities ?? (await upstream.service()).capabilities);
  }

  #rulesFor(capabilities: Capabilities): Rules {
    if (this.#knownRules?.capabilities !== capabilities) {
      this.#knownRules = new Rules(this.#context.options, this.#groups, capabilities);
    }
    return this.#knownRules;
  }

  /** The first call takes up the journal's records, so no write can come before them. */
  #partsFor(schema: Schema): Parts {
    if (this.#parts) return this.#parts;
    const context = this.#context;
    const journal = this.#journal;
    if (this.#closing) throw shuttingDown();
    if (!journal) throw new LdapError(ResultCode.unavailable, 'the journal is not open yet');
    const backlog = new PendingCleanUps(context, journal, schema);
    const rechecks = new Rechecks(context, backlog);
    const turns = new DnLocks();
    this.#parts = {
      backlog,
      rechecks,
      departures: new Departures(context, backlog, turns),
      referenceWrites: new ReferenceWrites(context, backlog, turns, rechecks),
      externalRepair: new ExternalRepair(context, backlog),
    };
    return this.#parts;
  }

  async #shutDown(deadline: number): Promise<void> {
    await this.#opening?.catch(() => undefined);
    clearTimeout(this.#recoveryTimer);
    const drain = (): Promise<unknown> => Promise.all([this.#parts?.backlog.drain(), this.#parts?.rechecks.drain()]);
    await settlesBy(deadline, Promise.allSettled(this.#writes).then(drain));
    this.#parts?.backlog.stop();
    this.#parts?.rechecks.stop();
    await this.#journal?.close();
    const { records } = this.backlog();
    if (records > 0) this.#context.log.warn({ records }, 'clean-up is left in the journal for the next start');
  }
}
