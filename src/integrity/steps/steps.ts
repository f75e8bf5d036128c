import { ResultCode } from '../../ldap/result.ts';
import type { Control } from '../../ldap/wire/controls.ts';
import type { Message } from '../../ldap/wire/message.ts';
import type { WriteRequest } from '../../ldap/wire/requests.ts';
import { resultCodeOf } from '../../ldap/wire/responses.ts';
import type { Rechecks } from '../checks/rechecks.ts';
import type { PendingCleanUps } from '../clean-up/pending-clean-ups.ts';
import type { ClientView } from '../client-view.ts';
import type { IntegrityContext } from '../context.ts';
import type { Claim, DnLock } from '../dn-locks.ts';
import type { Rules } from '../rules.ts';
import type { UnreplicatedEntries } from '../unreplicated-entries.ts';

/** A client's write, and what its steps work with. */
export interface ClientWrite<Request extends WriteRequest = WriteRequest> {
  readonly request: Request;
  readonly controls: readonly Control[];
  readonly client: ClientView;
  readonly rules: Rules;
  readonly context: IntegrityContext;
  readonly pending: PendingCleanUps;
  readonly rechecks: Rechecks;
  readonly unreplicated: UnreplicatedEntries;
}

/** `unknown` means that the directory may have made the change, or may yet make it. */
export type Outcome = 'applied' | 'refused' | 'unknown';

/** A directory that chains or fronts another gives these when it has lost that one's answer. */
const INCONCLUSIVE: readonly number[] = [ResultCode.timeLimitExceeded, ResultCode.unavailable, ResultCode.other];

/** There is no response if the connection was lost first. */
export function outcomeOf(response: Message | undefined): Outcome {
  const code = response && resultCodeOf(response);
  if (code === ResultCode.success) return 'applied';
  return code === undefined || INCONCLUSIVE.includes(code) ? 'unknown' : 'refused';
}

/** What one side of referential integrity does at each step of a write. Those before forwarding throw to refuse it. */
export interface Steps {
  readonly dependsOnReferrers?: boolean;
  claim(): Promise<Claim>;
  check(lock: DnLock): Promise<void>;
  journal?(): Promise<void>;
  /** What to send instead, once, if the directory answers the write with this result code. */
  fallbackFor?(code: number): Promise<WriteRequest | undefined>;
  /** Never rejects. False if clean-up that the client should have waited for is not finished. */
  cleanUp(outcome: Outcome): Promise<boolean>;
}
