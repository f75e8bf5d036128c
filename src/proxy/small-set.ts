/**
 * A set for the few things that a connection has under way. A `Set` or a `Map` builds a new table each time it
 * empties, which here is after every request.
 */
export class SmallSet<T> {
  readonly #items: T[] = [];

  get size(): number {
    return this.#items.length;
  }

  /** The item must not be in the set. */
  add(item: T): void {
    this.#items.push(item);
  }

  has(item: T): boolean {
    return this.#items.includes(item);
  }

  find(test: (item: T) => boolean): T | undefined {
    return this.#items.find(test);
  }

  delete(item: T): boolean {
    const index = this.#items.indexOf(item);
    if (index < 0) return false;
    if (index === this.#items.length - 1) this.#items.pop();
    else this.#items.splice(index, 1);
    return true;
  }

  /** A copy, oldest first. */
  toArray(): T[] {
    return [...this.#items];
  }
}
