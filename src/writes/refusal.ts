import { anyReadableEntry } from '../access/finder.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import { type Channel, probeEntry } from '../ldap/channel.ts';
import { LdapError, type LdapResult, ResultCode } from '../ldap/result.ts';
import { authorizationControls, type Control } from '../ldap/wire/controls.ts';
import type { WriteRequest } from '../ldap/wire/requests.ts';
import { InvalidRequest } from './checks/request-checks.ts';
import { directoryRefusalOf } from './checks/write-rights.ts';

/** A refusal whose reason lies in entries that the writer may be unable to read. */
export class ConfidentialRefusal extends LdapError {
  constructor(message: string) {
    super(ResultCode.constraintViolation, message);
  }
}

/**
 * The answer to a write that the proxy refuses. The proxy's reason tells something about groups, so one who could not
 * have made the write anyway gets what the directory would have said.
 */
export async function discreetRefusal(
  error: LdapError,
  request: WriteRequest,
  client: Channel,
  controls: readonly Control[],
  capabilities: Capabilities,
): Promise<LdapResult> {
  const refusal = error.result;
  const authorization = authorizationControls(controls);
  // A delete or rename is refused because of other entries that refer to this one.
  const isRemoval = request.type === 'delete' || request.type === 'modifyDn';
  const isConfidential =
    error instanceof ConfidentialRefusal || (isRemoval && refusal.code === ResultCode.constraintViolation);
  if (refusal.code === ResultCode.noSuchObject || error instanceof InvalidRequest) return refusal;
  const own = await directoryRefusalOf(request, { client, authorization, capabilities, isConfidential });
  if (own || request.type === 'add') return own ?? refusal;
  const { entries, result } = await probeEntry(client, request.dn, anyReadableEntry(capabilities), authorization);
  if (result.code !== ResultCode.success) return result;
  return entries.length > 0 ? refusal : { code: ResultCode.noSuchObject };
}
