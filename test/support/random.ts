import { createHash } from 'node:crypto';

/** Choices that depend on the seed alone. */
export class Random {
  readonly #seed: string;
  #drawn = 0;

  constructor(seed: number | string) {
    this.#seed = String(seed);
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number) {
    return (
      createHash('sha1')
        .update(`${this.#seed} ${this.#drawn++}`)
        .digest()
        .readUInt32BE() % limit
    );
  }

  chance(percent: number) {
    return this.below(100) < percent;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length || 1)];
  }

  /** Up to `most` different choices. */
  some<T>(choices: readonly T[], most: number): T[] {
    return choices.length === 0 ? [] : [...new Set(Array.from({ length: most }, () => this.pick(choices)))];
  }
}
