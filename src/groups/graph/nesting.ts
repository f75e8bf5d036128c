import { LRUCache } from 'lru-cache';
import type { DnId } from './dn-table.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

const MAX_CACHED_GROUPS = 10_000;
const MAX_CACHED_INNER_GROUPS = 1_000_000;

/** The groups that nest or mirror a group. Here and in `innerOf`, groups include those outside `groups.base-dn`. */
export function outerOf(topology: Topology, group: DnId): DnId[] {
  const outer = topology.nested.holdersOf(group);
  const vertex = topology.vertices.get(group);
  if (vertex && !vertex.target) topology.mirrored.holdersOf(group, outer);
  for (const selection of topology.selectedGroups.holdersOf(group)) topology.sourced.holdersOf(selection, outer);
  return topology.selectedByCombined.holdersOf(group, outer);
}

/** The groups that a group nests, or the one that it mirrors. */
export function innerOf(topology: Topology, group: DnId): DnId[] {
  const vertex = topology.vertices.get(group);
  if (vertex?.target) return topology.targetOf(vertex) ? [vertex.target.dnId] : [];
  const inner = topology.nested.membersOf(group);
  if (topology.selectedGroups.size > 0) {
    for (const selection of topology.sourced.membersOf(group)) topology.selectedGroups.membersOf(selection, inner);
  }
  return topology.selectedByCombined.membersOf(group, inner);
}

/** The vertices one step away, or further if only outside groups lie between. */
export function nextVertices(topology: Topology, group: DnId, step: typeof innerOf): Vertex[] {
  const found: Vertex[] = [];
  const reached = new Set(step(topology, group));
  for (const dnId of reached) {
    const vertex = topology.vertices.get(dnId);
    if (vertex) found.push(vertex);
    else for (const next of step(topology, dnId)) reached.add(next);
  }
  return found;
}

/** The groups inside those that are asked about, kept so that a login check need not walk the graph. */
export class NestingCache {
  readonly #topology: Topology;
  readonly #groups = new LRUCache<DnId, ReadonlySet<DnId>>({
    max: MAX_CACHED_GROUPS,
    maxSize: MAX_CACHED_INNER_GROUPS,
    sizeCalculation: ({ size }) => Math.min(size, MAX_CACHED_INNER_GROUPS),
  });
  #version = -1;

  constructor(topology: Topology) {
    this.#topology = topology;
  }

  /** The group itself, and all that it nests or mirrors, to any depth. */
  groupsIn(top: DnId): ReadonlySet<DnId> {
    const { nestingVersion } = this.#topology;
    if (this.#version !== nestingVersion && this.#groups.size > 0) this.#groups.clear();
    this.#version = nestingVersion;
    const known = this.#groups.get(top);
    if (known) return known;
    const reached = new Set([top]);
    for (const group of reached) for (const inner of innerOf(this.#topology, group)) reached.add(inner);
    this.#groups.set(top, reached);
    return reached;
  }
}
