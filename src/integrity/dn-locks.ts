import { settlesBy } from '../async/timers.ts';
import { type DnKey, ROOT_KEY } from '../ldap/dn.ts';
import { busy } from '../ldap/result.ts';
import { DnIndex } from './dn-index.ts';

/** Milliseconds that a turn may spend on what its client can draw out. */
const CLIENT_ALLOWANCE = 5000;
/** Milliseconds that a write may wait for earlier writes and their clean-up. */
const PATIENCE = 30_000;
const MAX_QUEUED_MOVES = 100;
/** Filing more would stall every client, so a write that uses more takes turns with all moves. */
const MAX_FILED_USES = 2000;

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
  /** Resolves with the allowance of those that come next. */
  readonly ended: Promise<number>;
  allowance = CLIENT_ALLOWANCE;
  #spent = 0;
  #resolve: (allowance: number) => void = () => undefined;

  constructor() {
    this.ended = new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  end(): void {
    this.#resolve(CLIENT_ALLOWANCE);
  }

  /**
   * For work that any client can draw out, as by not reading its connection: the turn lapses if it takes long.
   * Halving the allowance of those queued behind keeps a whole queue of stalled writes within twice the first.
   */
  async allow<T>(work: Promise<T>): Promise<T> {
    const start = performance.now();
    const timer = setTimeout(this.#resolve, Math.max(0, this.allowance - this.#spent), this.allowance / 2);
    try {
      return await work;
    } finally {
      clearTimeout(timer);
      this.#spent += performance.now() - start;
    }
  }
}

/** Lets writes whose claims conflict proceed in their order of arrival, and all others at once. */
export class DnLocks {
  readonly #moves = new DnIndex<DnLock>();
  readonly #uses = new DnIndex<DnLock>();
  readonly #usersOfAll = new Set<DnLock>();

  async run<T>({ moves, uses }: Claim, work: (turn: DnLock) => Promise<T>): Promise<T> {
    const earlier = this.#moves.overlapping(moves);
    if (earlier.size >= MAX_QUEUED_MOVES) throw busy('too many deletes and renames are waiting here; try again');
    const usesAll = uses.length > MAX_FILED_USES;
    const filed = usesAll ? [] : uses;
    if (usesAll) this.#moves.within([ROOT_KEY], earlier);
    this.#moves.covering(filed, earlier);
    this.#uses.within(moves, earlier);
    if (moves.length > 0) for (const user of this.#usersOfAll) earlier.add(user);

    const turn = new DnLock();
    this.#moves.add(turn, moves);
    this.#uses.add(turn, filed);
    if (usesAll) this.#usersOfAll.add(turn);
    void turn.ended.then(() => {
      this.#moves.delete(turn, moves);
      this.#uses.delete(turn, filed);
      this.#usersOfAll.delete(turn);
    });
    try {
      if (earlier.size > 0) await waitFor(earlier, turn);
      return await work(turn);
    } finally {
      turn.end();
    }
  }
}

async function waitFor(earlier: Set<DnLock>, turn: DnLock): Promise<void> {
  const ended = Promise.all([...earlier].map((each) => each.ended));
  if (!(await settlesBy(turn.deadline, ended))) throw busy('earlier writes here have not finished; try again');
  for (const allowance of await ended) turn.allowance = Math.min(turn.allowance, allowance);
}
