/** Whether the work settles by the deadline, a `performance.now()` time. The work goes on either way. */
export function settlesBy(deadline: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(0, deadline - performance.now()), false);
    const settled = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}

/** The pause before another look, in milliseconds: it doubles from a quarter of a second up to `longest`. */
export function backOff(attempts: number, longest: number): number {
  return Math.min(250 * 2 ** attempts, longest);
}

/** A sleep that can be cut short. */
export class Alarm {
  #wake: (() => void) | undefined;

  sleep(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.max(milliseconds, 0));
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  /** Ends the present sleep, if there is one. */
  ring(): void {
    this.#wake?.();
  }
}
