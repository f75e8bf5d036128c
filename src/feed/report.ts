import type { Logger } from 'pino';
import type { GroupGraph } from '../groups/graph/graph.ts';

const MAX_LOGGED_FINDINGS = 20;

export function reportLoad(log: Logger, graph: GroupGraph, load: { url: string; feed: string; seconds: number }): void {
  log.info({ ...load, seconds: Number(load.seconds.toFixed(3)), ...graph.stats() }, 'groups loaded');
  const findings = graph.findings();
  for (const { kind, dn, message } of findings.slice(0, MAX_LOGGED_FINDINGS)) log.warn({ kind, dn }, message);
  const unlogged = findings.length - MAX_LOGGED_FINDINGS;
  if (unlogged > 0) log.warn({ count: unlogged }, 'more groups have findings; the audit command lists them all');
}
