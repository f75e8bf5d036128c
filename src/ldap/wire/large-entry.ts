import type { Attribute, Entry } from '../entry.ts';
import { BerReader, Tag } from './ber.ts';

/** In bytes. A buffer for each of 500,000 values takes hundreds of milliseconds to make, and more room than they do. */
const LARGE = 64 * 1024;

/** Reads an entry that the directory sent. A large attribute's values are decoded only when they are asked for. */
export function readLargeEntry(fields: BerReader): Entry {
  return { dn: fields.string(), attributes: fields.enter().all(readLargeAttribute) };
}

function readLargeAttribute(reader: BerReader): Attribute {
  const fields = reader.enter();
  const type = fields.string();
  const set = fields.enter(Tag.set);
  if (set.end - set.offset < LARGE) return { type, values: set.all((values) => values.bytes()) };
  const start = (): BerReader => new BerReader(set.buffer, set.offset, set.end);
  let decoded: Buffer[] | undefined;
  return {
    type,
    get values(): readonly Buffer[] {
      decoded ??= start().all((values) => values.bytes());
      return decoded;
    },
    texts: () => textsIn(start()),
  };
}

function* textsIn(values: BerReader): Iterable<string> {
  while (values.hasMore) yield values.string();
}
