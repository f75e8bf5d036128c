import { setImmediate } from 'node:timers/promises';

const ITEMS_PER_SLICE = 2048;

/** Lets other clients be served in the middle of long work. */
export function yieldToEventLoop(): Promise<void> {
  return setImmediate();
}

/** Visits every item, and yields now and then so that a long list does not stall other clients. */
export async function forEachYielding<T>(items: Iterable<T>, visit: (item: T, index: number) => void): Promise<void> {
  let index = 0;
  for (const item of items) {
    if (index > 0 && index % ITEMS_PER_SLICE === 0) await yieldToEventLoop();
    visit(item, index++);
  }
}
