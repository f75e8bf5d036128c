import { BerReader, headerSize, integerSize, malformed, Tag, writeHeader } from './ber.ts';
import { CONTROLS_TAG, type Control, encodeControls, NO_CONTROLS, readControls } from './controls.ts';

/** The tags of protocolOp (RFC 4511 section 4.1.1). */
export const Op = {
  bindRequest: 0x60,
  bindResponse: 0x61,
  unbindRequest: 0x42,
  searchRequest: 0x63,
  searchResultEntry: 0x64,
  searchResultDone: 0x65,
  searchResultReference: 0x73,
  modifyRequest: 0x66,
  modifyResponse: 0x67,
  addRequest: 0x68,
  addResponse: 0x69,
  delRequest: 0x4a,
  delResponse: 0x6b,
  modDNRequest: 0x6c,
  modDNResponse: 0x6d,
  compareRequest: 0x6e,
  compareResponse: 0x6f,
  abandonRequest: 0x50,
  extendedRequest: 0x77,
  extendedResponse: 0x78,
  intermediateResponse: 0x79,
} as const;

export const MAX_MESSAGE_ID = 0x7fffffff;

/** The tag of the response that ends a request; undefined for unbind, abandon and what is no request. */
export function responseTagOf(requestTag: number): number | undefined {
  switch (requestTag) {
    case Op.searchRequest:
      return Op.searchResultDone;
    case Op.delRequest:
      return Op.delResponse;
    case Op.bindRequest:
    case Op.modifyRequest:
    case Op.addRequest:
    case Op.modDNRequest:
    case Op.compareRequest:
    case Op.extendedRequest:
      return requestTag + 1;
    default:
      return undefined;
  }
}

/** Whether a response is the last one for its request. */
export function isFinal(tag: number): boolean {
  return tag !== Op.searchResultEntry && tag !== Op.searchResultReference && tag !== Op.intermediateResponse;
}

/** An LDAPMessage where it lies in a buffer. Only its envelope is decoded. */
export class Message {
  readonly buffer: Buffer;
  readonly start: number;
  readonly end: number;
  readonly id: number;
  readonly tag: number;
  readonly operationStart: number;
  readonly operationEnd: number;

  constructor(buffer: Buffer, start = 0, end: number = buffer.length) {
    const reader = new BerReader(buffer, start, end);
    if (reader.header(Tag.sequence) !== end) throw malformed('bytes follow the message');
    this.buffer = buffer;
    this.start = start;
    this.end = end;
    this.id = reader.integer();
    if (this.id < 0 || this.id > MAX_MESSAGE_ID) throw malformed('the message ID is out of range');
    this.tag = reader.peek();
    this.operationStart = reader.offset;
    this.operationEnd = reader.header();
  }

  get bytes(): Buffer {
    return this.buffer.subarray(this.start, this.end);
  }

  /** The whole protocolOp element. */
  get operation(): Buffer {
    return this.buffer.subarray(this.operationStart, this.operationEnd);
  }

  /** Decoded on each use. */
  get controls(): readonly Control[] {
    if (this.operationEnd === this.end || this.buffer[this.operationEnd] !== CONTROLS_TAG) return NO_CONTROLS;
    return readControls(new BerReader(this.buffer, this.operationEnd, this.end));
  }

  /** A reader over the contents of the protocolOp. */
  fields(): BerReader {
    const reader = new BerReader(this.buffer, this.operationStart, this.operationEnd);
    reader.header();
    return reader;
  }
}

export function encodeMessage(id: number, operation: Buffer, controls: readonly Control[] = NO_CONTROLS): Buffer {
  const encoded = controls.length > 0 ? encodeControls(controls) : undefined;
  const length = operation.length + (encoded?.length ?? 0);
  const target = Buffer.allocUnsafe(envelopeSize(id, length));
  const at = writeEnvelope(target, 0, id, length);
  target.set(operation, at);
  if (encoded) target.set(encoded, at + operation.length);
  return target;
}

/** The size of a message with this ID, whose protocolOp and controls take `length` bytes. */
export function envelopeSize(id: number, length: number): number {
  const contents = 2 + integerSize(id) + length;
  return headerSize(contents) + contents;
}

/** Writes what comes before the protocolOp, and returns where that goes. */
export function writeEnvelope(target: Buffer, at: number, id: number, length: number): number {
  const idSize = integerSize(id);
  const idAt = writeHeader(target, writeHeader(target, at, Tag.sequence, 2 + idSize + length), Tag.integer, idSize);
  for (let index = idSize - 1, rest = id; index >= 0; index--, rest >>>= 8) target[idAt + index] = rest & 0xff;
  return idAt + idSize;
}
