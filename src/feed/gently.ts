import { setImmediate as nextTurn } from 'node:timers/promises';

const ITEMS_PER_TURN = 4096;

/** Visits every item, and lets other work run now and then. */
export async function visitGently<T>(items: Iterable<T>, visit: (item: T) => void): Promise<void> {
  let count = 0;
  for (const item of items) {
    visit(item);
    if (++count % ITEMS_PER_TURN === 0) await nextTurn();
  }
}
