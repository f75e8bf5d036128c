import type { Capabilities } from '../../ldap/capabilities.ts';

/**
 * Active Directory drops links such as `member` with their entry, but points other values, such as `seeAlso`, at the
 * deleted entry's tombstone. This gives the `<GUID=...>` name of a tombstone, and undefined for any other DN.
 */
export function tombstoneName({ maintainsLinks }: Capabilities, dn: string): string | undefined {
  const guid = maintainsLinks ? /\\0ADEL:([\da-f-]{36}),/i.exec(dn)?.[1] : undefined;
  return guid && `<GUID=${guid}>`;
}
