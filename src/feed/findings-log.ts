import type { Logger } from 'pino';
import type { GroupGraph } from '../groups/graph/graph.ts';

const MAX_LOGGED_AT_ONCE = 20;

/** Logs each finding about a group when it first appears. */
export class FindingsLog {
  readonly #log: Logger;
  #logged = new Set<string>();
  readonly #versions = new WeakMap<GroupGraph, number>();

  constructor(log: Logger) {
    this.#log = log;
  }

  report(graph: GroupGraph): void {
    if (this.#versions.get(graph) === graph.version) return;
    this.#versions.set(graph, graph.version);
    const findings = new Map(graph.findings().map((finding) => [`${finding.dn}\0${finding.message}`, finding]));
    const fresh = [...findings].filter(([name]) => !this.#logged.has(name)).map(([, finding]) => finding);
    this.#logged = new Set(findings.keys());
    for (const { message, ...fields } of fresh.slice(0, MAX_LOGGED_AT_ONCE)) this.#log.warn(fields, message);
    const count = fresh.length - MAX_LOGGED_AT_ONCE;
    if (count > 0) this.#log.warn({ count }, 'more groups have findings; the audit command lists them all');
  }
}
