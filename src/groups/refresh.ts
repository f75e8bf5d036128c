import { inScope } from '../ldap/dn.ts';
import { NO_ATTRIBUTES } from '../ldap/requests.ts';
import { covers } from './bases.ts';
import type { Change, Departure, DirectoryReader } from './directory-reader.ts';
import type { GroupGraph } from './graph.ts';
import type { Search } from './member-url.ts';
import type { Name } from './names.ts';
import { factsOf, selectedBy } from './reading.ts';
import { Survey } from './survey.ts';
import { type EntryFacts, searchesOf, type Topology } from './topology.ts';
import { type Draft, draftOf } from './vertex.ts';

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
  const { topology, model, names } = graph;
  const survey = new Survey(topology, reader);
  if (!(await survey.run(changes))) return 'reload';
  const drafts = new Map<Name, Draft>();
  for (const [key, entry] of survey.found) {
    const draft = await draftOf(entry, key, model, names);
    if (draft) drafts.set(draft.vertex.name, draft);
    if (draft?.memberUids.length && !topology.hasUids) return 'reload';
  }
  const unmet = searchesOf([...drafts.values()].flatMap(({ vertex }) => vertex.urls)).filter(
    (search) => !topology.selections.find(search),
  );
  const searches = [...new Map(unmet.map((search) => [search.signature, search])).values()];
  if (searches.length > MAX_NEW_SELECTIONS) return 'reload';
  const facts = [...survey.found].map(([key, entry]) => factsOf(topology, entry, key));
  searches.push(...(await testDelegated(topology, reader, facts)));
  const results = await Promise.all(searches.map((search) => selectedBy(topology, reader, search)));
  const departures = survey.departures();
  const left = survey.vacated.filter((name) => topology.entries.has(name));

  for (const name of survey.vacated) topology.dropEntry(name);
  for (const each of facts) {
    topology.putEntry(each);
    const draft = drafts.get(each.name);
    if (draft) topology.putGroup(draft);
    else topology.dropGroup(each.name);
  }
  for (const [index, search] of searches.entries()) topology.setSelected(search, results[index] ?? []);
  topology.sweep();

  // Such a directory has changed the groups of what has left, and tells nobody.
  const mended = model.capabilities.maintainsLinks ? left.flatMap((name) => topology.listed.holdersOf(name)) : [];
  const further = [...new Set(mended)].filter((name) => !drafts.has(name)).map((name) => ({ dn: names.dnOf(name) }));
  return further.length > 0 && (await refreshGraph(graph, reader, further)) === 'reload' ? 'reload' : departures;
}

/** Runs the delegated selections again, since their results can change with no event. */
export async function refreshDelegated({ topology }: GroupGraph, reader: DirectoryReader): Promise<void> {
  const { delegated } = topology.selections;
  const results: Name[][] = [];
  for (const selection of delegated) results.push(await selectedBy(topology, reader, selection));
  for (const [index, selection] of delegated.entries()) topology.setSelected(selection, results[index] ?? []);
}

/** Adds the delegated selections to the facts. Returns those that it is cheaper to run again. */
async function testDelegated(topology: Topology, reader: DirectoryReader, facts: EntryFacts[]): Promise<Search[]> {
  const { names, model, selections } = topology;
  const candidates = facts.filter(({ name }) => covers(model.bases.members, names.keyOf(name)));
  const toRun: Search[] = [];
  const tests: Promise<unknown>[] = [];
  for (const selection of selections.delegated) {
    const inReach = candidates.filter(({ name }) => inScope(names.keyOf(name), selection.base, selection.scope));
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
