import { type Filter, itemsOf } from '../../ldap/filter/filter.ts';
import { isJunction, junction, leavesOf, type RealTerm, substitute } from '../../ldap/filter/formula.ts';
import type { PlanKind } from '../observer.ts';
import type { Bound, Condition, Literal } from './literals.ts';
import type { Residual } from './residual.ts';

/** Every match satisfies `rest`, or is among `named`. */
interface Cover {
  readonly rest: Residual;
  readonly named: readonly Bound[];
}

export interface Plan extends Cover {
  readonly kind: PlanKind;
  /** The condition with every literal taken as TRUE: a search for it finds every match by itself. */
  readonly relaxed: Residual;
  /** Unless this is 0, that search is tried first, and given up on if it has more entries. */
  readonly trialSize: number;
  /** Whether that search tests only object classes, and so will probably be given up on. */
  readonly isClassTrial: boolean;
  /** Roughly the number of named entries. */
  readonly size: number;
}

/** Lets a lookup of one person succeed in one request, however small the group. */
export const LEAST_TRIAL = 8;
/** Object classes seldom narrow a search, so such a trial gets this share of the effort, and none for a small group. */
const CLASS_TRIAL = { share: 1 / 8, from: 200 } as const;

/** `isNarrow` if the scope itself leaves few entries. */
export function planOf(condition: Condition, isNarrow: boolean): Plan {
  const relaxed = substitute<Literal | RealTerm, RealTerm>(condition, (leaf) => leaf.type !== 'real' || leaf);
  const { rest, named } = isNarrow ? { rest: relaxed, named: [] } : coverOf(condition);
  if (named.length === 0) return { kind: 'sieve', rest, named, relaxed, trialSize: 0, isClassTrial: false, size: 0 };
  const size = sizeOf(named);
  const isBroad = leavesOf(relaxed).every(({ filter }) => testsOnlyClasses(filter));
  const trialSize = relaxed === true ? 0 : trialSizeOf(size, isBroad);
  const kind = rest === false ? 'named' : 'mixed';
  return { kind, rest, named, relaxed, trialSize, isClassTrial: isBroad && trialSize > 0, size };
}

function coverOf(condition: Condition): Cover {
  if (typeof condition === 'boolean' || condition.type === 'real') return { rest: condition, named: [] };
  if (!isJunction(condition)) {
    const bound = condition.bound();
    return { rest: !bound, named: bound ? [bound] : [] };
  }
  const covers = condition.terms.map(coverOf);
  const bounded = condition.type === 'and' ? covers.filter(({ rest }) => rest === false) : [];
  const [smallest] = bounded.sort((a, b) => sizeOf(a.named) - sizeOf(b.named));
  if (smallest) return smallest;
  const rest = junction(
    condition.type,
    covers.map((cover) => cover.rest),
  );
  return { rest, named: rest === true ? [] : covers.flatMap((cover) => cover.named) };
}

function sizeOf(bounds: readonly Bound[]): number {
  return bounds.reduce((sum, { size }) => sum + size, 0);
}

/** A trial costs no more than naming would, so the whole costs at most twice the cheaper of the two. */
function trialSizeOf(candidates: number, isBroad: boolean): number {
  if (!isBroad) return Math.max(candidates, LEAST_TRIAL);
  return candidates < CLASS_TRIAL.from ? 0 : Math.ceil(candidates * CLASS_TRIAL.share);
}

export function testsOnlyClasses(filter: Filter): boolean {
  return itemsOf(filter).every(({ attribute }) => /^object(class|category)$/i.test(attribute ?? ''));
}
