import { UNKNOWN } from '../../access/access.ts';
import type { EntryName } from '../../access/entry-name.ts';
import type { Finder } from '../../access/finder.ts';
import { TimeSlices } from '../../async/time-slices.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import type { Message } from '../../ldap/wire/message.ts';
import type { Decorated, Decorator } from '../values/decorator.ts';
import type { MemberView } from '../values/member-view.ts';
import { identify, meet } from './unmet-entries.ts';

interface Waiting {
  name: EntryName;
  /** Undefined while only the name is kept, and for good if the entry turns out to be gone. */
  entry: Message | undefined;
  isGone: boolean;
  /** Set once nothing more has to be asked for it. */
  ready?: { readonly decorated: Decorated | undefined };
}

/** Past this many bytes, only the name of a waiting entry is kept, and the entry is read again before it is sent. */
const MAX_HELD = 16 * 1024 * 1024;
/** The questions of so many waiting entries go to the directory together. */
const LOOK_AHEAD = 1024;
const READ_AGAIN_AT_ONCE = 200;
/** Once groups with so many bytes of members have been computed, the rest wait their turn with other clients. */
const MAX_COMPUTED_AT_ONCE = 64 * 1024;

const sizeOf = ({ entry, ready }: Waiting): number =>
  (entry ? entry.end - entry.start : 0) + (ready?.decorated?.operation.length ?? 0);

/** Sends entries with their computed values, in order, although some must wait for what the client may see. */
export class Output {
  readonly #operation: ClientOperation;
  readonly #view: MemberView;
  readonly #decorator: Decorator;
  readonly #finder: () => Finder;
  #queue: Waiting[] = [];
  /** The first of the queue that has not been sent. */
  #next = 0;
  #held = 0;
  #computed = 0;
  #sending: Promise<void> | undefined;
  #failure: { readonly error: unknown } | undefined;

  constructor(operation: ClientOperation, view: MemberView, decorator: Decorator, finder: () => Finder) {
    this.#operation = operation;
    this.#view = view;
    this.#decorator = decorator;
    this.#finder = finder;
  }

  /** Throws once an earlier entry has failed. */
  write(entry: Message, name: EntryName): void {
    if (this.#failure) throw this.#failure.error;
    const mustWait = this.#sending || this.#computed > MAX_COMPUTED_AT_ONCE || this.#operation.drained?.();
    const dnId = mustWait ? undefined : this.#identify(name);
    const decorated = dnId === undefined ? UNKNOWN : this.#decorator.decorate(entry, dnId);
    if (decorated !== UNKNOWN) {
      if (decorated && this.#view.graph.vertexOf(name.dnId)) this.#computed += decorated.operation.length;
      this.#send(entry, decorated);
      return;
    }
    const waiting = { name, entry: this.#held < MAX_HELD ? entry : undefined, isGone: false };
    this.#held += sizeOf(waiting);
    this.#queue.push(waiting);
    this.#sending ??= this.#sendWaiting();
  }

  /** Undefined if all that was written has been sent; otherwise settles once it has. */
  flush(): Promise<void> | undefined {
    if (!this.#sending && !this.#failure) return undefined;
    return Promise.resolve(this.#sending).then(() => {
      if (this.#failure) throw this.#failure.error;
    });
  }

  /** An entry that shows no memberships, and cannot be a group, goes out whether or not the graph has met it. */
  #identify(name: EntryName): DnId | undefined {
    const dnId = identify(this.#view, name);
    if (dnId !== undefined || this.#decorator.showsMemberships) return dnId;
    return this.#view.graph.model.mayBeGroup(name.key) ? undefined : name.dnId;
  }

  async #sendWaiting(): Promise<void> {
    try {
      // The rest of the directory's packet joins the first entry.
      await undefined;
      for (let waiting = this.#queue[0]; waiting; waiting = this.#queue[++this.#next]) {
        while (!waiting.ready && !waiting.isGone) await this.#prepare();
        const drained = this.#operation.drained?.();
        if (drained) await drained;
        if (waiting.entry && waiting.ready) this.#send(waiting.entry, waiting.ready.decorated);
        this.#held -= sizeOf(waiting);
        waiting.entry = undefined;
        waiting.ready = { decorated: undefined };
        if (this.#next >= LOOK_AHEAD && this.#next * 2 > this.#queue.length) {
          this.#queue = this.#queue.slice(this.#next);
          this.#next = 0;
        }
      }
    } catch (error) {
      this.#failure = { error };
    }
    this.#queue = [];
    this.#next = 0;
    this.#sending = undefined;
  }

  /** Tries the entries at the head of the queue, and then asks in one go about all that they turned out to need. */
  async #prepare(): Promise<void> {
    const ahead = this.#queue.slice(this.#next, this.#next + LOOK_AHEAD).filter((each) => !each.ready && !each.isGone);
    if (!ahead[0]?.entry) return this.#readAgain(ahead.filter(({ entry }) => !entry).slice(0, READ_AGAIN_AT_ONCE));
    const unmet: Waiting[] = [];
    const slices = new TimeSlices();
    for (const waiting of ahead) {
      // Computed values count too, so that a row of large groups is not all built before the first is sent.
      if (!waiting.entry || (ahead[0].ready && this.#held >= MAX_HELD)) break;
      const dnId = this.#identify(waiting.name);
      const decorated = dnId === undefined ? UNKNOWN : this.#decorator.decorate(waiting.entry, dnId);
      if (dnId === undefined) unmet.push(waiting);
      if (decorated !== UNKNOWN && (waiting === ahead[0] || this.#held < MAX_HELD)) {
        waiting.ready = { decorated };
        this.#held += decorated?.operation.length ?? 0;
      }
      if (slices.isUp) await slices.next();
    }
    await Promise.all([this.#view.viewer.learn(), unmet.length > 0 && this.#meet(unmet)]);
  }

  async #meet(unmet: readonly Waiting[]): Promise<void> {
    const names = await meet(
      this.#view,
      unmet.map(({ name }) => name),
    );
    unmet.forEach((waiting, index) => {
      const name = names[index];
      if (name) waiting.name = name;
      else waiting.isGone = true;
    });
  }

  async #readAgain(dropped: readonly Waiting[]): Promise<void> {
    await this.#finder().find(dropped, {
      onFound: (entry, waiting) => {
        waiting.entry = entry;
        this.#held += sizeOf(waiting);
      },
    });
    for (const waiting of dropped) waiting.isGone = !waiting.entry;
  }

  #send(entry: Message, decorated: Decorated | undefined): void {
    if (decorated) this.#operation.send(decorated.operation, decorated.controls);
    else this.#operation.pass(entry);
  }
}
