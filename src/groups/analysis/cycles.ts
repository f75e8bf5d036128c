import { forEachYielding } from '../../async/yielding.ts';
import type { DnId } from '../graph/dn-table.ts';
import { outerOf } from '../graph/nesting.ts';
import type { Topology } from '../graph/topology.ts';
import { ComponentSearch } from './components.ts';

const known = new WeakMap<Topology, { readonly version: number; readonly cycles: readonly DnId[][] }>();

/** The sets of groups that are nested in each other, less those outside `groups.base-dn`. */
export function cyclesOf(topology: Topology): readonly DnId[][] {
  const last = known.get(topology);
  if (last?.version === topology.nestingVersion) return last.cycles;
  const search = new CycleSearch(topology);
  for (const group of topology.vertices.keys()) search.from(group);
  return search.finish();
}

/** Finds the cycles in slices, so that `cyclesOf` has nothing left to do unless the nesting changes. */
export async function findCycles(topology: Topology): Promise<void> {
  if (known.get(topology)?.version === topology.nestingVersion) return;
  const search = new CycleSearch(topology);
  await forEachYielding(topology.vertices.keys(), (group) => search.from(group));
  search.finish();
}

class CycleSearch {
  readonly #topology: Topology;
  readonly #version: number;
  readonly #search: ComponentSearch<DnId>;

  constructor(topology: Topology) {
    this.#topology = topology;
    this.#version = topology.nestingVersion;
    // It goes upwards, since few groups lie above any one group, while all may lie below it.
    this.#search = new ComponentSearch((group) => outerOf(topology, group));
  }

  from(group: DnId): void {
    const { nested, mirrored, selectedByCombined, selectedGroups, sourced } = this.#topology;
    // Most groups hold only people, and cannot be on a cycle.
    const holdsGroups =
      nested.countOf(group) + mirrored.countOf(group) + selectedByCombined.countOf(group) > 0 ||
      (selectedGroups.size > 0 && sourced.countOf(group) > 0);
    if (holdsGroups) this.#search.from(group);
  }

  /** The result is kept only if the nesting is still as it was at the start. */
  finish(): readonly DnId[][] {
    const { vertices, nestingVersion: version } = this.#topology;
    const cycles = this.#search.cycles
      .map((component) => component.filter((group) => vertices.has(group)))
      .filter((groups) => groups.length > 0);
    if (version === this.#version) known.set(this.#topology, { version, cycles });
    return cycles;
  }
}
