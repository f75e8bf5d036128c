import type { DnId } from './dn-table.ts';

/** A set of DNs with one bit for each. It has no room for DNs that are numbered after it was made. */
export class DnBitmap {
  readonly #bits: Uint8Array;

  constructor(dnCount: number) {
    this.#bits = new Uint8Array((dnCount >> 3) + 1);
  }

  add(dnId: DnId): void {
    this.#bits[dnId >> 3] = (this.#bits[dnId >> 3] as number) | (1 << (dnId & 7));
  }

  has(dnId: DnId): boolean {
    return ((this.#bits[dnId >> 3] ?? 0) & (1 << (dnId & 7))) !== 0;
  }
}
