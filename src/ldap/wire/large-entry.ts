import type { Attribute, Entry, ValueCursor } from '../entry.ts';
import { BerReader, Tag } from './ber.ts';

/** In bytes. A buffer for each value takes more room than a DN does, and 500,000 take a long time to make. */
const LARGE = 1024;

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
    cursor: () => new SetCursor(start()),
  };
}

class SetCursor implements ValueCursor {
  readonly bytes: Buffer;
  start = 0;
  end = 0;
  readonly #values: BerReader;

  constructor(values: BerReader) {
    this.bytes = values.buffer;
    this.#values = values;
  }

  next(): boolean {
    const values = this.#values;
    if (!values.hasMore) return false;
    this.end = values.header(Tag.octetString);
    this.start = values.offset;
    values.offset = this.end;
    return true;
  }
}
