import { LRUCache } from 'lru-cache';
import type { DnId } from './dn-table.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';
import { innerGroupsOf } from './walk-down.ts';

const MAX_GROUPS = 10_000;
const MAX_INNER_GROUPS = 1_000_000;
/** A size is measured again only after this many times as long as measuring it took. */
const SIZE_PATIENCE = 100;

/** What flows into the groups that are asked about, kept so that a login check need not walk the graph. */
export class NestingCache {
  readonly #topology: Topology;
  readonly #groups = new LRUCache<DnId, ReadonlySet<DnId>>({
    max: MAX_GROUPS,
    maxSize: MAX_INNER_GROUPS,
    sizeCalculation: ({ size }) => Math.min(size, MAX_INNER_GROUPS),
  });
  readonly #sizes = new WeakMap<Vertex, { readonly size: number; readonly version: number; readonly expiry: number }>();
  #version = -1;

  constructor(topology: Topology) {
    this.#topology = topology;
  }

  /** The group itself, and all that it nests or mirrors, to any depth. */
  groupsOf(top: Vertex): ReadonlySet<DnId> {
    const { nestingVersion } = this.#topology;
    if (this.#version !== nestingVersion && this.#groups.size > 0) this.#groups.clear();
    this.#version = nestingVersion;
    const known = this.#groups.get(top.dnId);
    if (known) return known;
    const reached = new Set([top]);
    for (const vertex of reached) for (const inner of innerGroupsOf(this.#topology, vertex)) reached.add(inner);
    const dnIds = new Set([...reached].map(({ dnId }) => dnId));
    this.#groups.set(top.dnId, dnIds);
    return dnIds;
  }

  /** It only steers a plan, so one that is a little out of date will do. */
  sizeOf(vertex: Vertex, measure: () => number): number {
    const { selected } = this.#topology;
    const version = selected.changes + this.#topology.groupVersion;
    const known = this.#sizes.get(vertex);
    if (known && (known.version === version || performance.now() < known.expiry)) return known.size;
    const start = performance.now();
    const size = measure();
    this.#sizes.set(vertex, { size, version, expiry: start + (performance.now() - start) * SIZE_PATIENCE });
    return size;
  }
}
