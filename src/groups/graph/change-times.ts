import type { DnId } from './dn-table.ts';

/** When the direct members of each group and each selection last changed, in milliseconds since 1970. */
export class ChangeTimes {
  readonly #groups = new Map<DnId, number>();
  readonly #selections = new Map<number, number>();
  #loadedAt = 0;
  #latest = 0;

  /** False during the load, whose end counts as the time of every change before it. */
  get isRunning(): boolean {
    return this.#loadedAt > 0;
  }

  /** The time of the last change to any entry or group. */
  get latest(): number {
    return this.#latest;
  }

  start(): void {
    this.#loadedAt = this.#now();
  }

  ofGroup(group: DnId): number {
    return this.#groups.get(group) ?? this.#loadedAt;
  }

  ofSelection(selection: number): number {
    return this.#selections.get(selection) ?? this.#loadedAt;
  }

  touchAny(): void {
    this.#now();
  }

  touchGroup(group: DnId): void {
    if (this.isRunning) this.#groups.set(group, this.#now());
  }

  touchSelection(selection: number): void {
    if (this.isRunning) this.#selections.set(selection, this.#now());
  }

  /** It does not follow a clock that is set back. */
  #now(): number {
    this.#latest = Math.max(this.#latest, Date.now());
    return this.#latest;
  }
}
