import { LdapError, ResultCode } from '../ldap/result.ts';
import { ControlOid, pageOf } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { decodeExtendedRequest, ExtendedOid } from '../ldap/wire/requests.ts';
import { DIRECTORY_SWITCHED } from './notice.ts';

/** A client that has been silent for this long has probably finished its task, such as a bind and its searches. */
const QUIET_TIME = 500;
/** A client may work on one page for a while before it asks for the next. */
const QUIET_TIME_WHILE_PAGING = 30_000;
/** After this a client that never pauses is moved between two operations, unless it is paging. */
const LONGEST_STAY = 10_000;

const PAGING_OID = Buffer.from(ControlOid.pagedResults);

/** Decides when a client leaves a server that still answers, after another has taken over. Times are in ms. */
export class Handover {
  readonly #startedAt = performance.now();
  #lastRequestAt = this.#startedAt;

  /** Whether the request may still go to the old server. Nothing that changes the directory may. */
  admits(request: Message, mayBePaging: boolean): boolean {
    if (request.tag === Op.abandonRequest || request.tag === Op.unbindRequest) return true;
    if (request.tag !== Op.searchRequest && request.tag !== Op.compareRequest) return changesNothing(request);
    this.#lastRequestAt = performance.now();
    return this.#lastRequestAt - this.#startedAt < LONGEST_STAY || (mayBePaging && isLaterPage(request));
  }

  /** Whether a connection with nothing outstanding should leave now. */
  isDue(now: number, mayBePaging: boolean): boolean {
    return now - this.#lastRequestAt >= (mayBePaging ? QUIET_TIME_WHILE_PAGING : QUIET_TIME);
  }
}

/** Looks at the bytes, since this is asked of every search. */
export function hasPagingControl({ buffer, operationEnd, end }: Message): boolean {
  return operationEnd < end && buffer.subarray(operationEnd, end).includes(PAGING_OID);
}

export function directorySwitched(): LdapError {
  return new LdapError(ResultCode.unavailable, DIRECTORY_SWITCHED);
}

function isLaterPage(request: Message): boolean {
  return Boolean(pageOf(request.controls)?.cookie.length);
}

function changesNothing(request: Message): boolean {
  const name = request.tag === Op.extendedRequest ? decodeExtendedRequest(request).name : undefined;
  return name === ExtendedOid.whoAmI || name === ExtendedOid.cancel || name === ExtendedOid.startTls;
}
