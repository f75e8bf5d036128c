import { yieldToEventLoop } from './yielding.ts';

const SLICE_MS = 5;

/** Divides work whose steps differ widely in cost, so that other clients are served in between. */
export class TimeSlices {
  #end = performance.now() + SLICE_MS;

  get isUp(): boolean {
    return performance.now() >= this.#end;
  }

  async next(): Promise<void> {
    await yieldToEventLoop();
    this.#end = performance.now() + SLICE_MS;
  }
}
