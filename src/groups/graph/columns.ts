/** Resizable array buffers, which Node 20 has and the ES2023 types lack. */
interface ResizableBuffer extends ArrayBuffer {
  readonly maxByteLength: number;
  resize(byteLength: number): void;
}
const Resizable = ArrayBuffer as unknown as new (length: number, options: { maxByteLength: number }) => ResizableBuffer;

/** The address space that a column reserves, in bytes. Only the part that is written becomes resident memory. */
const RESERVATIONS = [2 ** 18, 2 ** 28, 2 ** 32];
const EMPTY = new Int32Array(new Resizable(0, { maxByteLength: 0 }), 0, 0);

/**
 * The column itself if it has room for `index`, or else a longer one. It grows in place where it can: copying many
 * megabytes would hold up the event loop, and would need the memory twice.
 */
export function withRoomFor(column: Int32Array<ArrayBuffer>, index: number): Int32Array<ArrayBuffer> {
  if (index < column.length) return column;
  const length = Math.max(Math.ceil(column.length * 1.5), index + 1, 1024);
  const byteLength = length * Int32Array.BYTES_PER_ELEMENT;
  const buffer = column.buffer as ResizableBuffer;
  if (byteLength <= buffer.maxByteLength) {
    buffer.resize(byteLength);
    return new Int32Array(buffer, 0, length);
  }
  const maxByteLength = RESERVATIONS.find((size) => size >= byteLength) ?? byteLength;
  const longer = new Int32Array(new Resizable(byteLength, { maxByteLength }), 0, length);
  longer.set(column);
  return longer;
}

/** A list of integers that grows with `withRoomFor`, outside the garbage collector's heap. */
export function emptyColumn(): Int32Array<ArrayBuffer> {
  return EMPTY;
}
