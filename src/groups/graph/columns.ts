/** The column itself if it has room for `index`, or else a longer copy. */
export function withRoomFor(column: Int32Array<ArrayBuffer>, index: number): Int32Array<ArrayBuffer> {
  if (index < column.length) return column;
  // The part not yet written costs no resident memory, so doubling wastes none.
  const longer = new Int32Array(Math.max(column.length * 2, index + 1, 1024));
  longer.set(column);
  return longer;
}

export function emptyColumn(): Int32Array<ArrayBuffer> {
  return new Int32Array(0);
}
