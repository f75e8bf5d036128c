import { valuesOf } from '../../ldap/entry.ts';
import type { ClientView } from '../client-view.ts';
import type { Rules } from '../rules.ts';

/** Whether the value is a `<SID=...>` from outside this domain. Active Directory makes an entry for it when it is stored. */
export async function isForeignSid(client: ClientView, { capabilities }: Rules, value: string): Promise<boolean> {
  const written = capabilities.product === 'active-directory' ? /^<SID=([^>]+)>$/i.exec(value)?.[1] : undefined;
  const sid = written && (/^S-1(-\d+)+$/i.test(written) ? written.toUpperCase() : sidText(Buffer.from(written, 'hex')));
  if (!sid) return false;
  for (const dn of capabilities.namingContexts) {
    const domain = await client.read(dn, ['objectSid']);
    const [bytes] = domain ? valuesOf(domain, 'objectSid') : [];
    if (bytes && sid.startsWith(`${sidText(bytes)}-`)) return false;
  }
  return true;
}

/** A binary SID is a revision, a count, a 48-bit authority, and that many 32-bit numbers (MS-DTYP section 2.4.2.2). */
function sidText(bytes: Buffer): string | undefined {
  const [revision, count = 0] = bytes;
  if (revision !== 1 || bytes.length !== 8 + 4 * count) return undefined;
  const numbers = Array.from({ length: count }, (_, index) => bytes.readUInt32LE(8 + 4 * index));
  return ['S', revision, bytes.readUIntBE(2, 6), ...numbers].join('-');
}
