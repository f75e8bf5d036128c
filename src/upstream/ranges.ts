import { type Attribute, baseType, type Entry } from '../ldap/entry.ts';
import { ClientMessage, upstreamError } from './failure.ts';

// Active Directory sends a long attribute in parts: `member;range=0-1499`, and last `member;range=1500-*`.
const RANGE = /;range=(\d+)-(\d+|\*)/i;

/** Reads one attribute description of an entry, as the server sends it. */
type ReadPart = (dn: string, description: string) => Promise<Entry | undefined>;

export function hasRanges(entry: Entry): boolean {
  return entry.attributes.some(({ type }) => type.includes(';') && RANGE.test(type));
}

/** The entry with each ranged attribute whole, under its plain name. */
export async function completeRanges(entry: Entry, readPart: ReadPart): Promise<Entry> {
  const attributes: Attribute[] = [];
  for (const each of entry.attributes) {
    if (RANGE.test(each.type)) attributes.push(await complete(entry.dn, each, readPart));
    // The server may send an empty attribute under the plain name beside the range.
    else if (each.values.length > 0) attributes.push(each);
  }
  return { dn: entry.dn, attributes };
}

async function complete(dn: string, first: Attribute, readPart: ReadPart): Promise<Attribute> {
  const type = first.type.replace(RANGE, '');
  const values: Buffer[] = [];
  let part: Attribute | undefined = first;
  let from = 0;
  while (part) {
    for (const value of part.values) values.push(value);
    const end: string | undefined = RANGE.exec(part.type)?.[2];
    if (end === '*') return { type, values };
    if (Number(end) < from) break;
    from = Number(end) + 1;
    const entry = await readPart(dn, `${type};range=${from}-*`);
    if (!entry) break;
    part = entry.attributes.find((each) => baseType(each.type) === baseType(type) && RANGE.test(each.type));
    if (!part) return { type, values };
  }
  throw upstreamError(`${type} of ${dn} broke off after ${values.length} values`, ClientMessage.search);
}
