// The graph keeps its numbers and texts in growable shared buffers. Nothing is shared between threads: these are the
// only buffers that grow in place, return to the system when freed, and are as quick to index as plain ones.

/** Node 20 has these, and the ES2023 types lack them. */
interface GrowableBuffer extends SharedArrayBuffer {
  readonly maxByteLength: number;
  grow(byteLength: number): void;
}
type GrowableConstructor = new (length: number, options: { maxByteLength: number }) => GrowableBuffer;
const Growable = SharedArrayBuffer as unknown as GrowableConstructor;

/** A list of integers outside the garbage collector's heap. */
export type Column = Int32Array<ArrayBufferLike>;

/** The address space that a column reserves, in bytes. Only the part that is written becomes resident memory. */
const RESERVATIONS = [2 ** 18, 2 ** 28, 2 ** 32];
const EMPTY = columnOf(0);

/** It grows with `withRoomFor`. */
export function emptyColumn(): Column {
  return EMPTY;
}

/** All zero. */
export function columnOf(length: number, maxByteLength: number = length * Int32Array.BYTES_PER_ELEMENT): Column {
  return new Int32Array(new Growable(length * Int32Array.BYTES_PER_ELEMENT, { maxByteLength }), 0, length);
}

export function allocateBytes(length: number): Buffer {
  return Buffer.from(new Growable(length, { maxByteLength: length }), 0, length);
}

/** The column itself if it has room for `index`, or else a longer one. */
export function withRoomFor(column: Column, index: number): Column {
  return index < column.length ? column : grown(column, index);
}

/** In place where it can: copying many megabytes would hold up the event loop, and would need the memory twice. */
function grown(column: Column, index: number): Column {
  const length = Math.max(Math.ceil(column.length * 1.5), index + 1, 1024);
  const byteLength = length * Int32Array.BYTES_PER_ELEMENT;
  const buffer = column.buffer as GrowableBuffer;
  if (byteLength <= buffer.maxByteLength) {
    buffer.grow(byteLength);
    return new Int32Array(buffer, 0, length);
  }
  const longer = columnOf(length, RESERVATIONS.find((size) => size >= byteLength) ?? byteLength);
  longer.set(column);
  return longer;
}
