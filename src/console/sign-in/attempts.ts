import { LRUCache } from 'lru-cache';
import { Refusal } from '../refusal.ts';

const PERIOD = 5 * 60_000;
const MAX_COUNTED = 100_000;

/** Counts attempts to sign in by a key, such as a name or an address, and refuses those past a limit. */
export class Attempts {
  readonly #limit: number;
  readonly #counts = new LRUCache<string, { count: number }>({ max: MAX_COUNTED, ttl: PERIOD });

  constructor(limit: number) {
    this.#limit = limit;
  }

  isUsedUp(key: string): boolean {
    return (this.#counts.get(key)?.count ?? 0) >= this.#limit;
  }

  /** An attempt counts from its start, so that many at once cannot pass the limit. Returns the way to take it back. */
  count(key: string): () => void {
    const attempts = this.#counts.get(key) ?? { count: 0 };
    if (attempts.count++ === 0) this.#counts.set(key, attempts);
    return () => void attempts.count--;
  }
}

export function tooManyAttempts(): Refusal {
  return new Refusal(429, 'Too many failed attempts to sign in. Try again in five minutes.');
}
