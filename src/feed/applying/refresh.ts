import type { Departure } from '../../groups/departure.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { changedPrimaryGroups, prepareUpdate } from '../../groups/loading/update.ts';
import type { References } from '../references/references.ts';
import { Reread } from './reread.ts';
import { hasVersion, noteVersions } from './versions.ts';

/**
 * The one way into the graph: reads the changed entries again, and then changes the graph in one step, so that no
 * answer sees half of it. With `reload`, only a new load can take the changes. Calls must not overlap.
 */
export async function refreshGraph(
  graph: GroupGraph,
  reader: DirectoryReader,
  changes: readonly Change[],
  references: References,
): Promise<Departure[] | 'reload'> {
  const reread = new Reread(graph.topology, reader);
  if (!(await reread.run(changes.filter((change) => !hasVersion(graph, change))))) return 'reload';
  const departures = reread.departures();
  const moves = await references.movesFor(graph, reader, departures);
  const settled = await references.settleReusedDns(graph, reader, reread);
  const primary = changedPrimaryGroups(graph.topology, reread.found);
  await reread.readInPlace([...settled, ...primary, ...references.groupsToRewrite(graph, moves)]);
  const { found, removed } = reread;
  for (const [key, entry] of found) found.set(key, references.rewrite(graph, entry, key));
  const redirects = references.redirectsOf(graph);
  const update = await prepareUpdate(graph.topology, reader, found, removed, (draft) => redirects.apply(draft));
  if (update === 'reload') return 'reload';
  update.apply();
  references.follow(graph, moves);
  noteVersions(graph, found);
  return departures;
}
