import type { Capabilities } from '../ldap/capabilities.ts';
import { type Channel, readEntryAt, searchEntries } from '../ldap/channel.ts';
import { type DnKey, ROOT_KEY } from '../ldap/dn.ts';
import { valuesOf } from '../ldap/entry.ts';
import { equality, or } from '../ldap/filter/filter.ts';
import type { Binding } from '../ldap/operation.ts';
import { ResultCode } from '../ldap/result.ts';
import { type Control, ControlOid } from '../ldap/wire/controls.ts';
import { ExtendedOid, encodeExtendedRequest, NO_ATTRIBUTES } from '../ldap/wire/requests.ts';
import { decodeExtendedResponse } from '../ldap/wire/responses.ts';
import { anyReadableEntry } from './finder.ts';

/** The authorization identity by RFC 4532, or undefined if the directory does not say, or says anonymous. */
export async function whoAmI(
  channel: Channel,
  { extensions }: Capabilities,
  controls?: readonly Control[],
): Promise<string | undefined> {
  if (!extensions.has(ExtendedOid.whoAmI)) return undefined;
  const request = encodeExtendedRequest({ name: ExtendedOid.whoAmI });
  const { code, value } = decodeExtendedResponse(await channel.request(request, controls));
  const identity = code === ResultCode.success ? value?.toString().trim() : undefined;
  return identity === 'dn:' || identity === '' ? undefined : identity;
}

/** The entry that an operation runs as, where that is proved. `authorization` holds its proxied authorization, if any. */
export async function provedEntry(
  channel: Channel,
  capabilities: Capabilities,
  binding: Binding,
  authorization: readonly Control[],
): Promise<DnKey | undefined> {
  if (binding.method === 'none') return undefined;
  if (authorization.length > 0) return proxiedEntry(channel, capabilities, authorization);
  const named = binding.method === 'simple' ? capabilities.schema.dnKey(binding.name) : undefined;
  if (named) return named;
  const identity = await whoAmI(channel, capabilities);
  const accountName = identity?.startsWith('u:') ? identity.slice(2) : binding.method === 'simple' && binding.name;
  return (
    keyOfIdentity(identity, capabilities) ??
    (accountName ? accountNamed(channel, capabilities, accountName) : undefined)
  );
}

function keyOfIdentity(identity: string | undefined, { schema }: Capabilities): DnKey | undefined {
  const key = identity?.startsWith('dn:') ? schema.dnKey(identity.slice(3).trim()) : undefined;
  return key === ROOT_KEY ? undefined : key;
}

async function proxiedEntry(
  channel: Channel,
  capabilities: Capabilities,
  controls: readonly Control[],
): Promise<DnKey | undefined> {
  const [control] = controls;
  // A directory may ignore a control that is not critical. A critical one is honoured, or the operation fails.
  if (controls.length > 1 || !control?.critical || control.oid !== ControlOid.proxiedAuthorization) return undefined;
  const asserted = keyOfIdentity(control.value?.toString(), capabilities);
  // The read fails if the client may not act as that entry.
  const filter = anyReadableEntry(capabilities);
  if (asserted) return (await readEntryAt(channel, asserted, NO_ATTRIBUTES, { filter, controls })) && asserted;
  // Some servers answer Who Am I without regard to the control.
  const [proxied, own] = await Promise.all([whoAmI(channel, capabilities, controls), whoAmI(channel, capabilities)]);
  return proxied === own ? undefined : keyOfIdentity(proxied, capabilities);
}

/**
 * Active Directory binds as `ann@corp.test` or `CORP\ann`. The name only finds candidates, since another domain may
 * have an ann too. The proof is the account's SID in the connection's own token, which the root DSE shows.
 */
async function accountNamed(channel: Channel, capabilities: Capabilities, name: string): Promise<DnKey | undefined> {
  const { bindNameAttributes, namingContexts, schema } = capabilities;
  if (bindNameAttributes.length === 0) return undefined;
  const root = await readEntryAt(channel, '', ['tokenGroups']);
  const token = root ? valuesOf(root, 'tokenGroups') : [];
  const names = [name, name.replace(/^.*\\|@[^@]*$/g, '')];
  const filter = or(bindNameAttributes.flatMap((attribute) => names.map((each) => equality(attribute, each))));
  for (const baseObject of namingContexts) {
    const { entries } = await searchEntries(channel, {
      baseObject,
      scope: 'sub',
      // The token also holds the SIDs of groups, which have account names too.
      filter: { type: 'and', filters: [equality('objectClass', 'user'), filter] },
      attributes: ['objectSid'],
    });
    const own = entries.find((entry) =>
      valuesOf(entry, 'objectSid').some((sid) => token.some((each) => each.equals(sid))),
    );
    if (own) return schema.dnKey(own.dn);
  }
  return undefined;
}
