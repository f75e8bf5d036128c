import type { Attribute, Entry } from '../entry.ts';
import { type BerReader, element, octetString, sequence, Tag } from './ber.ts';

export function readAttribute(reader: BerReader): Attribute {
  const fields = reader.enter();
  return { type: fields.string(), values: fields.enter(Tag.set).all((values) => values.bytes()) };
}

/** Reads the fields that an add request and a search result entry share. */
export function readEntry(fields: BerReader): Entry {
  return { dn: fields.string(), attributes: fields.enter().all(readAttribute) };
}

export function encodeAttribute({ type, values }: Attribute): Buffer {
  const encoded = values.map((value) => octetString(value));
  return sequence(octetString(type), element(Tag.set, encoded));
}

/** An octet string's whole encoding, a character to a byte. Strings are smaller and quicker to join than buffers. */
export type EncodedValue = string & { readonly brand: 'EncodedValue' };

export function encodedValue(value: string | Buffer): EncodedValue {
  return octetString(value).toString('latin1') as EncodedValue;
}

export function joinAttribute(type: string, values: readonly EncodedValue[]): Buffer {
  return sequence(octetString(type), element(Tag.set, [Buffer.from(values.join(''), 'latin1')]));
}

export function encodeEntryAs(tag: number, entry: Entry): Buffer {
  return element(tag, [octetString(entry.dn), element(Tag.sequence, entry.attributes.map(encodeAttribute))]);
}
