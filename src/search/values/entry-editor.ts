import type { Attribute } from '../../ldap/entry.ts';
import { type EncodedValue, readAttribute } from '../../ldap/wire/attribute-ber.ts';
import { BerReader, copyBytes, headerSize, Tag, writeHeader } from '../../ldap/wire/ber.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';

/** An attribute as the directory sent it, or several in a row. */
interface Stretch {
  readonly start: number;
  readonly end: number;
}

interface Added {
  readonly description: string;
  /** All its values, one after another. */
  readonly values: EncodedValue;
}

const withHeader = (length: number): number => headerSize(length) + length;

const lengthOf = ({ description, values }: Added): number =>
  withHeader(Buffer.byteLength(description)) + withHeader(values.length);

/** Changes some attributes of a search result entry, and leaves the bytes of the others as they are. */
export class EntryEditor {
  readonly #buffer: Buffer;
  readonly #dn: Stretch;
  #kept: Stretch[];
  #added: Added[] = [];
  #isChanged = false;

  constructor(entry: Message) {
    const fields = entry.fields();
    const start = fields.offset;
    fields.skip();
    this.#buffer = entry.buffer;
    this.#dn = { start, end: fields.offset };
    const end = fields.header(Tag.sequence);
    this.#kept = [{ start: fields.offset, end }];
  }

  /** The new protocolOp; undefined if nothing has changed. It is made for every person's groups, so in one piece. */
  get operation(): Buffer | undefined {
    if (!this.#isChanged) return undefined;
    let attributesLength = 0;
    for (const { start, end } of this.#kept) attributesLength += end - start;
    for (const added of this.#added) attributesLength += withHeader(lengthOf(added));
    const length = this.#dn.end - this.#dn.start + withHeader(attributesLength);
    const target = Buffer.allocUnsafe(withHeader(length));
    let at = writeHeader(target, 0, Op.searchResultEntry, length);
    at = copyBytes(this.#buffer, this.#dn.start, this.#dn.end, target, at);
    at = writeHeader(target, at, Tag.sequence, attributesLength);
    for (const { start, end } of this.#kept) at = copyBytes(this.#buffer, start, end, target, at);
    for (const added of this.#added) at = writeAttribute(target, at, added);
    return target;
  }

  /** Takes out the attributes whose descriptions pass the test, and returns them. */
  remove(test: (description: string) => boolean): Attribute[] {
    const removed: Attribute[] = [];
    const kept: Stretch[] = [];
    for (const stretch of this.#kept) {
      for (const reader = new BerReader(this.#buffer, stretch.start, stretch.end); reader.hasMore; ) {
        const start = reader.offset;
        const isRemoved = test(reader.enter().string());
        if (isRemoved) removed.push(readAttribute(new BerReader(this.#buffer, start, reader.offset)));
        else kept.push({ start, end: reader.offset });
      }
    }
    this.#kept = kept;
    this.#added = this.#added.filter((added) => {
      if (!test(added.description)) return true;
      const values = new BerReader(Buffer.from(added.values, 'latin1')).all((reader) => reader.bytes());
      removed.push({ type: added.description, values });
      return false;
    });
    this.#isChanged ||= removed.length > 0;
    return removed;
  }

  add(description: string, values: readonly EncodedValue[]): void {
    this.#added.push({ description, values: values.join('') as EncodedValue });
    this.#isChanged = true;
  }
}

function writeAttribute(target: Buffer, start: number, added: Added): number {
  const { description, values } = added;
  let at = writeHeader(target, start, Tag.sequence, lengthOf(added));
  at = writeHeader(target, at, Tag.octetString, Buffer.byteLength(description));
  at = writeHeader(target, at + target.write(description, at), Tag.set, values.length);
  return at + target.write(values, at, 'latin1');
}
