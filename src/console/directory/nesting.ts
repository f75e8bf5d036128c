import { type Step, stepsInto, stepsOutOf } from '../../groups/explain.ts';
import { MAX_NESTED_GROUPS, type ShownStep } from '../api.ts';
import { folded, sortedByName } from './names.ts';
import type { Reader } from './reader.ts';
import type { VisibleGroups } from './visible-groups.ts';

const READ_AT_ONCE = 100;

export interface Nesting {
  /** The group that the walk began at comes first. */
  readonly groups: readonly string[];
  readonly steps: readonly ShownStep[];
  readonly hasMore: boolean;
}

/** The groups that a loaded group nests, or that nest it, nearest first and then by DN. The walk stops at what is hidden. */
export async function visibleNesting(
  { graph }: Reader,
  visible: VisibleGroups,
  dn: string,
  direction: 'inner' | 'outer',
): Promise<Nesting> {
  const groups = new Set([dn]);
  const steps: ShownStep[] = [];
  const farEndOf = (step: Step): string => (direction === 'inner' ? step.from : step.group);
  for (const group of groups) {
    const found = direction === 'inner' ? stepsInto(graph, group) : stepsOutOf(graph, group);
    const next = await sortedByName(found.map((step) => ({ ...step, foldedName: folded(farEndOf(step)) })));
    for (let at = 0; at < next.length; at += READ_AT_ONCE) {
      const batch = next.slice(at, at + READ_AT_ONCE);
      await visible.load(batch.map(farEndOf));
      for (const step of batch) {
        const shown = visible.showNesting(step);
        if (!shown) continue;
        if (groups.size > MAX_NESTED_GROUPS && !groups.has(farEndOf(step)))
          return { groups: [...groups], steps, hasMore: true };
        groups.add(farEndOf(step));
        steps.push(shown);
      }
    }
  }
  return { groups: [...groups], steps, hasMore: false };
}
