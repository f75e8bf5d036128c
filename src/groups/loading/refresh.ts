import { inScope } from '../../ldap/dn.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { covers } from '../bases.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { GroupGraph } from '../graph/graph.ts';
import { type EntryFacts, searchesOf, type Topology } from '../graph/topology.ts';
import { type Draft, draftOf } from '../graph/vertex.ts';
import type { Search } from '../urls/member-url.ts';
import type { Change, Departure, DirectoryReader } from './directory-reader.ts';
import { factsOf, selectedBy } from './reading.ts';
import { Reread } from './reread.ts';

/** Each costs the directory a search that may have no index; past this many, one load is cheaper. */
const MAX_NEW_SELECTIONS = 20;
/** A delegated selection is asked about this many changed entries one by one; past that, it is run again. */
const MAX_SINGLE_TESTS = 32;

/**
 * Reads the changed entries again, and then changes the graph in one step, so that no answer sees half of it.
 * With `reload`, only a new load can take the changes. Calls must not overlap.
 */
export async function refreshGraph(
  graph: GroupGraph,
  reader: DirectoryReader,
  changes: readonly Change[],
): Promise<Departure[] | 'reload'> {
  const { topology, model, dnTable } = graph;
  const reread = new Reread(topology, reader);
  if (!(await reread.run(changes))) return 'reload';
  const drafts = new Map<DnId, Draft>();
  for (const [key, entry] of reread.found) {
    const draft = await draftOf(entry, key, model, dnTable);
    if (draft) drafts.set(draft.vertex.dnId, draft);
    if (draft?.memberUids.length && !topology.hasUids) return 'reload';
  }
  const unmet = searchesOf([...drafts.values()].flatMap(({ vertex }) => vertex.urls)).filter(
    (search) => !topology.selections.find(search),
  );
  const searches = [...new Map(unmet.map((search) => [search.signature, search])).values()];
  if (searches.length > MAX_NEW_SELECTIONS) return 'reload';
  const facts = [...reread.found].map(([key, entry]) => factsOf(topology, entry, key));
  searches.push(...(await testDelegated(topology, reader, facts)));
  const results = await Promise.all(searches.map((search) => selectedBy(topology, reader, search)));
  const departures = reread.departures();
  const left = reread.vacated.filter((dnId) => topology.entries.has(dnId));

  for (const dnId of reread.vacated) topology.dropEntry(dnId);
  for (const each of facts) {
    topology.putEntry(each);
    const draft = drafts.get(each.dnId);
    if (draft) topology.putGroup(draft);
    else topology.dropGroup(each.dnId);
  }
  for (const [index, search] of searches.entries()) topology.setSelected(search, results[index] ?? []);
  topology.sweep();

  // Such a directory has changed the groups of what has left, and tells nobody.
  const mended = model.capabilities.maintainsLinks ? left.flatMap((dnId) => topology.listed.holdersOf(dnId)) : [];
  const further = [...new Set(mended)].filter((dnId) => !drafts.has(dnId)).map((dnId) => ({ dn: dnTable.dnOf(dnId) }));
  return further.length > 0 && (await refreshGraph(graph, reader, further)) === 'reload' ? 'reload' : departures;
}

/** Runs the delegated selections again, since their results can change with no event. */
export async function refreshDelegated({ topology }: GroupGraph, reader: DirectoryReader): Promise<void> {
  const { delegated } = topology.selections;
  const results: DnId[][] = [];
  for (const selection of delegated) results.push(await selectedBy(topology, reader, selection));
  for (const [index, selection] of delegated.entries()) topology.setSelected(selection, results[index] ?? []);
}

/** Adds the delegated selections to the facts. Returns those that it is cheaper to run again. */
async function testDelegated(topology: Topology, reader: DirectoryReader, facts: EntryFacts[]): Promise<Search[]> {
  const { dnTable, model, selections } = topology;
  const candidates = facts.filter(({ dnId }) => covers(model.bases.members, dnTable.keyOf(dnId)));
  const toRun: Search[] = [];
  const tests: Promise<unknown>[] = [];
  for (const selection of selections.delegated) {
    const inReach = candidates.filter(({ dnId }) => inScope(dnTable.keyOf(dnId), selection.base, selection.scope));
    if (inReach.length > MAX_SINGLE_TESTS) {
      toRun.push(selection);
      continue;
    }
    for (const { dn, selections } of inReach) {
      tests.push(
        reader.read(dn, NO_ATTRIBUTES, selection.filter).then((entry) => entry && selections.push(selection.id)),
      );
    }
  }
  await Promise.all(tests);
  return toRun;
}
