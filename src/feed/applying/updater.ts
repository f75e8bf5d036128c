import { SerialQueue } from '../../async/serial-queue.ts';
import type { Departure } from '../../groups/departure.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { messageOf } from '../../ldap/result.ts';
import { isOutage } from '../../upstream/failure.ts';
import type { RenewedClient } from '../../upstream/renewed-client.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { References } from '../references/references.ts';
import { ChangeQueue, MAX_QUEUED_CHANGES } from './change-queue.ts';
import { refreshGraph } from './refresh.ts';

/** The most feed changes that a write through the proxy may have to wait behind. */
const BATCH_SIZE = 256;
/** Feed events wait this long: they form batches, and the echo of a write through the proxy is read with it. */
const GATHERING_TIME = 20;

export interface UpdaterListener {
  /** `isAwaited` if a write is waiting for the load. */
  needsLoad(isAwaited: boolean): void;
  /** The directory is out of reach. The changes are kept for when it is back. */
  disconnected(error: unknown): void;
  departed(departures: Departure[]): void;
  /** These changes are about to be read. */
  reading(changes: readonly Change[]): void;
  updated(): void;
}

interface Write {
  readonly changes: readonly Change[];
  readonly edit: ((graph: GroupGraph) => boolean) | undefined;
  done(): void;
}

type Outcome = Departure[] | 'reload' | { readonly error: unknown };

/** The one queue through which the graph changes: writes, feed events and the swap to a new graph run one at a time. */
export class Updater {
  graph: GroupGraph | undefined;
  /** Set while the graph lacks a write that has been answered, in which case it must not be served. */
  defect: { readonly error: unknown } | undefined;
  /** Why the graph can no longer be brought up to date by feed events. Set until a new one is swapped in. */
  loadReason: string | undefined = 'starting';
  readonly references = new References(this);
  readonly #client: RenewedClient;
  readonly #listener: UpdaterListener;
  /** While a load runs: what the new graph must catch up on, writes included. */
  readonly #queue = new ChangeQueue();
  readonly #serial = new SerialQueue();
  #load: { hasMissed: boolean } | undefined;
  #writes: Write[] = [];
  #awaitingLoad: (() => void)[] = [];
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(client: RenewedClient, listener: UpdaterListener) {
    this.#client = client;
    this.#listener = listener;
  }

  /** Resolves once the changes are in the graph, or `defect` is set. If `edit` returns true, it has made them itself. */
  written(changes: readonly Change[], edit?: Write['edit']): Promise<void> {
    return new Promise((done) => {
      if (this.#writes.push({ changes, edit, done }) === 1) void this.#serial.run(() => this.#applyWrites());
    });
  }

  noticed(change: Change): void {
    this.#enqueue([change]);
    this.#settleSoon();
  }

  /** Reads entries into a graph that a request is using, which may be one that has been replaced. Rejects on failure. */
  readInto(graph: GroupGraph, changesNow: () => readonly Change[]): Promise<void> {
    return this.#serial.run(async () => {
      const changes = changesNow();
      if (changes.length === 0) return;
      if (graph !== this.graph) for (const change of changes) this.noticed(change);
      else if (this.#load) this.#enqueue(changes);
      const outcome =
        graph === this.graph
          ? await this.#apply(graph, changes)
          : await this.withReader((reader) => refreshGraph(graph, reader, changes, this.references));
      if (!Array.isArray(outcome)) throw new Error('the entries could not be read');
      if (graph === this.graph) this.#listener.departed(outcome);
    });
  }

  /** Runs work that reads the graph in several steps, or changes it, with no update in between. */
  exclusively<T>(work: (reader: DirectoryReader) => Promise<T>): Promise<T> {
    return this.#serial.run(() => this.withReader(work));
  }

  /** A server may close an idle connection just as it is used, so a lost one gets a second try. */
  async withReader<T>(use: (reader: ServiceClient) => Promise<T>): Promise<T> {
    if (this.#isClosed) throw this.defect?.error;
    const client = await this.#client.get();
    try {
      return await use(client);
    } catch (error) {
      if (client.isOpen || this.#isClosed) throw error;
      return use(await this.#client.get());
    }
  }

  /** Asks for a load that begins after now. */
  lostTrack(reason: string): void {
    if (this.#load) this.#load.hasMissed = true;
    this.#askForLoad(reason);
  }

  /** Applies all that has been noticed so far. False if that takes a load, or the directory is out of reach. */
  async settle(): Promise<boolean> {
    const { mark } = this.#queue;
    do if (!(await this.#serial.run(() => this.#applyNoticed(mark)))) return false;
    while (this.#queue.holdsUpTo(mark));
    return true;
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
        this.references.askAboutExpected();
        do {
          const outcome = await refreshGraph(graph, reader, this.#queue.take(BATCH_SIZE), this.references);
          if (outcome === 'reload') load.hasMissed = true;
        } while (!load.hasMissed && this.#queue.holdsUpTo(mark));
      };
      // Most of it is done before joining the queue, which holds up writes.
      if (!load.hasMissed) await catchUp();
      return await this.#serial.run(async () => {
        if (!load.hasMissed) await catchUp();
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
  interrupt(error: unknown): void {
    this.#client.drop();
    if (this.#awaitingLoad.length > 0) this.defect = { error };
    this.#releaseWrites();
  }

  close(error: unknown): void {
    this.#isClosed = true;
    this.interrupt(error);
    this.lostTrack('closed');
    this.defect = { error };
    this.references.close();
  }

  async #applyWrites(): Promise<void> {
    const { graph } = this;
    const writes = this.#writes.splice(0);
    const finish = (): void => {
      for (const write of writes) write.done();
    };
    if (this.#load || this.defect) this.#enqueue(writes.flatMap((write) => write.changes));
    // Without a graph to serve, the next one will have these changes, from its load or from the queue.
    if (!graph || this.defect) return finish();
    const unmade = writes.filter(({ edit }) => !edit?.(graph));
    if (unmade.length === 0) return finish();
    const changes = unmade.flatMap((write) => write.changes);
    if (!this.#load) changes.push(...changes.flatMap(({ dn }) => (dn && this.#queue.takeAt(dn)) || []));
    const outcome = await this.#apply(graph, changes);
    if (typeof outcome === 'object' && 'error' in outcome) this.defect ??= outcome;
    if (outcome !== 'reload' || this.defect) return finish();
    this.#awaitingLoad.push(finish);
    this.#listener.needsLoad(true);
  }

  async #applyNoticed(mark: number): Promise<boolean> {
    if (!this.graph || this.loadReason) return false;
    if (this.#queue.holdsUpTo(mark)) {
      const outcome = await this.#apply(this.graph, this.#queue.take(BATCH_SIZE));
      if (!Array.isArray(outcome)) return false;
      this.#listener.departed(outcome);
    }
    if (this.loadReason) return false;
    // The writes that it lacked were all in the queue.
    if (!this.#queue.holdsUpTo(this.#queue.mark)) this.defect = undefined;
    return true;
  }

  async #apply(graph: GroupGraph, changes: readonly Change[]): Promise<Outcome> {
    this.#listener.reading(changes);
    try {
      const outcome = await this.withReader((reader) => refreshGraph(graph, reader, changes, this.references));
      if (outcome === 'reload') this.#askForLoad('a change needs more than the graph holds');
      else if (graph.wantsReload) this.#askForLoad('the graph holds many names that are gone');
      this.#listener.updated();
      return outcome;
    } catch (error) {
      this.#enqueue(changes);
      // A server that answers and refuses would refuse the same read again.
      if (isOutage(error)) this.#listener.disconnected(error);
      else this.#askForLoad(`a changed entry could not be read: ${messageOf(error)}`);
      return { error };
    }
  }

  #enqueue(changes: readonly Change[]): void {
    if (!changes.every((change) => this.#queue.add(change))) {
      this.lostTrack(`over ${MAX_QUEUED_CHANGES} changes are waiting`);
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
