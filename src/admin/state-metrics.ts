import { Gauge, type Registry } from 'prom-client';
import type { Follower } from '../feed/follower.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Integrity } from '../integrity/integrity.ts';
import type { Upstream } from '../upstream/upstream.ts';

export interface WatchedParts {
  readonly upstream: Pick<Upstream, 'isUp'>;
  readonly follower: Pick<Follower, 'status' | 'peek'>;
  readonly integrity?: Pick<Integrity, 'status'> | undefined;
}

const GAUGES = {
  upstream_up: '1 if the last attempt to connect reached a directory server.',
  graph_ready: '1 while the graph is loaded and fresh.',
  graph_age_seconds: 'Time since the graph was last known to be complete.',
  graph_entries: 'Entries in the graph.',
  graph_memberships: 'Direct memberships in the graph.',
  graph_invalid_groups: 'Groups with a URL or target that is skipped.',
  graph_incomplete_groups: 'Groups of which the proxy cannot know all members.',
  graph_missing_bases: 'Entries of groups.base-dn that are missing or hidden.',
  journal_backlog: 'Deletes and renames whose clean-up is pending.',
  journal_age_seconds: 'Age of the oldest pending clean-up, or 0.',
  repair_halted: '1 once a mass of outside changes has halted their repair.',
} as const;

/** Gauges of the parts' state, read at a scrape. */
export class StateMetrics {
  readonly #gauges: Record<keyof typeof GAUGES, Gauge>;
  readonly #groups: Gauge<'kind'>;
  readonly #feed: Gauge<'feed'>;

  constructor(registry: Registry) {
    const gauge = (name: string, help: string, ...labelNames: string[]): Gauge =>
      new Gauge({ name: `ldap_proxy_${name}`, help, labelNames, registers: [registry] });
    const gauges = Object.entries(GAUGES).map(([name, help]) => [name, gauge(name, help)]);
    this.#gauges = Object.fromEntries(gauges);
    this.#groups = gauge('graph_groups', 'Groups in the graph.', 'kind');
    this.#feed = gauge('feed_active', '1 for the change feed in use.', 'feed');
  }

  read({ upstream, follower, integrity }: WatchedParts): void {
    const gauges = this.#gauges;
    gauges.upstream_up.set(Number(upstream.isUp));

    const { fresh, ageSeconds, feed } = follower.status();
    gauges.graph_ready.set(Number(fresh));
    gauges.graph_age_seconds.set(ageSeconds);
    this.#feed.reset();
    if (feed) this.#feed.set({ feed }, 1);

    // A stale graph keeps its last size, so that an outage does not look like a mass delete.
    const graph = follower.peek();
    if (graph) this.#readSize(graph);

    const pending = integrity?.status();
    gauges.journal_backlog.set(pending?.records ?? 0);
    gauges.journal_age_seconds.set(pending?.oldestSeconds ?? 0);
    gauges.repair_halted.set(Number(pending?.repairHalted ?? false));
  }

  #readSize(graph: GroupGraph): void {
    const { groups, entries, memberships, invalidGroups, incompleteGroups, missingBases } = graph.stats();
    this.#gauges.graph_entries.set(entries);
    this.#gauges.graph_memberships.set(memberships);
    this.#gauges.graph_invalid_groups.set(invalidGroups);
    this.#gauges.graph_incomplete_groups.set(incompleteGroups);
    this.#gauges.graph_missing_bases.set(missingBases);
    this.#groups.reset();
    for (const [kind, count] of Object.entries(groups)) this.#groups.set({ kind }, count);
  }
}
