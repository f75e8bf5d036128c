interface Waiter {
  readonly proceed: () => void;
  next?: Waiter;
}

/** Lets a fixed number of holders proceed at once, and the rest in their order of arrival. */
export class Slots {
  #free: number;
  // A linked list, since shifting a long array costs its length.
  #first: Waiter | undefined;
  #last: Waiter | undefined;

  constructor(count: number) {
    this.#free = count;
  }

  /** Undefined if a slot was free, so that the common case need not be awaited. */
  take(): Promise<void> | undefined {
    if (this.#free > 0) {
      this.#free--;
      return undefined;
    }
    return new Promise((proceed) => {
      const waiter: Waiter = { proceed };
      if (this.#last) this.#last.next = waiter;
      else this.#first = waiter;
      this.#last = waiter;
    });
  }

  release(): void {
    const waiter = this.#first;
    if (!waiter) {
      this.#free++;
      return;
    }
    this.#first = waiter.next;
    if (!this.#first) this.#last = undefined;
    waiter.proceed();
  }
}
