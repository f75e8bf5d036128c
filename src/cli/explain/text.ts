import type { Explanation, Step } from '../../groups/explain.ts';
import { counted } from '../output.ts';

/** Deeper groups are numbered, since indenting a chain takes the square of its length. */
const DEEPEST_INDENT = 12;

export function reasonOf({ via, url }: Step): string {
  switch (via) {
    case 'member':
      return 'stored member';
    case 'memberUid':
      return 'listed in memberUid';
    case 'url':
      return `matches ${url}`;
    case 'nested':
      return 'nested';
    case 'target':
      return 'mirrored';
  }
}

function describe(step: Step): string {
  return `${step.group}  [${step.kind}: ${reasonOf(step)}]`;
}

export function explanationLines({ entry, group, isMember, path, reasons }: Explanation): string[] {
  if (!isMember) return [`${entry} is not a member of ${group}:`, ...reasons.map((reason) => `  - ${reason}`)];
  return [`${entry} is a member of ${group}:`, ...path.map((step) => `  → ${describe(step)}`)];
}

interface Branch {
  readonly step: Step;
  readonly depth: number;
  readonly indent: string;
  readonly isLast: boolean;
}

/** Every step once. A group's own groups are shown under the shortest way to it, so diamonds and cycles end. */
export function* treeLines(entry: string, steps: readonly Step[]): Iterable<string> {
  const shortest = new Map<string, Step>();
  /** By the group that they leave; the entry's own are under undefined, since it may be a group too. */
  const onward = new Map<string | undefined, Step[]>();
  for (const step of steps) {
    if (!shortest.has(step.group)) shortest.set(step.group, step);
    const from = step.via === 'nested' || step.via === 'target' ? step.from : undefined;
    const siblings = onward.get(from) ?? [];
    siblings.push(step);
    onward.set(from, siblings);
  }
  yield `${entry} is in ${counted(shortest.size, 'group')}`;

  const pending: Branch[] = [];
  const expand = (from: string | undefined, depth: number, indent: string): void => {
    const lastFirst = (onward.get(from) ?? []).toSorted((a, b) => a.group.localeCompare(b.group, 'en')).reverse();
    for (const [index, step] of lastFirst.entries()) pending.push({ step, depth, indent, isLast: index === 0 });
  };
  expand(undefined, 0, '');
  const trail: string[] = [];
  const depths = new Map<string, number>();
  for (let branch = pending.pop(); branch; branch = pending.pop()) {
    const { step, depth, indent, isLast } = branch;
    const level = depth > DEEPEST_INDENT ? `(level ${depth + 1}) ` : '';
    const line = `${indent}${isLast ? '└─' : '├─'} ${level}${describe(step)}`;
    trail.length = depth;
    if (shortest.get(step.group) !== step) {
      const isCycle = trail[depths.get(step.group) ?? depth] === step.group;
      yield `${line} (${isCycle ? 'a cycle' : `also ${depths.has(step.group) ? 'above' : 'below'}`})`;
      continue;
    }
    yield line;
    trail.push(step.group);
    depths.set(step.group, depth);
    expand(step.group, depth + 1, depth < DEEPEST_INDENT ? indent + (isLast ? '   ' : '│  ') : indent);
  }
}
