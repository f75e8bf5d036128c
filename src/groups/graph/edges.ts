import type { Analysis } from '../analysis/analysis.ts';
import { type MemberUrl, plainSearchOf } from '../urls/member-url.ts';
import type { DnId } from './dn-table.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

/** One reason why a group holds an entry, or has the members of another group. */
export interface Edge {
  /** If it is no vertex, it is a group outside `groups.base-dn`. */
  readonly holder: DnId;
  /** `member` and `nested` are stored DNs. `url` selects the entry, and `selected` a group whose members then count. */
  readonly via: 'member' | 'memberUid' | 'primary' | 'url' | 'nested' | 'target' | 'selected';
  readonly url?: MemberUrl;
}

export function edgesFrom(topology: Topology, analysis: Analysis, dnId: DnId): Edge[] {
  return [
    ...edgesTo(topology.listed.holdersOf(dnId), 'member'),
    ...edgesTo(topology.uids.groupsOf(dnId), 'memberUid'),
    ...edgesTo(topology.primary.groupsOf(dnId), 'primary'),
    ...urlEdges(topology, analysis, dnId, 'url'),
  ];
}

export function edgesAbove(topology: Topology, analysis: Analysis, group: DnId): Edge[] {
  const { nested, mirrored, vertices, selectedGroups, selectedByCombined } = topology;
  const vertex = vertices.get(group);
  const isSelected = selectedGroups.isHeld(group) || selectedByCombined.isHeld(group);
  const nestsIt = ({ holder, url }: Edge): boolean =>
    (url && plainSearchOf(url)) !== undefined || selectedByCombined.has(group, holder);
  return [
    ...edgesTo(nested.holdersOf(group), 'nested'),
    ...(vertex && !vertex.target ? edgesTo(mirrored.holdersOf(group), 'target') : []),
    ...(isSelected ? urlEdges(topology, analysis, group, 'selected').filter(nestsIt) : []),
  ];
}

function edgesTo(holders: readonly DnId[], via: Edge['via']): Edge[] {
  return [...new Set(holders)].map((holder) => ({ holder, via }));
}

function urlEdges({ selections, selected }: Topology, analysis: Analysis, dnId: DnId, via: Edge['via']): Edge[] {
  const { direct, mark } = analysis.walkUp(dnId);
  const selects = (vertex: Vertex, url: MemberUrl): boolean => {
    const search = plainSearchOf(url);
    if (search) return selected.has(dnId, selections.find(search)?.id ?? -1);
    return analysis.combinedUrlsOf(vertex.dnId).some((each) => each.url === url && each.selects(dnId, mark));
  };
  return direct.flatMap((vertex) =>
    vertex.urls.filter((url) => selects(vertex, url)).map((url) => ({ holder: vertex.dnId, via, url })),
  );
}
