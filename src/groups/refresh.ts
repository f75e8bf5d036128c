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
/** Milliseconds for the directory's own referential integrity to do its work. */
const SUSPECT_DELAY = 1000;

/**
 * Reads the changed entries again, and then changes the graph in one step, so that no answer sees half of it.
 * With `reload`, the graph is as it was, and only a new load can take the changes. Calls must not overlap.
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

  for (const name of drafts.keys()) if (!listsAnyAbsent(graph, name)) graph.suspects.delete(name);
  for (const name of left)
    for (const group of topology.listed.holdersOf(name)) graph.suspects.set(group, performance.now());
  if (!model.capabilities.maintainsLinks || left.length === 0) return departures;
  return (await refreshSuspects(graph, reader, 0)) ? departures : 'reload';
}

/** Asks again about all that can change with no event: delegated selections, and groups that lost a member's entry. */
export async function refreshDelegated(graph: GroupGraph, reader: DirectoryReader): Promise<void> {
  const { topology } = graph;
  // A group that needs a load has been changed by a client, and the feed will tell of that.
  await refreshSuspects(graph, reader, SUSPECT_DELAY);
  const { delegated } = topology.selections;
  const results: Name[][] = [];
  for (const selection of delegated) results.push(await selectedBy(topology, reader, selection));
  for (const [index, selection] of delegated.entries()) topology.setSelected(selection, results[index] ?? []);
}

async function refreshSuspects(graph: GroupGraph, reader: DirectoryReader, age: number): Promise<boolean> {
  const now = performance.now();
  const due = [...graph.suspects].filter(([, since]) => now - since >= age).map(([name]) => name);
  for (const name of due) graph.suspects.delete(name);
  const changes = due.map((name) => ({ dn: graph.names.dnOf(name) }));
  return due.length === 0 || (await refreshGraph(graph, reader, changes)) !== 'reload';
}

function listsAnyAbsent({ suspects, topology }: GroupGraph, group: Name): boolean {
  return suspects.has(group) && topology.listed.membersOf(group).some((name) => !topology.entries.has(name));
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
