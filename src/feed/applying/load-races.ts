import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';

/**
 * The groups that a load took for plain entries, because they arrived between its reading of groups and of entries.
 * The graph has their latest version, so no feed would have it look again.
 */
export async function groupsMissedByLoad(graph: GroupGraph, reader: DirectoryReader): Promise<Change[]> {
  const { bases, definitionFilter: filter, options } = graph.model;
  const missed: Change[] = [];
  const check = ({ dn }: { dn: string }): undefined => {
    if (!graph.group(dn)) missed.push({ dn });
  };
  for (const { dn } of bases.groups) {
    await reader.search({ baseObject: dn, scope: 'sub', filter, attributes: NO_ATTRIBUTES }, check);
  }
  options.declared.forEach(check);
  return missed;
}
