import { SerialQueue } from '../../async/serial-queue.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change, Departure, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { refreshDelegated, refreshGraph } from '../../groups/loading/refresh.ts';
import { messageOf } from '../../ldap/result.ts';
import type { RenewedClient } from '../../upstream/renewed-client.ts';
import { ChangeQueue, MAX_QUEUED_CHANGES } from './change-queue.ts';
import { rewrittenSilently } from './unannounced.ts';
import { Vacancies } from './vacancies.ts';

/** The most feed changes that a write through the proxy may have to wait behind. */
const BATCH_SIZE = 256;
/** Feed events wait this long: they form batches, and the echo of a write through the proxy is read with it. */
const GATHERING_TIME = 20;

export interface UpdaterListener {
  /** `isAwaited` if a write is waiting for the load. */
  needsLoad(isAwaited: boolean): void;
  departed(departures: Departure[]): void;
}

/** The one queue through which the graph changes: writes, feed events and the swap to a new graph take turns. */
export class Updater {
  graph: GroupGraph | undefined;
  /** Why the graph lacks a write that has been answered, in which case it must not be served. */
  defect: string | undefined;
  /** Why the graph can no longer be brought up to date by feed events. Set until a new one is swapped in. */
  loadReason: string | undefined = 'starting';
  readonly #client: RenewedClient;
  readonly #listener: UpdaterListener;
  /** While a load runs: what the new graph must catch up on, writes included. */
  readonly #queue = new ChangeQueue();
  readonly #vacancies = new Vacancies();
  #load: { hasMissed: boolean } | undefined;
  readonly #serial = new SerialQueue();
  #writes: { changes: readonly Change[]; done: () => void }[] = [];
  #awaitingLoad: (() => void)[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(client: RenewedClient, listener: UpdaterListener) {
    this.#client = client;
    this.#listener = listener;
  }

  /** Resolves once the changes are in the graph, or `defect` is set. */
  written(changes: readonly Change[]): Promise<void> {
    return new Promise((done) => {
      if (this.#writes.push({ changes, done }) === 1) void this.#serial.run(() => this.#applyWrites());
    });
  }

  noticed(change: Change): void {
    if (!this.#queue.add(change)) this.lostTrack(`over ${MAX_QUEUED_CHANGES} changes are waiting`);
    this.#settleSoon();
  }

  /** Asks for a load that begins after now. */
  lostTrack(reason: string): void {
    if (this.#load) this.#load.hasMissed = true;
    this.#askForLoad(reason);
  }

  /** Applies all that has been noticed so far. False if that takes a load. */
  async settle(): Promise<boolean> {
    const { mark } = this.#queue;
    do await this.#serial.run(() => this.#applyNoticed(mark));
    while (!this.loadReason && this.#queue.holdsUpTo(mark));
    return !this.loadReason;
  }

  /** Asks about all that can change with no event, such as URLs that only the directory can evaluate. As `settle`. */
  async recheck(graph: GroupGraph): Promise<boolean> {
    await this.#serial.run(() => this.#withReader((reader) => refreshDelegated(graph, reader)));
    const vacated = this.#vacancies.take(graph);
    for (const change of await this.#withReader((reader) => rewrittenSilently(graph, reader, vacated))) {
      this.noticed(change);
    }
    return this.settle();
  }

  /**
   * Builds a graph aside, brings it up to date and swaps it in. The old one takes writes meanwhile.
   * False if what happened meanwhile calls for another load.
   */
  async replace(
    build: () => Promise<GroupGraph>,
    reader: DirectoryReader,
    onSwap: (graph: GroupGraph) => void,
  ): Promise<boolean> {
    const load = { hasMissed: false };
    this.loadReason ??= 'reloading';
    this.#load = load;
    this.#queue.clear();
    try {
      const graph = await build();
      const catchUp = async (): Promise<void> => {
        const { mark } = this.#queue;
        while (!load.hasMissed && this.#queue.holdsUpTo(mark)) {
          if ((await this.#refresh(graph, reader, this.#queue.take(BATCH_SIZE))) === 'reload') load.hasMissed = true;
        }
      };
      // Most of it is done before taking the turn, which holds up writes.
      await catchUp();
      return await this.#serial.run(async () => {
        await catchUp();
        if (load.hasMissed) return false;
        this.graph = graph;
        this.defect = this.loadReason = this.#load = undefined;
        this.#releaseWrites();
        this.#settleSoon();
        onSwap(graph);
        return true;
      });
    } finally {
      this.#load = undefined;
    }
  }

  /** The directory is out of reach, so writes stop waiting for a load. */
  interrupt(reason: string): void {
    this.lostTrack(reason);
    this.#client.drop();
    if (this.#awaitingLoad.length > 0) this.defect = reason;
    this.#releaseWrites();
  }

  async #applyWrites(): Promise<void> {
    const writes = this.#writes.splice(0);
    const changes = writes.flatMap((write) => write.changes);
    const finish = (): void => {
      for (const write of writes) write.done();
    };
    if (this.#load) for (const change of changes) this.noticed(change);
    else changes.push(...changes.flatMap(({ dn }) => (dn && this.#queue.takeAt(dn)) || []));
    // Without a graph to serve, the next one will have these changes, from its load or from the backlog.
    if (!this.graph || this.defect) return finish();
    const outcome = await this.#apply(this.graph, changes);
    if (outcome instanceof Error) this.defect = outcome.message;
    if (outcome !== 'reload' || this.defect) return finish();
    this.#awaitingLoad.push(finish);
    this.#listener.needsLoad(true);
  }

  async #applyNoticed(mark: number): Promise<void> {
    if (!this.graph || this.loadReason || !this.#queue.holdsUpTo(mark)) return;
    const outcome = await this.#apply(this.graph, this.#queue.take(BATCH_SIZE));
    if (Array.isArray(outcome) && outcome.length > 0) this.#listener.departed(outcome);
  }

  async #apply(graph: GroupGraph, changes: readonly Change[]): Promise<Departure[] | 'reload' | Error> {
    try {
      const outcome = await this.#withReader((reader) => this.#refresh(graph, reader, changes));
      if (outcome === 'reload') this.#askForLoad('a change needs more than the graph holds');
      else if (graph.wantsReload) this.#askForLoad('the graph holds many names that are gone');
      return outcome;
    } catch (error) {
      const reason = `a changed entry could not be read: ${messageOf(error)}`;
      this.#askForLoad(reason);
      return new Error(reason);
    }
  }

  async #refresh(
    graph: GroupGraph,
    reader: DirectoryReader,
    changes: readonly Change[],
  ): Promise<Departure[] | 'reload'> {
    const outcome = await refreshGraph(graph, reader, changes);
    if (outcome !== 'reload') this.#vacancies.note(graph, outcome);
    return outcome;
  }

  /** A server may close an idle connection just as it is used, so a lost one gets a second try. */
  async #withReader<T>(use: (reader: DirectoryReader) => Promise<T>): Promise<T> {
    const client = await this.#client.get();
    try {
      return await use(client);
    } catch (error) {
      if (client.isOpen) throw error;
      return use(await this.#client.get());
    }
  }

  #settleSoon(): void {
    if (this.loadReason) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      void this.settle();
    }, GATHERING_TIME).unref();
  }

  #askForLoad(reason: string): void {
    this.loadReason ??= reason;
    this.#listener.needsLoad(false);
  }

  #releaseWrites(): void {
    for (const finish of this.#awaitingLoad.splice(0)) finish();
  }
}
