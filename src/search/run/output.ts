import { UNKNOWN } from '../../access/access.ts';
import type { Finder, Named } from '../../access/finder.ts';
import type { Viewer } from '../../access/viewer.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import type { Message } from '../../ldap/wire/message.ts';
import { entryDnOf } from '../../ldap/wire/responses.ts';
import type { Decorated, Decorator } from '../values/decorator.ts';

interface Waiting extends Named {
  entry: Message | undefined;
}

/** Past this many bytes, only the name of a waiting entry is kept, and the entry is read again in its turn. */
const MAX_HELD = 16 * 1024 * 1024;
const BATCH = 512;

/** Sends entries with their computed values, in order, although some must wait for what the client may see. */
export class Output {
  readonly #operation: ClientOperation;
  readonly #viewer: Viewer;
  readonly #decorator: Decorator;
  readonly #finder: () => Finder;
  #queue: Waiting[] = [];
  #held = 0;
  #pumping: Promise<void> | undefined;
  #failure: { readonly error: unknown } | undefined;

  constructor(operation: ClientOperation, viewer: Viewer, decorator: Decorator, finder: () => Finder) {
    this.#operation = operation;
    this.#viewer = viewer;
    this.#decorator = decorator;
    this.#finder = finder;
  }

  /** Throws once an earlier entry has failed. */
  write(entry: Message, key: DnKey): void {
    if (this.#failure) throw this.#failure.error;
    if (!this.#pumping && !this.#operation.backlog()) {
      const decorated = this.#decorator.decorate(entry, key);
      if (decorated !== UNKNOWN) {
        this.#send(entry, decorated);
        return;
      }
    }
    const isHeld = this.#held < MAX_HELD;
    if (isHeld) this.#held += entry.end - entry.start;
    this.#queue.push({ dn: entryDnOf(entry), key, entry: isHeld ? entry : undefined });
    this.#pumping ??= this.#pump();
  }

  /** Undefined if all that was written has been sent; otherwise settles once it has. */
  flush(): Promise<void> | undefined {
    if (!this.#pumping && !this.#failure) return undefined;
    return Promise.resolve(this.#pumping).then(() => {
      if (this.#failure) throw this.#failure.error;
    });
  }

  async #pump(): Promise<void> {
    try {
      // The rest of the directory's packet joins the first batch.
      await undefined;
      while (this.#queue.length > 0) {
        const waiting = this.#queue;
        this.#queue = [];
        for (let at = 0; at < waiting.length; at += BATCH) await this.#sendBatch(waiting.slice(at, at + BATCH));
      }
    } catch (error) {
      this.#failure = { error };
    }
    this.#pumping = undefined;
  }

  async #sendBatch(batch: readonly Waiting[]): Promise<void> {
    const dropped = batch.filter(({ entry }) => !entry);
    for (const { entry } of batch) if (entry) this.#held -= entry.end - entry.start;
    if (dropped.length > 0) {
      await this.#finder().find(dropped, undefined, (entry, waiting) => {
        waiting.entry = entry;
      });
    }
    for (const { key } of batch) this.#decorator.anticipate(key);
    await this.#viewer.learn();
    for (const waiting of batch) {
      const { entry, key } = waiting;
      if (!entry) continue;
      await this.#operation.backlog();
      this.#send(entry, await this.#viewer.resolve(() => this.#decorator.decorate(entry, key)));
      waiting.entry = undefined;
    }
  }

  #send(entry: Message, decorated: Decorated | undefined): void {
    if (decorated) this.#operation.send(decorated.operation, decorated.controls);
    else this.#operation.pass(entry);
  }
}
