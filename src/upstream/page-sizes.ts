import type { Capabilities } from '../ldap/capabilities.ts';
import { isWithin, ROOT_KEY } from '../ldap/dn.ts';
import { ResultCode } from '../ldap/result.ts';
import { ControlOid } from '../ldap/wire/controls.ts';
import { PAGE_SIZE } from './batches.ts';

export const UNPAGED = 0;
/** OpenLDAP refuses a page that is over the account's `size.pr`, and does not say what that is. */
const SIZES: readonly number[] = [PAGE_SIZE, 100, 10, UNPAGED];

const REFUSALS: readonly number[] = [
  ResultCode.protocolError,
  ResultCode.adminLimitExceeded,
  ResultCode.unavailableCriticalExtension,
  ResultCode.insufficientAccessRights,
  ResultCode.unwillingToPerform,
];

/** Whether a first page that ended so, with no entry, may have failed only because it was paged. */
export function mayRefusePaging(code: number): boolean {
  return REFUSALS.includes(code);
}

/** Learns what page size a server allows the service account. Limits are set per database, so by naming context. */
export class PageSizes {
  readonly #capabilities: Capabilities;
  readonly #learnt = new Map<string | undefined, number>();

  constructor(capabilities: Capabilities) {
    this.#capabilities = capabilities;
  }

  /** Largest first. The last is always `UNPAGED`. */
  toTry(base: string): readonly number[] {
    if (!this.#capabilities.controls.has(ControlOid.pagedResults)) return [UNPAGED];
    const learnt = this.#learnt.size > 0 ? this.#learnt.get(this.#contextOf(base)) : undefined;
    return learnt === undefined ? SIZES : SIZES.filter((size) => size <= learnt);
  }

  /** Notes the size that worked after a larger one was refused. */
  learn(base: string, size: number): void {
    this.#learnt.set(this.#contextOf(base), size);
  }

  #contextOf(base: string): string | undefined {
    const { schema, namingContexts } = this.#capabilities;
    const key = schema.dnKey(base) ?? ROOT_KEY;
    return namingContexts.find((context) => isWithin(key, schema.dnKey(context) ?? ROOT_KEY));
  }
}
