import type { GraphSource } from '../groups/graph-source.ts';
import type { Change } from '../groups/loading/directory-reader.ts';
import type { Binding, ClientOperation } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import { newDnOf, type WriteRequest } from '../ldap/wire/requests.ts';

const MAX_CHANGES = 10_000;

export function transactionsRefused(): LdapError {
  return new LdapError(ResultCode.unwillingToPerform, 'transactions would bypass referential integrity');
}

/** The entries that open transactions (RFC 5805) have written to, which change only when they end. */
export class Transactions {
  readonly #byBinding = new WeakMap<Binding, Change[]>();

  add(binding: Binding, request: WriteRequest, schema: Schema): void {
    const isMove = request.type === 'modifyDn' && schema.dnKey(request.dn) !== undefined;
    const changes = isMove ? [{ dn: request.dn }, { dn: newDnOf(request) }] : [{ dn: request.dn }];
    const pending = this.#byBinding.get(binding) ?? [];
    if (pending.length + changes.length > MAX_CHANGES) {
      throw new LdapError(ResultCode.adminLimitExceeded, `a transaction may change at most ${MAX_CHANGES} entries`);
    }
    pending.push(...changes);
    this.#byBinding.set(binding, pending);
  }

  /** Forwards the request that ends a transaction, and answers once the graph shows its changes. */
  async end(operation: ClientOperation, graphs: GraphSource): Promise<void> {
    const changes = (): Change[] => this.#byBinding.get(operation.binding)?.splice(0) ?? [];
    operation.pass(await operation.forward().finally(() => graphs.refresh(changes())));
  }
}
