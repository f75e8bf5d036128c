import { type BerReader, element, octetString, sequence, Tag } from './ber.ts';
import type { Attribute, Entry } from './entry.ts';

export function readAttribute(reader: BerReader): Attribute {
  const fields = reader.enter();
  return { type: fields.string(), values: fields.enter(Tag.set).all((values) => values.bytes()) };
}

/** Reads the fields that an add request and a search result entry share. */
export function readEntry(fields: BerReader): Entry {
  return { dn: fields.string(), attributes: fields.enter().all(readAttribute) };
}

export function encodeAttribute({ type, values }: Attribute): Buffer {
  return joinAttribute(
    type,
    values.map((value) => octetString(value)),
  );
}

/** An attribute from values that are already encoded as octet strings. */
export function joinAttribute(type: string, encodedValues: readonly Buffer[]): Buffer {
  return sequence(octetString(type), element(Tag.set, encodedValues));
}

export function encodeEntryAs(tag: number, entry: Entry): Buffer {
  return element(tag, [octetString(entry.dn), element(Tag.sequence, entry.attributes.map(encodeAttribute))]);
}
