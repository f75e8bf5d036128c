/** What referential integrity reports to metrics. */
export interface IntegrityObserver {
  referencesRemoved(count: number): void;
  referencesRewritten(count: number): void;
  /** A write was refused because of a reference: a bad new one, or one that stands in the way of a delete. */
  referenceRefused(): void;
  /** An attempt at clean-up failed, and will be made again. */
  cleanUpFailed(): void;
}
