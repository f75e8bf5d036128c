import type { DnKey } from '../../ldap/dn.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { Intent } from '../journal/journal-format.ts';
import { uidKey, uidKeysOf } from '../uids.ts';
import type { KnownReferrer } from './known-referrers.ts';
import type { CleanUp } from './redirects.ts';

export type TaskState =
  /** The write is on its way, and its answer is awaited. */
  | 'forwarded'
  /** The answer was lost, so the directory is asked until the grace period ends. */
  | 'unconfirmed'
  /** The directory made the change, and its references are not cleaned up yet. */
  | 'confirmed'
  /** The directory made the change, but the server in use does not show it yet. This never expires. */
  | 'lagging'
  /** The entry has left as intended, and its references are being cleaned up. */
  | 'cleaning'
  /** The entry has left, but not by this write. Only references that dangle are being cleaned up. */
  | 'overtaken'
  /** Nothing is left but to say so in the journal. */
  | 'finished';

export type TaskEvent =
  /** The directory's answer to the write. */
  | 'succeeded'
  | 'refused'
  | 'answerLost'
  /** What a look at the directory showed. */
  | 'unchanged'
  | 'leftAsIntended'
  | 'leftOtherwise'
  /** The references are cleaned up, or there is nothing to wait for any more. */
  | 'cleaned'
  | 'dropped';

/** Every change of state. An event that is not listed leaves the state as it is. */
const TRANSITIONS: Readonly<Record<TaskState, Partial<Record<TaskEvent, TaskState>>>> = {
  forwarded: {
    succeeded: 'confirmed',
    refused: 'finished',
    answerLost: 'unconfirmed',
    leftAsIntended: 'cleaning',
    leftOtherwise: 'overtaken',
  },
  unconfirmed: { succeeded: 'confirmed', leftAsIntended: 'cleaning', leftOtherwise: 'overtaken', dropped: 'finished' },
  confirmed: { unchanged: 'lagging', leftAsIntended: 'cleaning', leftOtherwise: 'cleaning', dropped: 'finished' },
  lagging: { leftAsIntended: 'cleaning', leftOtherwise: 'cleaning', dropped: 'finished' },
  cleaning: { unchanged: 'lagging', cleaned: 'finished' },
  overtaken: { succeeded: 'cleaning', leftAsIntended: 'cleaning', unchanged: 'unconfirmed', cleaned: 'finished' },
  finished: {},
};

const CONFIRMED: readonly TaskState[] = ['confirmed', 'lagging', 'cleaning'];

/** An open intent, and how far the work on it has come. */
export class Task {
  readonly intent: Intent;
  from!: DnKey;
  /** The DN and the uids that the entry gives up. */
  oldNames!: readonly DnKey[];
  /** Those, and the ones that it takes. */
  keys!: readonly DnKey[];
  /** A change of uid, or a rename to another spelling of the same DN. */
  keepsDn!: boolean;
  /** What is done to the references, once that work has begun. */
  cleanUps: readonly CleanUp[] = [];
  /** The server that has shown the change. If it shows the entry at its old DN after that, someone moved it back. */
  shownBy: string | undefined;
  /** For a delete that has just been confirmed: the entries that its first attempt edits without a search. */
  removeFrom: readonly KnownReferrer[] | undefined;
  lastError: string | undefined;
  #state: TaskState;

  constructor(intent: Intent, state: TaskState, schema: Schema) {
    this.intent = intent;
    this.#state = state;
    this.useSchema(schema);
  }

  useSchema(schema: Schema): void {
    const { intent } = this;
    const from = schema.dnKey(intent.dn);
    if (!from) throw new Error(`cannot maintain references to ${intent.dn}, which is not a DN`);
    const to = intent.newDn === undefined ? undefined : schema.dnKey(intent.newDn);
    const { freed = [], shared = [] } = intent.uids ?? {};
    this.from = from;
    this.oldNames = [from, ...[...freed, ...shared].map(uidKey)];
    this.keys = [from, ...(to ? [to] : []), ...uidKeysOf(intent.uids)];
    this.keepsDn = to === from;
  }

  get state(): TaskState {
    return this.#state;
  }

  /** The directory is known to have made the change, and work is left. */
  get isConfirmed(): boolean {
    return CONFIRMED.includes(this.#state);
  }

  get isFinished(): boolean {
    return this.#state === 'finished';
  }

  on(event: TaskEvent): void {
    this.#state = TRANSITIONS[this.#state][event] ?? this.#state;
  }

  /**
   * Whether this change came before the other, where the two touch the same DNs. A write first finishes all that has
   * happened at its DNs, so a task that was unconfirmed when a later one began can only have happened after it.
   */
  precedes(other: Task): boolean {
    if (this.isConfirmed !== other.isConfirmed) return this.isConfirmed;
    return this.isConfirmed ? this.intent.seq < other.intent.seq : this.intent.seq > other.intent.seq;
  }
}
