import { type Formula, isJunction } from '../../ldap/filter/formula.ts';
import type { GroupTest, MemberUrl, Search } from '../urls/member-url.ts';
import type { DnId } from './dn-table.ts';
import type { Depth } from './membership.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

/** Whether a condition holds for an entry whose groups so far carry the mark of the walk. */
type Test = (dnId: DnId, mark: number) => boolean;

/** A URL that tests groups, ready to be tried on an entry. */
export interface CombinedUrl {
  readonly vertex: Vertex;
  readonly url: MemberUrl;
  /** It must be tried after all with a lower rank. */
  readonly rank: number;
  readonly selects: Test;
}

/** The test holds only for as long as the groups do not change. */
export function compileUrl(
  topology: Topology,
  { base, scope, condition }: MemberUrl,
  incomplete: Readonly<Record<Depth, ReadonlySet<Vertex>>>,
): Test {
  const { dnTable, entries, memberBases, selections, selected, vertices } = topology;
  const compile = (formula: Formula<Search | GroupTest>): Test => {
    if (typeof formula === 'boolean') return () => formula;
    if (isJunction(formula)) {
      const tests = formula.terms.map(compile);
      const decisive = formula.type === 'or';
      return (dnId, mark) => {
        for (const test of tests) if (test(dnId, mark) === decisive) return decisive;
        return !decisive;
      };
    }
    if (formula.type === 'search') {
      const selection = selections.find(formula)?.id ?? -1;
      return (dnId) => selected.has(dnId, selection);
    }
    const { key, isDirect, isNegated } = formula;
    const tested = vertices.get(dnTable.find(key));
    // Nobody is known to be outside a group that is missing or incomplete.
    if (!tested || (isNegated && incomplete[isDirect ? 'direct' : 'nested'].has(tested))) return () => false;
    return (_, mark) => ((isDirect ? tested.directIn : tested.reachedIn) === mark) !== isNegated;
  };
  const holds = compile(condition);
  const baseId = dnTable.intern(base);
  return (dnId, mark) =>
    holds(dnId, mark) &&
    entries.has(dnId) &&
    dnTable.inScope(dnId, baseId, scope) &&
    memberBases.some((memberBase) => dnTable.inScope(dnId, memberBase, 'sub'));
}

/**
 * Leaves of which one holds wherever the condition does, with the least total cost. Undefined if there are none such,
 * or all cost `Infinity`.
 */
export function boundOf(
  condition: Formula<Search | GroupTest>,
  costOf: (leaf: Search | GroupTest) => number,
): { leaves: (Search | GroupTest)[]; cost: number } | undefined {
  if (typeof condition === 'boolean') return condition ? undefined : { leaves: [], cost: 0 };
  if (!isJunction(condition)) {
    const cost = condition.type === 'group' && condition.isNegated ? Infinity : costOf(condition);
    return cost < Infinity ? { leaves: [condition], cost } : undefined;
  }
  const bounds = condition.terms.flatMap((term) => boundOf(term, costOf) ?? []);
  if (condition.type === 'and') return bounds.sort((a, b) => a.cost - b.cost)[0];
  if (bounds.length < condition.terms.length) return undefined;
  return { leaves: bounds.flatMap(({ leaves }) => leaves), cost: bounds.reduce((sum, { cost }) => sum + cost, 0) };
}
