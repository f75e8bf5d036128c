import { type EntryName, NumberedName } from '../../access/entry-name.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { MemberView } from '../values/member-view.ts';

/** A DN that has just been read for the graph, and at which the service account found nothing. */
interface ReadName extends EntryName {
  readonly isRead: true;
}

/**
 * The number by which to ask the graph about an entry that the directory has returned. Undefined if the graph has not
 * met the entry, which is then in no group only for lack of knowledge. Ask at the moment of deciding: a rename that
 * lands in between leaves the old number without groups.
 */
export function identify({ graph, graphs }: MemberView, name: EntryName): DnId | undefined {
  return graph.topology.entries.has(name.dnId) || 'isRead' in name ? name.dnId : graphs.identify(graph, name.key);
}

/** Has the graph read the entries, and gives the names that they now have. Undefined for one that was just deleted. */
export async function meet(
  { graph, graphs }: MemberView,
  names: readonly EntryName[],
): Promise<(EntryName | undefined)[]> {
  const dnIds = await graphs.meet(
    graph,
    names.map(({ dn }) => dn),
  );
  return names.map(({ dn, key, bytes }, index): NumberedName | ReadName | undefined => {
    const dnId = dnIds[index];
    if (dnId === undefined) return undefined;
    return graph.topology.entries.has(dnId)
      ? new NumberedName(graph.dnTable, dnId)
      : { dnId, dn, key, bytes, isRead: true };
  });
}
