import { setTimeout as sleep } from 'node:timers/promises';
import type { DirectoryReader } from '../../groups/loading/directory-reader.ts';

const WORKING_TIME = 2;
const RESTING_TIME = 4;
/** If clients take more than this share of a rest, it goes on, so that they keep nine tenths of the time. */
const BUSY = { share: 0.5, furtherRest: 14 } as const;

/** Rests between short spells of work, so that reading the whole directory leaves most of the processor to clients. */
export class PacedReader implements DirectoryReader {
  /** Milliseconds, in all. */
  rested = 0;
  readonly read: DirectoryReader['read'];
  readonly #reader: DirectoryReader;

  constructor(reader: DirectoryReader) {
    this.#reader = reader;
    this.read = (dn, attributes, filter) => reader.read(dn, attributes, filter);
  }

  search(...[request, onEntry]: Parameters<DirectoryReader['search']>): Promise<void> {
    let restAt: number | undefined;
    const rest = async (): Promise<void> => {
      const start = performance.now();
      const before = performance.eventLoopUtilization();
      await sleep(RESTING_TIME);
      if (performance.eventLoopUtilization(before).utilization > BUSY.share) await sleep(BUSY.furtherRest);
      this.rested += performance.now() - start;
      restAt = undefined;
    };
    return this.#reader.search(request, (entry) => {
      const now = performance.now();
      restAt ??= now + WORKING_TIME;
      return now < restAt ? onEntry(entry) : rest().then(() => onEntry(entry));
    });
  }
}
