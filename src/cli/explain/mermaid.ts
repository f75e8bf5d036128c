import type { Explanation, Step } from '../../groups/explain.ts';
import { printable } from '../output.ts';
import { reasonOf } from './text.ts';

/** Mermaid reads markup, directives and icons inside quotes, so all but plain characters become entity codes. */
function label(text: string): string {
  return `"${printable(text).replace(/[^\p{L}\p{M}\p{N} ,=-]/gu, (char) => `#${char.codePointAt(0)};`)}"`;
}

/** A flowchart from the entry to its groups. Nodes have numbers for names, so no DN becomes syntax. */
export function diagramLines(entry: string, steps: readonly Step[]): string[] {
  const ids = new Map([[entry, 'n0']]);
  const nodes = [`  n0([${label(entry)}])`];
  // An entry that is a group on a cycle takes the same edge twice.
  const edges = new Map<string, string>();
  for (const step of steps) {
    if (!ids.has(step.group)) {
      nodes.push(`  n${ids.size}[${label(step.group)}]`);
      ids.set(step.group, `n${ids.size}`);
    }
    const [from, to] = [ids.get(step.from), ids.get(step.group)];
    const key = `${from} ${to} ${step.via === 'nested' ? 'member' : step.via} ${step.url}`;
    edges.set(key, `  ${from} -->|${label(reasonOf(step))}| ${to}`);
  }
  return ['flowchart LR', ...nodes, ...edges.values()];
}

export function explanationDiagramLines({ entry, group, membership, path, reasons }: Explanation): string[] {
  const lines = diagramLines(entry, path);
  if (membership === 'yes') return lines;
  const edge = membership === 'no' ? '-.-x|"not a member"|' : '-.->|"not known"|';
  return [
    ...lines,
    `  n0 ${edge} n1[${label(group)}]`,
    ...reasons.map((reason, index) => `  n1 -.- r${index}>${label(reason)}]`),
  ];
}
