import { ResultCode } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import type { Message } from '../ldap/wire/message.ts';
import type { WriteRequest } from '../ldap/wire/requests.ts';
import { resultCodeOf } from '../ldap/wire/responses.ts';
import type { ClientView } from './client-view.ts';
import type { Rules } from './rules.ts';

/** A client's write on its way through. */
export interface ClientWrite<Request extends WriteRequest> {
  readonly request: Request;
  readonly controls: readonly Control[];
  readonly client: ClientView;
  readonly rules: Rules;
  /** Rejects if the answer is lost. */
  forward(): Promise<Message>;
}

/** A directory that chains or fronts another gives these when it has lost that one's answer. */
const INCONCLUSIVE: readonly number[] = [ResultCode.timeLimitExceeded, ResultCode.unavailable, ResultCode.other];

export function verdictOf(response: Message): 'applied' | 'refused' | 'unknown' {
  const code = resultCodeOf(response);
  if (code === ResultCode.success) return 'applied';
  return INCONCLUSIVE.includes(code) ? 'unknown' : 'refused';
}
