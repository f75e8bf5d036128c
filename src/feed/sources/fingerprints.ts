import { randomInt } from 'node:crypto';

/** A slot is two halves of the key's hash, and the version. A first half of 0 marks a free slot. */
const SLOT = 3;
const MAX_LOAD = 0.75;
/** Chosen at random, so that nobody can prepare names that collide. */
const SEEDS = [randomInt(2 ** 31), randomInt(2 ** 31)] as const;

function mix(hash: number, unit: number, factor: number): number {
  const product = Math.imul(hash ^ unit, factor);
  return product ^ (product >>> 15);
}

export function hashBytes(bytes: Buffer, from: number = SEEDS[0]): number {
  let hash = from;
  for (let at = 0; at < bytes.length; at++) hash = mix(hash, bytes[at] as number, 0x2c1b3c6d);
  return hash;
}

/** Maps names to 32-bit versions in 16 to 32 bytes each, by keeping only a 63-bit hash of the name. */
export class Fingerprints {
  #slots: Int32Array;
  #size = 0;
  #high = 0;
  #low = 0;

  constructor(expected = 0) {
    this.#slots = new Int32Array(SLOT * 2 ** Math.ceil(Math.log2(Math.max(expected / MAX_LOAD, 1024))));
  }

  get(name: string): number | undefined {
    const at = this.#find(name);
    return this.#slots[at] === 0 ? undefined : this.#slots[at + 2];
  }

  set(name: string, version: number): void {
    const at = this.#find(name);
    if (this.#slots[at] === 0) this.#size++;
    this.#store(at, version);
    if (this.#size > (this.#slots.length / SLOT) * MAX_LOAD) this.#grow();
  }

  #find(name: string): number {
    let high: number = SEEDS[0];
    let low: number = SEEDS[1];
    for (let at = 0; at < name.length; at++) {
      high = mix(high, name.charCodeAt(at), 0x2c1b3c6d);
      low = mix(low, name.charCodeAt(at), 0x297a2d39);
    }
    this.#high = high | 1;
    this.#low = low;
    return this.#probe();
  }

  #probe(): number {
    const slots = this.#slots;
    const mask = slots.length / SLOT - 1;
    for (let index = this.#low & mask; ; index = (index + 1) & mask) {
      const at = index * SLOT;
      if (slots[at] === 0 || (slots[at] === this.#high && slots[at + 1] === this.#low)) return at;
    }
  }

  #store(at: number, version: number): void {
    this.#slots[at] = this.#high;
    this.#slots[at + 1] = this.#low;
    this.#slots[at + 2] = version;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(old.length * 2);
    for (let at = 0; at < old.length; at += SLOT) {
      if (old[at] === 0) continue;
      this.#high = old[at] as number;
      this.#low = old[at + 1] as number;
      this.#store(this.#probe(), old[at + 2] as number);
    }
  }
}
