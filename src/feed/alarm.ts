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
