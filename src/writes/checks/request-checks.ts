import type { Capabilities } from '../../ldap/capabilities.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { type Control, ControlOid, findControl } from '../../ldap/wire/controls.ts';
import type { WriteRequest } from '../../ldap/wire/requests.ts';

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
