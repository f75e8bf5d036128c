import type { Attribute } from '../../ldap/entry.ts';
import { type EncodedValue, joinAttribute, readAttribute } from '../../ldap/wire/attribute-ber.ts';
import { BerReader, element, Tag } from '../../ldap/wire/ber.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';

/** Changes some attributes of a search result entry, and leaves the bytes of the others as they are. */
export class EntryEditor {
  readonly #dn: Buffer;
  #parts: Buffer[];
  #isChanged = false;

  constructor(entry: Message) {
    const fields = entry.fields();
    const start = fields.offset;
    fields.skip();
    this.#dn = entry.buffer.subarray(start, fields.offset);
    this.#parts = [fields.bytes(Tag.sequence)];
  }

  /** The new protocolOp; undefined if nothing has changed. */
  get operation(): Buffer | undefined {
    return this.#isChanged ? element(Op.searchResultEntry, [this.#dn, element(Tag.sequence, this.#parts)]) : undefined;
  }

  /** Takes out the attributes whose descriptions pass the test, and returns them. */
  remove(test: (description: string) => boolean): Attribute[] {
    const removed: Attribute[] = [];
    this.#parts = this.#parts.flatMap((part) =>
      new BerReader(part).all((reader) => {
        const start = reader.offset;
        const isRemoved = test(reader.enter().string());
        const bytes = part.subarray(start, reader.offset);
        if (isRemoved) removed.push(readAttribute(new BerReader(bytes)));
        return isRemoved ? bytes.subarray(0, 0) : bytes;
      }),
    );
    this.#isChanged ||= removed.length > 0;
    return removed;
  }

  add(description: string, values: readonly EncodedValue[]): void {
    this.#parts.push(joinAttribute(description, values));
    this.#isChanged = true;
  }
}
