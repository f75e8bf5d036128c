import type { DnId } from '../graph/dn-table.ts';
import { innerOf } from '../graph/nesting.ts';
import type { Topology } from '../graph/topology.ts';
import { cyclesIn } from './components.ts';

const known = new WeakMap<Topology, { readonly version: number; readonly cycles: readonly DnId[][] }>();

/** The sets of groups that are nested in each other, less those outside `groups.base-dn`. */
export function cyclesOf(topology: Topology): readonly DnId[][] {
  const version = topology.nestingVersion;
  const last = known.get(topology);
  if (last?.version === version) return last.cycles;
  const { nested, mirrored, selectedByCombined, selectedGroups, sourced, vertices } = topology;
  const holdsGroups = (group: DnId): boolean =>
    nested.countOf(group) + mirrored.countOf(group) + selectedByCombined.countOf(group) > 0 ||
    (selectedGroups.size > 0 && sourced.countOf(group) > 0);
  // Most groups hold only people, and cannot be on a cycle.
  const successorsOf = (group: DnId): DnId[] => innerOf(topology, group).filter(holdsGroups);
  const cycles = cyclesIn([...vertices.keys()].filter(holdsGroups), successorsOf)
    .map((component) => component.filter((group) => vertices.has(group)))
    .filter((groups) => groups.length > 0);
  known.set(topology, { version, cycles });
  return cycles;
}
