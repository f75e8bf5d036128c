import { readFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';

/** The functions in which a CPU profile has most of its samples, idle time apart. */
export function hottestIn(file: string, count = 30) {
  const { nodes }: Profiler.Profile = JSON.parse(readFileSync(file, 'utf8'));
  const hits = new Map<string, number>();
  for (const { callFrame, hitCount = 0 } of nodes) {
    const { functionName, url, lineNumber } = callFrame;
    const name = `${functionName || '(anonymous)'} ${url && `${url.replace(/.*\/dist\//, '')}:${lineNumber + 1}`}`;
    if (functionName !== '(idle)') hits.set(name, (hits.get(name) ?? 0) + hitCount);
  }
  const total = [...hits.values()].reduce((sum, each) => sum + each, 0);
  return [...hits]
    .sort((a, b) => b[1] - a[1])
    .slice(0, count)
    .map(([name, each]) => `${((100 * each) / total).toFixed(1).padStart(5)}%  ${name}`)
    .join('\n');
}
