import { anyReadableEntry } from '../access/finder.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import { type Channel, probeEntry } from '../ldap/channel.ts';
import { LdapError, type LdapResult, ResultCode } from '../ldap/result.ts';
import { authorizationControls, type Control, ControlOid, findControl } from '../ldap/wire/controls.ts';
import { encodeWriteRequest, type WriteRequest } from '../ldap/wire/requests.ts';
import { decodeResult } from '../ldap/wire/responses.ts';

/** The directory turns the writer away, whatever the values. */
const TURNED_AWAY: readonly number[] = [
  ResultCode.strongerAuthRequired,
  ResultCode.referral,
  ResultCode.confidentialityRequired,
  ResultCode.noSuchObject,
  ResultCode.insufficientAccessRights,
];

/**
 * The proxy's refusal tells something about groups. One who could not have made the write anyway gets the directory's
 * answer in its place.
 */
export async function discreetRefusal(
  error: LdapError | LdapResult,
  request: WriteRequest,
  client: Channel,
  controls: readonly Control[],
  capabilities: Capabilities,
): Promise<LdapResult> {
  const refusal = error instanceof LdapError ? error.result : error;
  // An add is never tried, for the reason that `refuseNoOpAdd` gives.
  if (request.type === 'add') return refusal;
  const authorization = authorizationControls(controls);
  if (capabilities.product === 'openldap') {
    const noOp = { oid: ControlOid.noOp, critical: true };
    const trial = decodeResult(await client.request(encodeWriteRequest(request), [...authorization, noOp]));
    if (TURNED_AWAY.includes(trial.code)) return trial;
  }
  const filter = anyReadableEntry(capabilities);
  const { entries, result } = await probeEntry(client, request.dn, filter, authorization);
  if (result.code !== ResultCode.success) return result;
  return entries.length > 0 ? refusal : { code: ResultCode.noSuchObject };
}

/**
 * On OpenLDAP 2.5.13, an add with the no-op control corrupts the database if the entry has an attribute type that was
 * never stored: values of that type later read back under another name. An unidentified server may be OpenLDAP.
 */
export function refuseNoOpAdd(request: WriteRequest, controls: readonly Control[], { product }: Capabilities): void {
  const mayCorrupt = product === 'openldap' || product === 'unknown';
  if (request.type !== 'add' || !mayCorrupt || !findControl(controls, ControlOid.noOp)) return;
  throw new LdapError(
    ResultCode.unavailableCriticalExtension,
    'an add with the no-op control can corrupt an OpenLDAP database, so it is not passed on',
  );
}
