import { yieldToEventLoop } from '../../async/yielding.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { ANY_ENTRY } from '../../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { findCycles } from '../analysis/cycles.ts';
import { Bases } from '../bases.ts';
import { GroupGraph } from '../graph/graph.ts';
import { Topology } from '../graph/topology.ts';
import { type GraphSetup, GroupModel } from '../model.ts';
import type { GroupOptions } from '../options.ts';
import { asBulkRead } from './bulk-reads.ts';
import { applyResult, delegateUnseenBases, runSearch } from './delegation.ts';
import type { DirectoryReader } from './directory-reader.ts';
import { draftOf } from './draft.ts';
import { hiddenMemberAttributes } from './hidden-members.ts';
import { OutsideGroups } from './outside-groups.ts';
import { entryAttributes, factsOf, keyed } from './reading.ts';
import { SearchRightsCheck } from './search-rights.ts';
import { delegateHidden, needsUids } from './update.ts';

const DNS_PER_SLICE = 2048;

/** The subtrees whose changes can affect a graph. */
export function watchedBases(options: GroupOptions, capabilities: Capabilities): string[] {
  return new Bases(options, capabilities).watched.map(({ dn }) => dn);
}

/**
 * Reads the groups, and then every entry with just the attributes that their URLs test.
 * Changes made meanwhile may be missed: follow the directory from before the load, and refresh them afterwards.
 */
export function loadGraph(reader: DirectoryReader, capabilities: Capabilities, setup: GraphSetup): Promise<GroupGraph> {
  return asBulkRead(() => load(new Topology(new GroupModel(setup, capabilities)), reader));
}

async function load(topology: Topology, reader: DirectoryReader): Promise<GroupGraph> {
  await loadGroups(topology, reader);
  const hidden = await hiddenMemberAttributes(topology, reader, [...topology.vertices.values()]);
  for (const [group, attributes] of hidden) topology.setHiddenAttributes(group, attributes);
  const rights = new SearchRightsCheck(topology);
  await loadEntries(topology, reader, rights);
  delegateHidden(topology, await rights.hiddenAttributes(reader));
  await delegateUnseenBases(topology, reader);
  for (const selection of topology.selections.delegated) {
    applyResult(topology, await runSearch(topology, reader, selection));
  }
  const outside = new OutsideGroups(topology, reader);
  await outside.findAll();
  await outside.read();
  outside.apply();
  await requireNoneMoved(topology, reader);
  await findCycles(topology);
  return new GroupGraph(topology);
}

async function loadGroups(topology: Topology, reader: DirectoryReader): Promise<void> {
  const { model, dnTable } = topology;
  const attributes = [...model.definitionAttributes, ...entryAttributes(topology)];
  const put = keyed(topology, async (entry: Entry, key: DnKey) => {
    const draft = await draftOf(entry, key, model, dnTable);
    if (!draft) return;
    // Nobody asks this graph yet, so a huge group may go in by slices.
    topology.putGroup({ ...draft, members: draft.members.slice(0, DNS_PER_SLICE) });
    for (let at = DNS_PER_SLICE; at < draft.members.length; at += DNS_PER_SLICE) {
      await yieldToEventLoop();
      topology.editMembers(draft.vertex.dnId, draft.members.slice(at, at + DNS_PER_SLICE), []);
    }
    topology.hasUids ||= needsUids(draft);
    topology.entries.set(draft.vertex.dnId, model.capabilities.uniqueId?.of(entry));
  });
  for (const { dn } of model.bases.groups) {
    await reader.search({ baseObject: dn, scope: 'sub', filter: model.definitionFilter, attributes }, put);
  }
  const unmet = [...model.declared].filter(([key]) => !topology.vertices.has(dnTable.find(key)));
  for (const entry of await Promise.all(unmet.map(([, { dn }]) => reader.read(dn, attributes)))) {
    if (entry) await put(entry);
  }
  topology.sweep();
}

async function loadEntries(topology: Topology, reader: DirectoryReader, rights: SearchRightsCheck): Promise<void> {
  const attributes = entryAttributes(topology);
  const put = keyed(topology, (entry, key) => {
    const facts = factsOf(topology, entry, key);
    topology.putEntry(facts);
    rights.note(entry, key, facts.dnId);
    return undefined;
  });
  for (const { dn } of topology.model.bases.watched) {
    await reader.search({ baseObject: dn, scope: 'sub', filter: ANY_ENTRY, attributes }, put);
  }
}

/**
 * A feed reports only the top of a subtree that moves. If the load saw the top at its new place and entries below it
 * at their old one, nothing would ever correct them. They are known by having no parent.
 */
async function requireNoneMoved({ dnTable, entries }: Topology, reader: DirectoryReader): Promise<void> {
  const orphans: string[] = [];
  for (let dnId = 0; dnId < dnTable.size; dnId++) {
    if (dnId % (16 * DNS_PER_SLICE) === 0) await yieldToEventLoop();
    if (entries.has(dnId) || !dnTable.hasChildren(dnId)) continue;
    const orphan = dnTable.childrenOf(dnId).find((child) => entries.has(child));
    if (orphan) orphans.push(dnTable.dnOf(orphan));
  }
  const found = await Promise.all(orphans.map((dn) => reader.read(dn, NO_ATTRIBUTES)));
  if (found.includes(undefined)) throw new LdapError(ResultCode.unavailable, 'a subtree was moved during the load');
}
