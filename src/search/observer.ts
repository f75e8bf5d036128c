import type { AccessObserver } from '../access/access.ts';
/** `sieve` tests what a relaxed search returns, `named` asks for the group's members by name, and `mixed` does both. */
export type PlanKind = 'sieve' | 'named' | 'mixed';

export interface SearchObserver extends AccessObserver {
  planned(plan: PlanKind): void;
}
