import { type Entry, valuesOf } from '../ldap/entry.ts';

/** A binary security identifier in its text form, such as `S-1-5-32-544` ([MS-DTYP] section 2.4.2). */
function formatSid(sid: Buffer): string | undefined {
  const count = sid[1] ?? 0;
  if (sid.length !== 8 + 4 * count) return undefined;
  const parts = Array.from({ length: count }, (_, index) => sid.readUInt32LE(8 + 4 * index));
  return ['S', sid[0], sid.readUIntBE(2, 6), ...parts].join('-');
}

export function sidOf(entry: Entry): string | undefined {
  const [value] = valuesOf(entry, 'objectSid');
  return value && formatSid(value);
}

/** Reads Active Directory's `<SID=…>`, in text or in hex, to the text form. */
export function parseSidName(name: string): string | undefined {
  const [, text, hex] = /^<SID=(?:(S(?:-\d+)+)|((?:[\da-f]{2})+))>$/i.exec(name) ?? [];
  return hex ? formatSid(Buffer.from(hex, 'hex')) : text?.toUpperCase();
}

/** Reads `<GUID=…>`, with dashes or in hex, to the bytes of `objectGUID`. */
export function parseGuidName(name: string): Buffer | undefined {
  const [, hex, dashed] = /^<GUID=(?:([\da-f]{32})|([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}))>$/i.exec(name) ?? [];
  if (!dashed) return hex ? Buffer.from(hex, 'hex') : undefined;
  // The first three fields are stored with their lowest byte first.
  const fields = dashed.split('-').map((field) => Buffer.from(field, 'hex'));
  return Buffer.concat(fields.map((field, index) => (index < 3 ? field.reverse() : field)));
}
