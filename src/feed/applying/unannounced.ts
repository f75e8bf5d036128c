import { type DnId, NO_DN_ID } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { searchesOf } from '../../groups/graph/topology.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { selectedBy } from '../../groups/loading/reading.ts';
import { and, equality, type FilterItem, itemsOf, or } from '../../ldap/filter/filter.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';

/** A group with more absent members than this is read again, which is cheaper than a filter that names them all. */
const MAX_NAMED_MEMBERS = 50;
/** Writes are read back on the same connection, and wait behind these. */
const READS_AT_ONCE = 16;

type IsAbsent = (dnId: DnId) => boolean;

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

/**
 * The entries that the directory may have rewritten by itself. OpenLDAP's refint overlay and Active Directory's links
 * follow a delete or a rename with no event and no new stamp. What gives them away is a reference to a DN at which the
 * graph has no entry, be it gone or outside the bases, or to one that has lately been `vacated`.
 */
export async function rewrittenSilently(
  graph: GroupGraph,
  reader: DirectoryReader,
  vacated: ReadonlySet<DnId>,
): Promise<Change[]> {
  const isAbsent: IsAbsent = (dnId) => !graph.topology.entries.has(dnId) || (vacated.size > 0 && vacated.has(dnId));
  const dns = [
    ...(await rewrittenGroups(graph, reader, isAbsent)),
    ...(await rewrittenMembers(graph, reader, isAbsent)),
  ];
  return dns.map((dn) => ({ dn }));
}

async function rewrittenGroups(graph: GroupGraph, reader: DirectoryReader, isAbsent: IsAbsent): Promise<string[]> {
  const doubtful = [...graph.topology.computed].filter(({ target }) => target && isAbsent(target.dnId));
  const holders = [...absentMembersByGroup(graph, isAbsent)];
  for (let at = 0; at < holders.length; at += READS_AT_ONCE) {
    const batch = holders.slice(at, at + READS_AT_ONCE).map(async ([vertex, absent]) => {
      if (!(await stillLists(vertex, absent, reader))) doubtful.push(vertex);
    });
    await Promise.all(batch);
  }
  return doubtful.map(({ dn }) => dn);
}

/** For a URL such as `(manager=DN)` whose DN is absent: the entries on which the directory and the graph disagree. */
async function rewrittenMembers(graph: GroupGraph, reader: DirectoryReader, isAbsent: IsAbsent): Promise<string[]> {
  const { topology, dnTable } = graph;
  const searches = searchesOf([...topology.computed].flatMap(({ urls }) => urls));
  const dns: string[] = [];
  for (const selection of new Set(searches.map((search) => topology.selections.find(search)))) {
    if (!selection?.matcher || !itemsOf(selection.filter).some((item) => namesAbsentEntry(item, graph, isAbsent)))
      continue;
    const theirs = new Set(await selectedBy(topology, reader, selection));
    for (const dnId of topology.selected.membersOf(selection.id))
      if (!theirs.delete(dnId)) dns.push(dnTable.dnOf(dnId));
    for (const dnId of theirs) dns.push(dnTable.dnOf(dnId));
  }
  return dns;
}

function namesAbsentEntry(item: FilterItem, graph: GroupGraph, isAbsent: IsAbsent): boolean {
  const key = item.type === 'equalityMatch' ? graph.schema.dnKey(item.value.toString()) : undefined;
  return key !== undefined && graph.model.bases.namingContextOf(key) !== undefined && isAbsent(graph.dnTable.find(key));
}

/** Stops at one more than `MAX_NAMED_MEMBERS` for each group. */
function absentMembersByGroup(graph: GroupGraph, isAbsent: IsAbsent): Map<Vertex, string[]> {
  const { dnTable, listed } = graph.topology;
  const byGroup = new Map<Vertex, string[]>();
  for (let dnId: DnId = NO_DN_ID; dnId < dnTable.size; dnId++) {
    if (!isAbsent(dnId)) continue;
    for (const holder of listed.holdersOf(dnId)) {
      const vertex = graph.vertexOf(holder) as Vertex;
      const absent = byGroup.get(vertex) ?? [];
      if (absent.length <= MAX_NAMED_MEMBERS) absent.push(dnTable.dnOf(dnId));
      byGroup.set(vertex, absent);
    }
  }
  return byGroup;
}

/** False also where it cannot be told. */
async function stillLists({ dn, group }: Vertex, members: string[], reader: DirectoryReader): Promise<boolean> {
  const attributes = group.storedAttributes.filter((attribute) => attribute !== 'memberUid');
  if (attributes.length === 0 || members.length > MAX_NAMED_MEMBERS) return false;
  const filter = and(members.map((member) => or(attributes.map((attribute) => equality(attribute, member)))));
  return (await reader.read(dn, NO_ATTRIBUTES, filter)) !== undefined;
}
