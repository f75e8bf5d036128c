import type { GroupModel } from '../../groups/model.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { baseType } from '../../ldap/entry.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { type Control, ControlOid, findControl } from '../../ldap/wire/controls.ts';
import { modificationsOf, type WriteRequest } from '../../ldap/wire/requests.ts';

/** A refusal that follows from the request alone. It tells nothing about the directory, so any client may have it. */
export class InvalidRequest extends LdapError {}

/**
 * On OpenLDAP 2.5.13, an add with the no-op control corrupts the database if the entry has an attribute type that was
 * never stored: values of that type later read back under another name. An unidentified server may be OpenLDAP.
 */
export function refuseNoOpAdd(request: WriteRequest, controls: readonly Control[], { product }: Capabilities): void {
  const mayCorrupt = product === 'openldap' || product === 'unknown';
  if (request.type !== 'add' || !mayCorrupt || !findControl(controls, ControlOid.noOp)) return;
  throw new InvalidRequest(
    ResultCode.unavailableCriticalExtension,
    'an add with the no-op control can corrupt an OpenLDAP database, so it is not passed on',
  );
}

export function refuseMemberOf(request: WriteRequest, { memberOf }: GroupModel): void {
  // Where the directory's own attribute holds text, as eduMember's does, values that name no group are the client's.
  const isText = (type: string, values: readonly Buffer[]): boolean =>
    memberOf.named(type)?.holdsText === true &&
    values.every(
      (value) => memberOf.assertionOf({ type: 'equalityMatch', attribute: baseType(type), value })?.type === 'native',
    );
  const type = modificationsOf(request)
    .map(({ attribute }) => attribute)
    .find(({ type, values }) => memberOf.named(type) && !isText(type, values))?.type;
  if (type === undefined) return;
  const code = request.type === 'add' ? ResultCode.unwillingToPerform : ResultCode.constraintViolation;
  const advice = request.type === 'add' ? 'leave it out, and change the group instead' : 'change the group instead';
  throw new InvalidRequest(code, `${type} is computed; ${advice}`);
}
