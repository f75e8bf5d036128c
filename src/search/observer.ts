/** `sieve` tests what a relaxed search returns, `named` asks for the group's members by name, and `mixed` does both. */
export type PlanKind = 'sieve' | 'named' | 'mixed';

export interface SearchObserver {
  /** Whether an identity may see a group was, or was not, already known. */
  visibilityLookup(hit: boolean): void;
  planned(plan: PlanKind): void;
}
