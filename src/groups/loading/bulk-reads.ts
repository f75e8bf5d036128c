let underWay = 0;
let listener: ((isAnyUnderWay: boolean) => void) | undefined;

/** For the command that owns the process, which may tune the garbage collector to them. */
export function onBulkReads(onChange: (isAnyUnderWay: boolean) => void): void {
  listener = onChange;
}

/** Runs work that reads the whole directory. */
export async function asBulkRead<T>(work: () => Promise<T>): Promise<T> {
  if (underWay++ === 0) listener?.(true);
  try {
    return await work();
  } finally {
    if (--underWay === 0) listener?.(false);
  }
}
