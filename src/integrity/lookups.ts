import type { Capabilities } from '../ldap/capabilities.ts';
import { meansAbsent, probeEntry, searchEntries } from '../ldap/channel.ts';
import type { Entry } from '../ldap/entry.ts';
import { ANY_ENTRY } from '../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { NO_ATTRIBUTES } from '../ldap/wire/requests.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import type { Rules } from './rules.ts';
import { isUidKey, uidsHeld } from './uids.ts';
import type { ReferencedName } from './values.ts';

/** An entry's DN as the directory spells it, and its unique ID if it has one. */
export interface FoundEntry {
  readonly dn: string;
  readonly id: string | undefined;
}

export async function findAt(service: ServiceClient, dn: string): Promise<FoundEntry | undefined> {
  return foundEntry(service, await service.read(dn, idAttributes(service)));
}

export async function findById(service: ServiceClient, id: string): Promise<FoundEntry | undefined> {
  return foundEntry(service, await service.findById(id, idAttributes(service)));
}

function idAttributes({ capabilities: { uniqueId } }: ServiceClient): readonly string[] {
  return uniqueId ? [uniqueId.attribute] : NO_ATTRIBUTES;
}

function foundEntry(service: ServiceClient, entry: Entry | undefined): FoundEntry | undefined {
  return entry && { dn: entry.dn, id: service.capabilities.uniqueId?.of(entry) };
}

/** Whether the directory says that there is no such entry. One that it withholds or refers elsewhere may exist. */
export async function namesNothing(
  service: ServiceClient,
  rules: Rules,
  { dn, key }: ReferencedName,
): Promise<boolean> {
  if (isUidKey(key)) return !(await uidsHeld(service, rules, [dn])).has(dn);
  // Samba answers a read of a tombstone with an empty success.
  if (tombstoneName(service.capabilities, dn)) return true;
  const { result } = await probeEntry(service, dn, ANY_ENTRY, service.searchControls);
  if (result.code !== ResultCode.success && !meansAbsent(result.code)) throw LdapError.from(result);
  return result.code === ResultCode.noSuchObject || result.code === ResultCode.invalidDNSyntax;
}

export async function hasSubordinates(service: ServiceClient, dn: string): Promise<boolean> {
  const request = { baseObject: dn, scope: 'one', sizeLimit: 1, filter: ANY_ENTRY, attributes: NO_ATTRIBUTES } as const;
  const { entries, result } = await searchEntries(service, request, service.searchControls);
  if (entries.length > 0 || result.code === ResultCode.adminLimitExceeded) return true;
  if (result.code !== ResultCode.success && !meansAbsent(result.code)) throw LdapError.from(result);
  return false;
}

/**
 * Active Directory drops links such as `member` with their entry, but points other values, such as `seeAlso`, at the
 * deleted entry's tombstone. This gives the `<GUID=...>` name of a tombstone, and undefined for any other DN.
 */
export function tombstoneName({ maintainsLinks }: Capabilities, dn: string): string | undefined {
  const guid = maintainsLinks ? /\\0ADEL:([\da-f-]{36}),/i.exec(dn)?.[1] : undefined;
  return guid && `<GUID=${guid}>`;
}
