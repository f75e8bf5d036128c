import { mapBounded } from '../../async/map-bounded.ts';
import { ANY_ENTRY, itemsOf } from '../../ldap/filter/filter.ts';
import { LdapError } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { covers } from '../bases.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { EntryFacts, Topology } from '../graph/topology.ts';
import type { Search } from '../urls/member-url.ts';
import type { Selection } from '../urls/selections.ts';
import type { DirectoryReader } from './directory-reader.ts';
import { orRefusal, selectedBy } from './reading.ts';

/** A delegated selection is asked about this many changed entries one by one; past that, it is run again. */
const MAX_SINGLE_TESTS = 32;

/** The directory's answer to a URL's search. */
export interface DelegatedResult {
  readonly search: Search;
  readonly members: readonly DnId[];
  readonly refusal: string | undefined;
}

/** A refusal is a result, so that it affects only the groups that need this search. */
export async function runSearch(topology: Topology, reader: DirectoryReader, search: Search): Promise<DelegatedResult> {
  const result = await orRefusal(selectedBy(topology, reader, search));
  if (result instanceof LdapError) return { search, members: [], refusal: result.message };
  return { search, members: result, refusal: undefined };
}

/** Returns whether anything changed. */
export function applyResult(topology: Topology, { search, members, refusal }: DelegatedResult): boolean {
  if (refusal !== undefined || hidesItsBase(topology, search)) topology.selections.delegate(search);
  return topology.setSelected(search, members, refusal);
}

/** Delegates the selections whose base the load did not meet, unless it is simply not there. */
export async function delegateUnseenBases(topology: Topology, reader: DirectoryReader): Promise<void> {
  const unseen = topology.selections.all.filter((selection) => selection.matcher && lacksBase(topology, selection));
  await mapBounded(unseen, async (selection) => {
    const { members, refusal } = await runSearch(topology, reader, { ...selection, scope: 'base', filter: ANY_ENTRY });
    if (members.length > 0 || refusal !== undefined || hidesItsBase(topology, selection))
      topology.selections.delegate(selection);
  });
}

/** Adds the delegated selections to the facts. Returns those that must be run again instead. */
export async function testDelegated(
  topology: Topology,
  reader: DirectoryReader,
  facts: readonly EntryFacts[],
): Promise<Search[]> {
  const { dnTable, memberBases, selections } = topology;
  const { delegated } = selections;
  if (delegated.length === 0) return [];
  const candidates = facts.filter(({ dnId }) => memberBases.some((base) => dnTable.inScope(dnId, base, 'sub')));
  const toRun = new Set<Search>();
  const tests = delegated.flatMap((selection) => {
    const base = dnTable.intern(selection.base);
    const inReach = candidates.filter(({ dnId }) => dnTable.inScope(dnId, base, selection.scope));
    // A refused search stays empty until `refreshUnwatched` tries it again.
    if (inReach.length === 0 || selection.refusal !== undefined) return [];
    if (inReach.length <= MAX_SINGLE_TESTS && !lacksBase(topology, selection)) {
      return inReach.map((entry) => ({ selection, entry }));
    }
    toRun.add(selection);
    return [];
  });
  await Promise.all(
    tests.map(async ({ selection, entry }) => {
      const match = await orRefusal(reader.read(entry.dn, NO_ATTRIBUTES, selection.filter));
      if (match instanceof LdapError) toRun.add(selection);
      else if (match) entry.selections.push(selection.id);
    }),
  );
  return [...toRun];
}

/** Whether a delegated selection's result can change though no entry that it selects, or might, is written. */
export function changesSilently(topology: Topology, selection: Selection): boolean {
  const { schema, memberOf, capabilities } = topology.model;
  if (selection.refusal !== undefined || !capabilities.publishesMatchingRules) return true;
  return itemsOf(selection.filter).some(({ attribute = '' }) => {
    const types = schema.subtypesOf(attribute);
    return memberOf.named(attribute) || types.length === 0 || types.some((type) => type.operational || type.collective);
  });
}

function lacksBase(topology: Topology, { base }: Search): boolean {
  return covers(topology.model.bases.members, base) && !topology.hasBase(topology.dnTable.intern(base));
}

/** A search from a hidden base finds nothing, though the entries below it can be read. */
function hidesItsBase(topology: Topology, search: Search): boolean {
  const { dnTable, entries } = topology;
  return lacksBase(topology, search) && dnTable.subtreeOf(dnTable.find(search.base)).some((dnId) => entries.has(dnId));
}
