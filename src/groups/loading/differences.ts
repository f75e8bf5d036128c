import type { DnKey } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { EntryFacts, Topology } from '../graph/topology.ts';
import type { Draft, Vertex } from '../graph/vertex.ts';
import { draftOf } from './draft.ts';
import { memberDifference } from './member-difference.ts';
import { numberMembers } from './member-ids.ts';
import { factsOf } from './reading.ts';

/**
 * Whether the graph has something else than follows from this entry, which was read with `attributesAt`. Delegated
 * selections are not compared. It is a promise only for a group.
 */
export function differsFromGraph(
  topology: Topology,
  entry: Entry,
  key: DnKey,
  mapMembers: (draft: Draft) => Draft = (draft) => draft,
): Promise<boolean> | boolean {
  const { model, dnTable, vertices, outside } = topology;
  const facts = factsOf(topology, entry, key);
  if (factsDiffer(topology, facts)) return true;
  const { dnId } = facts;
  const kind = model.kindOf(entry);
  if (!model.mayBeGroup(key)) {
    const state = outside.get(dnId);
    if (!kind || !state) return Boolean(kind) !== Boolean(state);
    if (state === 'unread') return model.followsOutsideGroups && topology.listed.isHeld(dnId);
    const numbered = numberMembers(kind.newInstance(model, entry).define(entry).members ?? [], model, dnTable);
    return numbered.then(({ members }) => membersDiffer(topology, dnId, members));
  }
  if (!kind && !model.declared.has(key)) return vertices.has(dnId);
  return draftOf(entry, key, model, dnTable).then((draft) => !draft || groupDiffers(topology, mapMembers(draft)));
}

function factsDiffer(topology: Topology, { dnId, dn, id, selections, uids, primaryNames }: EntryFacts): boolean {
  const { entries, dnTable, selected } = topology;
  if (!entries.has(dnId) || entries.idOf(dnId) !== id || dnTable.dnOf(dnId) !== dn) return true;
  const evaluated = selected.holdersOf(dnId).filter((selection) => !topology.selections.isDelegated(selection));
  return (
    setsDiffer(evaluated, selections) ||
    setsDiffer(topology.uids.valuesOf(dnId), uids.filter(Boolean)) ||
    setsDiffer(topology.primary.valuesOf(dnId), primaryNames)
  );
}

async function groupDiffers(
  topology: Topology,
  { vertex, members, memberUids, primaryNames }: Draft,
): Promise<boolean> {
  const known = topology.vertices.get(vertex.dnId);
  if (!known || setsDiffer(traitsOf(known), traitsOf(vertex))) return true;
  if (setsDiffer(topology.uids.listedBy(vertex.dnId), memberUids.filter(Boolean))) return true;
  if (setsDiffer(topology.primary.listedBy(vertex.dnId), primaryNames)) return true;
  return membersDiffer(topology, vertex.dnId, members);
}

function traitsOf({ kindName, group, urls, faults, target, sid, definers, masked, objectClasses }: Vertex): string[] {
  return [
    `kind ${kindName} ${group.storedAttributes} ${group.computedAttributes}`,
    `target ${target?.dnId}`,
    `sid ${sid}`,
    `classes ${[...(objectClasses ?? [])].sort()}`,
    `definers ${definers}`,
    `masked ${masked}`,
    ...urls.map(({ text }) => `url ${text}`),
    ...faults.map(({ message }) => `fault ${message}`),
  ];
}

async function membersDiffer(topology: Topology, group: DnId, members: readonly DnId[]): Promise<boolean> {
  const { added, removed } = await memberDifference(topology, group, members);
  return added.length + removed.length > 0;
}

function setsDiffer<T>(first: readonly T[], second: readonly T[]): boolean {
  if (first.length === second.length && first.every((item, index) => item === second[index])) return false;
  const items = new Set(first);
  return !second.every((item) => items.has(item)) || items.size !== new Set(second).size;
}
