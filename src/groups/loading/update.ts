import { forEachYielding } from '../../async/yielding.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { attributesOf } from '../../ldap/filter/evaluate.ts';
import { covers } from '../bases.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { GroupGraph } from '../graph/graph.ts';
import type { EntryFacts, Topology } from '../graph/topology.ts';
import { computes, type Draft, type MemberDifference } from '../graph/vertex.ts';
import { type Search, searchesOf } from '../urls/member-url.ts';
import { attributesTestedBy, type TestedAttribute } from '../urls/tested-attributes.ts';
import { Attributes } from '../vocabulary.ts';
import { applyResult, changesSilently, type DelegatedResult, runSearch, testDelegated } from './delegation.ts';
import type { DirectoryReader } from './directory-reader.ts';
import { draftOf } from './draft.ts';
import { hiddenMemberAttributes } from './hidden-members.ts';
import { memberDifference } from './member-difference.ts';
import { OutsideGroups } from './outside-groups.ts';
import { entryAttributes, factsOf } from './reading.ts';
import { hiddenAmongNew, hiddenInEntries } from './search-rights.ts';

/** Each costs the directory a search that may have no index; past this many, one load is cheaper. */
const MAX_NEW_SELECTIONS = 20;
/** A smaller group is compared in one step. */
const LARGE_GROUP = 10_000;
/** Members are edited one by one only if no more than this share of them changes. */
const MAX_EDITED_SHARE = 0.1;

export interface GraphUpdate {
  readonly drafts: ReadonlyMap<DnId, Draft>;
  /** Changes the graph in one step, so that no answer sees half of it. */
  apply(): void;
}

/** What an entry must be read with for `prepareUpdate`. Without a key, what suits any entry. */
export function attributesAt(topology: Topology, key: DnKey | undefined): string[] {
  const { model, dnTable, outside } = topology;
  const isFollowed = (outside.get(dnTable.find(key)) ?? 'unread') !== 'unread';
  const defining = key === undefined || model.mayBeGroup(key) || isFollowed ? model.definitionAttributes : [];
  return [...new Set([...entryAttributes(topology).filter((name) => name !== '1.1'), 'objectClass', ...defining])];
}

/** Whether a change to this attribute of this entry can change anything in the graph. True where that is not sure. */
export function dependsOn(topology: Topology, key: DnKey, attribute: string): boolean {
  const { schema } = topology.model;
  const { delegated, tested } = topology.selections;
  if (delegated.some((selection) => changesSilently(topology, selection))) return true;
  // Any write changes operational attributes such as modifyTimestamp.
  if (tested.some(({ name }) => schema.attributeType(name)?.operational)) return true;
  const names = [...attributesAt(topology, key), ...delegated.flatMap(({ filter }) => attributesOf(filter))];
  const needed = new Set(names.map((name) => schema.canonicalName(name)));
  for (let type = schema.attributeType(attribute)?.superior; type; type = type.superior) {
    if (needed.has(schema.canonicalName(type.name))) return true;
  }
  return needed.has(schema.canonicalName(attribute));
}

/** Whether `Topology.editMembers` may add this DN. If not, it may be a group, and the listing group must be read. */
export function mayAddUnread({ model, dnTable, outside }: Topology, member: DnId): boolean {
  if (model.followsOutsideGroups && outside.get(member) === 'unread') return false;
  return covers(model.bases.watched, dnTable.keyOf(member));
}

/** Whether entries' `uid` values must be known for this group. */
export function needsUids({ vertex, memberUids }: Draft): boolean {
  return memberUids.length > 0 || computes(vertex, Attributes.memberUid, true);
}

/**
 * The DNs of the groups that these accounts have left or taken as their primary group. Active Directory then moves
 * their stored membership from the new group to the old one.
 */
export function changedPrimaryGroups(topology: Topology, found: ReadonlyMap<DnKey, Entry>): string[] {
  const { model, dnTable, primary } = topology;
  if (!model.primaryGroups || model.capabilities.product !== 'active-directory') return [];
  const names = new Set<string>();
  for (const [key, entry] of found) {
    const [before, now] = [primary.valuesOf(dnTable.find(key)), model.primaryGroups.namedBy(entry)];
    if (before.length === 0 || now.every((name) => before.includes(name))) continue;
    for (const name of [...before, ...now]) names.add(name);
  }
  return [...names].flatMap((name) => primary.groupsListing(name)).map((group) => dnTable.dnOf(group));
}

/**
 * Works out what it means for the graph that the `found` entries are as they are and the `removed` ones are gone. With
 * `reload`, only a new load can take the change. No other update may be prepared or applied before this one is.
 */
export async function prepareUpdate(
  topology: Topology,
  reader: DirectoryReader,
  found: ReadonlyMap<DnKey, Entry>,
  removed: readonly DnId[],
  mapMembers: (draft: Draft) => Draft = (draft) => draft,
): Promise<GraphUpdate | 'reload'> {
  const { model, dnTable, selections } = topology;
  const drafts = new Map<DnId, Draft>();
  const outside = new OutsideGroups(topology, reader);
  for (const [key, entry] of found) {
    const draft = model.mayBeGroup(key) && (await draftOf(entry, key, model, dnTable));
    if (draft && needsUids(draft) && !topology.hasUids) return 'reload';
    if (draft) drafts.set(draft.vertex.dnId, mapMembers(draft));
  }
  const vertices = [...drafts.values()].map(({ vertex }) => vertex);
  const unmet = distinct(searchesOf(vertices.flatMap(({ urls }) => urls))).filter((search) => !selections.find(search));
  if (unmet.length > MAX_NEW_SELECTIONS) return 'reload';
  const facts: EntryFacts[] = [];
  const selectable: { entry: Entry; key: DnKey; mayHaveLost: boolean }[] = [];
  await forEachYielding(found, ([key, entry]) => {
    if (!model.mayBeGroup(key)) outside.noteEntry(dnTable.intern(key, entry.dn), entry);
    if (!covers(model.bases.watched, key)) return;
    const each = factsOf(topology, entry, key);
    facts.push(each);
    if (covers(model.bases.members, key)) selectable.push({ entry, key, mayHaveLost: mayHaveLost(topology, each) });
  });
  for (const draft of drafts.values()) outside.noteMembers(draft);
  const evaluable = unmet.filter((search) => selections.canEvaluate(search));
  const newlyTested = attributesTestedBy(evaluable, model.schema).filter(
    ({ name }) => !selections.attributes.has(name),
  );
  const [results, toRun, hiddenInFound, hiddenInNew, hiddenInGroups] = await Promise.all([
    runAll(topology, reader, unmet),
    testDelegated(topology, reader, facts),
    hiddenInEntries(topology, reader, selectable),
    hiddenAmongNew(topology, reader, newlyTested),
    hiddenMemberAttributes(topology, reader, vertices),
    outside.read(),
  ]);
  results.push(...(await runAll(topology, reader, [...toRun, ...hiddenInFound.flatMap(({ searches }) => searches)])));
  const comparedAt = topology.listed.changes;
  const differences = await smallChangesToLargeGroups(topology, drafts);

  const apply = (): void => {
    if (topology.listed.changes !== comparedAt) differences.clear();
    for (const dnId of removed) topology.dropEntry(dnId);
    for (const each of facts) {
      topology.putEntry(each);
      const draft = drafts.get(each.dnId);
      if (draft) topology.putGroup(draft, differences.get(each.dnId));
      else topology.dropGroup(each.dnId);
    }
    for (const [group, attributes] of hiddenInGroups) topology.setHiddenAttributes(group, attributes);
    outside.apply();
    delegateHidden(topology, [...hiddenInFound, ...hiddenInNew]);
    for (const result of results) applyResult(topology, result);
    topology.sweep();
  };
  return { drafts, apply };
}

/**
 * Asks again about what can change with no event: some of the URLs that the directory evaluates, or `all` of them,
 * and listed entries outside the watched bases. Returns the DNs of the bases and groups for which something changed.
 */
export async function refreshUnwatched(
  { topology }: GroupGraph,
  reader: DirectoryReader,
  all = true,
): Promise<string[]> {
  const results: DelegatedResult[] = [];
  for (const selection of topology.selections.delegated) {
    if (all || changesSilently(topology, selection)) results.push(await runSearch(topology, reader, selection));
  }
  const outside = new OutsideGroups(topology, reader);
  outside.noteUnwatched();
  await outside.read();
  if (all) await recheckHiddenAttributes(topology, reader);
  const changed = results.filter((result) => applyResult(topology, result));
  return [...changed.map(({ search }) => search.baseDn), ...outside.apply()];
}

export function delegateHidden({ selections }: Topology, hidden: readonly TestedAttribute[]): void {
  for (const { name, searches } of hidden) for (const search of searches) selections.delegate(search, name);
}

/** An empty group shows no change when the service account is given the right to read its members. */
async function recheckHiddenAttributes(topology: Topology, reader: DirectoryReader): Promise<void> {
  const vertices = [...topology.hiddenAttributes.keys()].flatMap((group) => topology.vertices.get(group) ?? []);
  const hidden = await hiddenMemberAttributes(topology, reader, vertices);
  for (const { dnId } of vertices) topology.setHiddenAttributes(dnId, hidden.get(dnId) ?? []);
}

async function smallChangesToLargeGroups(
  topology: Topology,
  drafts: ReadonlyMap<DnId, Draft>,
): Promise<Map<DnId, MemberDifference>> {
  const differences = new Map<DnId, MemberDifference>();
  for (const [group, { members }] of drafts) {
    if (Math.min(members.length, topology.listed.countOf(group)) < LARGE_GROUP) continue;
    const { added, removed } = await memberDifference(topology, group, members);
    if (added.length + removed.length <= MAX_EDITED_SHARE * members.length) differences.set(group, { added, removed });
  }
  return differences;
}

function mayHaveLost({ entries, selected }: Topology, { dnId, selections }: EntryFacts): boolean {
  return !entries.has(dnId) || selected.holdersOf(dnId).some((selection) => !selections.includes(selection));
}

function runAll(topology: Topology, reader: DirectoryReader, searches: readonly Search[]): Promise<DelegatedResult[]> {
  return Promise.all(distinct(searches).map((search) => runSearch(topology, reader, search)));
}

function distinct(searches: readonly Search[]): Search[] {
  return [...new Map(searches.map((search) => [search.signature, search])).values()];
}
