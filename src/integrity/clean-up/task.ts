import type { DnKey } from '../../ldap/dn.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { Intent } from '../journal/journal-format.ts';
import type { Relocation } from './clean-up.ts';

/** An open intent, and how far the work on it has come. */
export class Task {
  readonly intent: Intent;
  readonly from: DnKey;
  /** `from`, and the new DN if there is one. */
  readonly keys: readonly DnKey[];
  /** The directory is known to have made the change. Until then the task is in doubt. */
  applied: boolean;
  awaitsAnswer = false;
  /** The entry was seen to have left its DN, whether or not by this write. */
  hasLeft = false;
  /** What was done, once nothing is left but to say so in the journal. */
  outcome: readonly Relocation[] | undefined;
  /** The `performance.now()` time at which to stop expecting a change that has not shown yet. */
  graceEnd: number | undefined;
  attempts = 0;
  running: Promise<void> | undefined;
  timer: NodeJS.Timeout | undefined;

  constructor(intent: Intent, applied: boolean, schema: Schema) {
    this.intent = intent;
    this.applied = applied;
    const from = schema.dnKey(intent.dn);
    if (!from) throw new Error(`cannot maintain references to ${intent.dn}, which is not a DN`);
    this.from = from;
    const to = intent.newDn === undefined ? undefined : schema.dnKey(intent.newDn);
    this.keys = to ? [from, to] : [from];
  }

  /** A rename to another spelling of the same DN, which the directory may carry out with no visible change. */
  get keepsName(): boolean {
    return this.keys[1] === this.from;
  }

  /**
   * Whether this change came before the other, where the two touch the same DNs. A write first finishes all that has
   * happened at its DNs, so a task still in doubt when a later one began can only have happened after it.
   */
  precedes(other: Task): boolean {
    if (this.applied !== other.applied) return this.applied;
    return this.applied ? this.intent.seq < other.intent.seq : this.intent.seq > other.intent.seq;
  }
}
