/** Past this many integers a column grows eightfold, because each copy holds up the event loop. */
const LARGE = 1 << 19;
const HUGE = 1 << 25;

/** The column itself if it has room for `index`, or else a longer copy. */
export function withRoomFor(column: Int32Array<ArrayBuffer>, index: number): Int32Array<ArrayBuffer> {
  if (index < column.length) return column;
  // The part not yet written costs no resident memory, so growing generously wastes none.
  const factor = column.length >= LARGE && column.length < HUGE ? 8 : 2;
  const longer = new Int32Array(Math.max(column.length * factor, index + 1, 1024));
  longer.set(column);
  return longer;
}

export function emptyColumn(): Int32Array<ArrayBuffer> {
  return new Int32Array(0);
}
