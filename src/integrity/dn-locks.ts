import { settlesBy } from '../async/timers.ts';
import { type DnKey, ROOT_KEY } from '../ldap/dn.ts';
import { busy } from '../ldap/result.ts';
import { DnIndex } from './dn-index.ts';

/** Milliseconds that a write may hold its lock while it waits on its own client's connection. */
const CLIENT_ALLOWANCE = 5000;
/** Milliseconds that a write may wait for earlier writes and their clean-up. */
const PATIENCE = 30_000;
const MAX_QUEUED_MOVES = 100;
/** Indexing more DNs than this would stall other clients, so a write that uses more conflicts with every move. */
const MAX_INDEXED_USES = 2000;

export interface Claim {
  /** DNs that an entry leaves or moves to. No other write may touch them, or anything beneath, meanwhile. */
  readonly moves: readonly DnKey[];
  /** DNs that the write creates, changes or refers to. Writes may share them. */
  readonly uses: readonly DnKey[];
}

/** One write's place in the order of those that touch the same DNs. */
export class DnLock {
  /** The `performance.now()` time after which the write should wait for no other. */
  readonly deadline: number = performance.now() + PATIENCE;
  /** Resolves with the allowance of the writes that come next. */
  readonly released: Promise<number>;
  allowance = CLIENT_ALLOWANCE;
  #spent = 0;
  #resolve: (allowance: number) => void = () => undefined;

  constructor() {
    this.released = new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  release(): void {
    this.#resolve(CLIENT_ALLOWANCE);
  }

  /**
   * A client can delay this work at will, as by not reading its connection, so the lock is released if it takes long.
   * The writes queued behind then get half the allowance, so a whole queue of stalled ones takes twice it at most.
   */
  async waitForClient<T>(work: Promise<T>): Promise<T> {
    const start = performance.now();
    const spent = this.#spent;
    const timer = setTimeout(this.#resolve, Math.max(0, this.allowance - spent), this.allowance / 2);
    try {
      return await work;
    } finally {
      clearTimeout(timer);
      this.#spent = Math.max(this.#spent, spent + performance.now() - start);
    }
  }
}

/** Lets writes whose claims conflict proceed in their order of arrival, and all others at once. */
export class DnLocks {
  readonly #moves = new DnIndex<DnLock>();
  readonly #uses = new DnIndex<DnLock>();
  readonly #usersOfAll = new Set<DnLock>();

  /** Throws `busy` if earlier writes take too long. The caller must release the lock. */
  async acquire({ moves, uses }: Claim): Promise<DnLock> {
    const earlier = this.#moves.overlapping(moves);
    if (earlier.size >= MAX_QUEUED_MOVES) throw busy('too many deletes and renames are waiting here; try again');
    const usesAll = uses.length > MAX_INDEXED_USES;
    const indexed = usesAll ? [] : uses;
    if (usesAll) this.#moves.within([ROOT_KEY], earlier);
    this.#moves.covering(indexed, earlier);
    this.#uses.within(moves, earlier);
    if (moves.length > 0) for (const user of this.#usersOfAll) earlier.add(user);

    const lock = new DnLock();
    this.#moves.add(lock, moves);
    this.#uses.add(lock, indexed);
    if (usesAll) this.#usersOfAll.add(lock);
    void lock.released.then(() => {
      this.#moves.delete(lock, moves);
      this.#uses.delete(lock, indexed);
      this.#usersOfAll.delete(lock);
    });
    if (earlier.size === 0) return lock;

    const released = Promise.all([...earlier].map((each) => each.released));
    if (!(await settlesBy(lock.deadline, released))) {
      lock.release();
      throw busy('earlier writes here have not finished; try again');
    }
    lock.allowance = (await released).reduce((least, each) => Math.min(least, each), lock.allowance);
    return lock;
  }
}
