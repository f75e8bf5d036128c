import type { Change } from '../groups/loading/directory-reader.ts';
import type { Binding } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';

const MAX_CHANGES = 10_000;

export function transactionsRefused(): LdapError {
  return new LdapError(ResultCode.unwillingToPerform, 'transactions would bypass referential integrity');
}

/** The entries that open transactions (RFC 5805) have written to, which change only when they end. */
export class Transactions {
  readonly #byBinding = new WeakMap<Binding, Change[]>();

  add(binding: Binding, changes: readonly Change[]): void {
    const pending = this.#byBinding.get(binding) ?? [];
    if (pending.length + changes.length > MAX_CHANGES) {
      throw new LdapError(ResultCode.adminLimitExceeded, `a transaction may change at most ${MAX_CHANGES} entries`);
    }
    pending.push(...changes);
    this.#byBinding.set(binding, pending);
  }

  take(binding: Binding): Change[] {
    return this.#byBinding.get(binding)?.splice(0) ?? [];
  }
}
