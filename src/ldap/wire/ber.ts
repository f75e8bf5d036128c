import { LdapError, ResultCode } from '../result.ts';

/** The universal tags that LDAP uses (X.690; RFC 4511 section 5.1). */
export const Tag = {
  boolean: 0x01,
  integer: 0x02,
  octetString: 0x04,
  enumerated: 0x0a,
  sequence: 0x30,
  set: 0x31,
} as const;

export function malformed(what: string): LdapError {
  return new LdapError(ResultCode.protocolError, `malformed LDAP message: ${what}`);
}

/** Reads the elements of one stretch of a buffer in order, without copying. */
export class BerReader {
  readonly buffer: Buffer;
  offset: number;
  readonly end: number;

  constructor(buffer: Buffer, offset = 0, end: number = buffer.length) {
    this.buffer = buffer;
    this.offset = offset;
    this.end = end;
  }

  get hasMore(): boolean {
    return this.offset < this.end;
  }

  /** The next element's tag, or -1 at the end. */
  peek(): number {
    return this.offset < this.end ? (this.buffer[this.offset] as number) : -1;
  }

  /** Moves to the start of the next element's contents, and returns where they end. */
  header(tag?: number): number {
    const { buffer, end } = this;
    let at = this.offset;
    if (at + 2 > end) throw malformed('an element is missing');
    if (tag !== undefined && buffer[at] !== tag) throw malformed(`expected tag ${tag}, found ${buffer[at]}`);
    let length = buffer[at + 1] as number;
    at += 2;
    if (length >= 0x80) {
      const lengthEnd = at + length - 0x80;
      if (lengthEnd === at || lengthEnd > end) throw malformed('a length is indefinite or cut short');
      for (length = 0; at < lengthEnd; at++) length = length * 256 + (buffer[at] as number);
    }
    if (at + length > end) throw malformed('an element is longer than what holds it');
    this.offset = at;
    return at + length;
  }

  skip(): void {
    this.offset = this.header();
  }

  /** A reader over the contents of the next element. */
  enter(tag: number = Tag.sequence): BerReader {
    const end = this.header(tag);
    const inner = new BerReader(this.buffer, this.offset, end);
    this.offset = end;
    return inner;
  }

  bytes(tag: number = Tag.octetString): Buffer {
    const end = this.header(tag);
    const start = this.offset;
    this.offset = end;
    return this.buffer.subarray(start, end);
  }

  string(tag: number = Tag.octetString): string {
    const end = this.header(tag);
    const start = this.offset;
    this.offset = end;
    return this.buffer.toString(undefined, start, end);
  }

  integer(tag: number = Tag.integer): number {
    const end = this.header(tag);
    let at = this.offset;
    if (end === at || end - at > 6) throw malformed('an integer is empty or too long');
    let value = ((this.buffer[at++] as number) << 24) >> 24;
    while (at < end) value = value * 256 + (this.buffer[at++] as number);
    this.offset = end;
    return value;
  }

  boolean(tag: number = Tag.boolean): boolean {
    return this.integer(tag) !== 0;
  }

  /** Calls `read` until nothing is left. */
  all<T>(read: (reader: BerReader) => T): T[] {
    const items: T[] = [];
    while (this.offset < this.end) items.push(read(this));
    return items;
  }
}

export function headerSize(length: number): number {
  if (length < 0x80) return 2;
  return length < 0x100 ? 3 : length < 0x10000 ? 4 : length < 0x1000000 ? 5 : 6;
}

/** Writes a tag and a length, and returns where the contents go. */
export function writeHeader(target: Buffer, at: number, tag: number, length: number): number {
  const size = headerSize(length);
  target[at] = tag;
  target[at + 1] = size === 2 ? length : 0x80 + size - 2;
  for (let index = size - 1, rest = length; index >= 2; index--, rest >>>= 8) target[at + index] = rest & 0xff;
  return at + size;
}

/** Below this length a loop is quicker than a native copy, which first makes a view of its source. */
const SHORT_COPY = 64;

/** Returns where the copy ends in the target. */
export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): number {
  if (end - start > SHORT_COPY) return at + source.copy(target, at, start, end);
  let to = at;
  for (let from = start; from < end; from++) target[to++] = source[from] as number;
  return to;
}

/** An element that holds the given parts. Absent optional parts are left out. */
export function element(tag: number, parts: readonly (Uint8Array | undefined)[]): Buffer {
  let length = 0;
  for (const part of parts) if (part) length += part.length;
  const target = Buffer.allocUnsafe(headerSize(length) + length);
  let at = writeHeader(target, 0, tag, length);
  for (const part of parts) {
    if (!part) continue;
    target.set(part, at);
    at += part.length;
  }
  return target;
}

export function sequence(...parts: readonly (Uint8Array | undefined)[]): Buffer {
  return element(Tag.sequence, parts);
}

export function octetString(value: string | Uint8Array, tag: number = Tag.octetString): Buffer {
  if (typeof value !== 'string') return element(tag, [value]);
  const length = Buffer.byteLength(value);
  const target = Buffer.allocUnsafe(headerSize(length) + length);
  target.write(value, writeHeader(target, 0, tag, length));
  return target;
}

export function integerSize(value: number): number {
  let size = 1;
  for (let limit = 0x80; value >= limit || value < -limit; limit *= 256) size++;
  return size;
}

export function integer(value: number, tag: number = Tag.integer): Buffer {
  const size = integerSize(value);
  const target = Buffer.allocUnsafe(2 + size);
  target.writeIntBE(value, writeHeader(target, 0, tag, size), size);
  return target;
}

export function boolean(value: boolean, tag: number = Tag.boolean): Buffer {
  return integer(value ? -1 : 0, tag);
}
