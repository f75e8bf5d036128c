import { copyBytes, headerSize, Tag, writeHeader } from './ber.ts';

/** BER lets a length take more octets than it needs, so room for one can be left before it is known. */
const LENGTH_OCTETS = 4;
const OPEN_HEADER = 2 + LENGTH_OCTETS;

/** Writes nested elements into one buffer, where `element` would copy each level into the next. */
export class BerWriter {
  #buffer: Buffer;
  #end = 0;
  /** Where the contents of each open element begin. */
  readonly #open: number[] = [];

  /** The buffer grows if `size` is too small. */
  constructor(size: number) {
    this.#buffer = Buffer.allocUnsafe(size);
  }

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#end);
  }

  open(tag: number): void {
    const buffer = this.#withRoomFor(OPEN_HEADER);
    buffer[this.#end] = tag;
    buffer[this.#end + 1] = 0x80 + LENGTH_OCTETS;
    this.#end += OPEN_HEADER;
    this.#open.push(this.#end);
  }

  close(): void {
    const start = this.#open.pop() as number;
    this.#buffer.writeUInt32BE(this.#end - start, start - LENGTH_OCTETS);
  }

  /** An element of two octet strings, such as an attribute value assertion. */
  pair(tag: number, first: Buffer, second: Buffer): void {
    const length = headerSize(first.length) + first.length + headerSize(second.length) + second.length;
    const buffer = this.#withRoomFor(headerSize(length) + length);
    let at = writeHeader(buffer, this.#end, tag, length);
    at = copyBytes(first, 0, first.length, buffer, writeHeader(buffer, at, Tag.octetString, first.length));
    this.#end = copyBytes(second, 0, second.length, buffer, writeHeader(buffer, at, Tag.octetString, second.length));
  }

  #withRoomFor(size: number): Buffer {
    if (this.#end + size > this.#buffer.length) this.#buffer = Buffer.concat([this.bytes], 2 * (this.#end + size));
    return this.#buffer;
  }
}
