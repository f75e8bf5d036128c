import type { Filter } from '../filter/filter.ts';
import { BerReader, copyBytes, headerSize, octetString, Tag, writeHeader } from './ber.ts';
import { encodeFilter, FilterTag } from './filter-ber.ts';
import { type Message, Op } from './message.ts';
import { type SearchRequest, searchElements } from './requests.ts';

/** Fixed bytes, the number of an octet string that varies, or an element with one of those inside. */
type Part = Buffer | number | { readonly tag: number; readonly parts: readonly Part[] };

/** An equality item of a request, decoded from the very message. Its value may differ in the next. */
export type VariableItem = Filter & { readonly attribute: string; readonly value: Buffer };

const CONSTRUCTED = 0x20;
const BASE = 0;

/**
 * A search with its base and some assertion values left open. It recognises searches that differ only in those, and
 * puts them into another search, without decoding either.
 */
export class SearchShape {
  readonly #asked: readonly Part[];
  readonly #sent: Part | undefined;
  /** Where each variable element of the last match starts and ends. */
  readonly #places: Int32Array;

  constructor(message: Message, variables: readonly VariableItem[], sent?: SearchRequest) {
    const { buffer } = message;
    const fields = message.fields();
    fields.header();
    const offsets = [fields.offset, ...variables.map(({ value }) => value.byteOffset - buffer.byteOffset)];
    this.#asked = partsOf(new BerReader(buffer, message.operationStart, message.end), offsets);
    this.#places = new Int32Array(2 * offsets.length);
    this.#sent = sent && {
      tag: Op.searchRequest,
      parts: joined(searchElements<Part>(sent, BASE, filterPartOf(sent.filter, variables))),
    };
  }

  /** Controls are part of the shape. */
  matches({ buffer, operationStart, end }: Message): boolean {
    return this.#match(this.#asked, buffer, operationStart, end);
  }

  /** The other search, with the values of the message that has just matched. */
  fill({ buffer }: Message): Buffer {
    if (this.#sent === undefined) throw new Error('this shape has no search to fill');
    const target = Buffer.allocUnsafe(this.#sizeOf(this.#sent));
    this.#write(this.#sent, buffer, target, 0);
    return target;
  }

  #match(parts: readonly Part[], buffer: Buffer, start: number, end: number): boolean {
    let at = start;
    for (const part of parts) {
      if (part instanceof Uint8Array) {
        if (at + part.length > end) return false;
        for (let index = 0; index < part.length; index++) if (part[index] !== buffer[at++]) return false;
        continue;
      }
      if (at === end || buffer[at] !== (typeof part === 'number' ? Tag.octetString : part.tag)) return false;
      const reader = new BerReader(buffer, at, end);
      const elementEnd = reader.header();
      if (typeof part === 'number') {
        this.#places[2 * part] = at;
        this.#places[2 * part + 1] = elementEnd;
      } else if (!this.#match(part.parts, buffer, reader.offset, elementEnd)) return false;
      at = elementEnd;
    }
    return at === end;
  }

  #sizeOf(part: Part): number {
    if (part instanceof Uint8Array) return part.length;
    if (typeof part === 'number') return (this.#places[2 * part + 1] as number) - (this.#places[2 * part] as number);
    const length = this.#lengthOf(part.parts);
    return headerSize(length) + length;
  }

  #lengthOf(parts: readonly Part[]): number {
    let length = 0;
    for (const part of parts) length += this.#sizeOf(part);
    return length;
  }

  #write(part: Part, source: Buffer, target: Buffer, start: number): number {
    if (part instanceof Uint8Array) return copyBytes(part, 0, part.length, target, start);
    if (typeof part === 'number') {
      return copyBytes(source, this.#places[2 * part] as number, this.#places[2 * part + 1] as number, target, start);
    }
    let at = writeHeader(target, start, part.tag, this.#lengthOf(part.parts));
    for (const inner of part.parts) at = this.#write(inner, source, target, at);
    return at;
  }
}

/** `offsets` are where the contents of the variable elements start. */
function partsOf(reader: BerReader, offsets: readonly number[]): Part[] {
  const parts = reader.all((): Part => {
    const [start, tag] = [reader.offset, reader.peek()];
    const contents = reader.enter(tag);
    if (tag === Tag.octetString && offsets.includes(contents.offset)) return offsets.indexOf(contents.offset);
    const varies = tag & CONSTRUCTED && offsets.some((offset) => offset > contents.offset && offset <= contents.end);
    return varies ? { tag, parts: partsOf(contents, offsets) } : reader.buffer.subarray(start, reader.offset);
  });
  return joined(parts);
}

function filterPartOf(filter: Filter, variables: readonly VariableItem[]): Part {
  const tag = FilterTag[filter.type];
  const inner = 'filters' in filter ? filter.filters : filter.type === 'not' ? [filter.filter] : undefined;
  if (inner) return { tag, parts: joined(inner.map((each) => filterPartOf(each, variables))) };
  const index = variables.indexOf(filter as VariableItem);
  const variable = variables[index];
  return variable ? { tag, parts: [octetString(variable.attribute), index + 1] } : encodeFilter(filter);
}

/** Makes one part of fixed neighbours, as a copy, so that the shape does not keep a client's buffer alive. */
function joined(parts: readonly Part[]): Part[] {
  const result: Part[] = [];
  for (const part of parts) {
    const last = result.at(-1);
    if (!(part instanceof Uint8Array)) result.push(part);
    else if (last instanceof Uint8Array) result[result.length - 1] = Buffer.concat([last, part]);
    else result.push(Buffer.from(part));
  }
  return result;
}
