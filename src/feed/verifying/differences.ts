import { yieldToEventLoop } from '../../async/yielding.ts';
import { DnBitmap } from '../../groups/graph/dn-bitmap.ts';
import { type DnId, NO_DN_ID } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Draft } from '../../groups/graph/vertex.ts';
import { differsFromGraph } from '../../groups/loading/differences.ts';
import type { DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { keyed } from '../../groups/loading/reading.ts';
import { attributesAt } from '../../groups/loading/update.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { ANY_ENTRY } from '../../ldap/filter/filter.ts';
import type { References } from '../references/references.ts';

/** Past this many entries to read again, loading them all is about as quick. */
export const MAX_DIFFERENCES = 25_000;
const NAMES_PER_SLICE = 65_536;

/** An entry that the directory and the graph disagree on. */
export interface Difference {
  readonly dn: string;
  readonly key: DnKey;
}

class Cut extends Error {}

/** Whether the graph has something else than this entry, as it will be once pending rewrites are done. */
export function differs(
  graph: GroupGraph,
  references: References,
  entry: Entry,
  key: DnKey,
): boolean | Promise<boolean> {
  const redirected = (draft: Draft): Draft => references.redirectsOf(graph).apply(draft);
  return differsFromGraph(graph.topology, references.rewrite(graph, entry, key), key, redirected);
}

/**
 * Reads the directory once and compares each entry with the graph as it arrives, keeping one bit for each. The graph
 * goes on changing meanwhile, so a difference may be a change in flight. `too-many` if a load would be cheaper than the
 * repair, and `outdated` if a group came to need an attribute that was not being read.
 */
export async function findDifferences(
  graph: GroupGraph,
  references: References,
  reader: DirectoryReader,
): Promise<Difference[] | 'too-many' | 'outdated'> {
  const { topology, dnTable } = graph;
  const attributes = attributesAt(topology, undefined);
  const names = dnTable.size;
  const seen = new DnBitmap(names);
  const differences: Difference[] = [];
  const note = (dn: string, key: DnKey): void => {
    if (differences.push({ dn, key }) > MAX_DIFFERENCES) throw new Cut();
  };
  const compare = keyed(topology, (entry, key) => {
    const dnId = dnTable.find(key);
    if (dnId < names) seen.add(dnId);
    const outcome = differs(graph, references, entry, key);
    if (outcome === true) note(entry.dn, key);
    if (typeof outcome === 'boolean') return undefined;
    return outcome.then((isDifferent) => (isDifferent ? note(entry.dn, key) : undefined));
  });
  const isOutdated = (): boolean => attributesAt(topology, undefined).some((name) => !attributes.includes(name));
  try {
    for (const { dn } of graph.model.bases.watched) {
      await reader.search({ baseObject: dn, scope: 'sub', filter: ANY_ENTRY, attributes }, compare);
    }
    for (let dnId: DnId = NO_DN_ID; dnId < names; dnId++) {
      if (dnId % NAMES_PER_SLICE === 0) await yieldToEventLoop();
      if (!seen.has(dnId) && topology.entries.has(dnId)) note(dnTable.dnOf(dnId), dnTable.keyOf(dnId));
    }
  } catch (error) {
    if (!(error instanceof Cut)) throw error;
    return isOutdated() ? 'outdated' : 'too-many';
  }
  return isOutdated() ? 'outdated' : differences;
}
