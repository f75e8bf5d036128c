import { type Explanation, isNesting, type Step } from '../../groups/explain.ts';
import { counted } from '../output.ts';

/** Deeper groups are numbered, since indenting a chain takes the square of its length. */
const DEEPEST_INDENT = 12;
const LISTED_UNKNOWN = 20;

export function reasonOf({ via, url, attribute }: Step): string {
  switch (via) {
    case 'member':
      return attribute ? `listed in ${attribute}` : 'stored member';
    case 'memberUid':
      return 'listed in memberUid';
    case 'primary':
      return 'primary group';
    case 'url':
      return `matches ${url}`;
    case 'nested':
      return attribute ? `nested by ${attribute}` : 'nested';
    case 'selected':
      return `nested, since the group matches ${url}`;
    case 'target':
      return 'mirrored';
  }
}

function describe(step: Step): string {
  return `${step.group}  [${step.kind}: ${reasonOf(step)}]`;
}

export function explanationLines({ entry, group, membership, path, reasons }: Explanation): string[] {
  const listed = reasons.map((reason) => `  - ${reason}`);
  if (membership === 'no') return [`${entry} is not a member of ${group}:`, ...listed];
  if (membership === 'unknown') return [`It is not known whether ${entry} is a member of ${group}:`, ...listed];
  return [`${entry} is a member of ${group}:`, ...path.map((step) => `  → ${describe(step)}`)];
}

export function unknownLines(groups: readonly string[]): string[] {
  if (groups.length === 0) return [];
  const more = groups.length - LISTED_UNKNOWN;
  return [
    `It is not known whether it is in ${counted(groups.length, 'incomplete group')}; name one to see why:`,
    ...groups.slice(0, LISTED_UNKNOWN).map((group) => `  ? ${group}`),
    ...(more > 0 ? [`  and ${more} more`] : []),
  ];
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
    const from = isNesting(step) ? step.from : undefined;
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
