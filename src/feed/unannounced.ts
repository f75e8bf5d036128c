import type { Change, DirectoryReader } from '../groups/directory-reader.ts';
import type { GroupGraph } from '../groups/graph.ts';
import { type Name, NO_NAME } from '../groups/names.ts';
import { selectedBy } from '../groups/reading.ts';
import { searchesOf } from '../groups/topology.ts';
import type { Vertex } from '../groups/vertex.ts';
import { and, equality, type FilterItem, itemsOf, or } from '../ldap/filter.ts';
import { NO_ATTRIBUTES } from '../ldap/requests.ts';

/** A group with more absent members than this is read again, which is cheaper than a filter that names them all. */
const MAX_NAMED_MEMBERS = 50;
/** Writes are read back on the same connection, and wait behind these. */
const READS_AT_ONCE = 16;

type IsAbsent = (name: Name) => boolean;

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
  vacated: ReadonlySet<Name>,
): Promise<Change[]> {
  const isAbsent: IsAbsent = (name) => !graph.topology.entries.has(name) || (vacated.size > 0 && vacated.has(name));
  const dns = [
    ...(await rewrittenGroups(graph, reader, isAbsent)),
    ...(await rewrittenMembers(graph, reader, isAbsent)),
  ];
  return dns.map((dn) => ({ dn }));
}

async function rewrittenGroups(graph: GroupGraph, reader: DirectoryReader, isAbsent: IsAbsent): Promise<string[]> {
  const doubtful = [...graph.topology.computed].filter(({ target }) => target && isAbsent(target.name));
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
  const { topology, names } = graph;
  const searches = searchesOf([...topology.computed].flatMap(({ urls }) => urls));
  const dns: string[] = [];
  for (const selection of new Set(searches.map((search) => topology.selections.find(search)))) {
    if (!selection?.matcher || !itemsOf(selection.filter).some((item) => namesAbsentEntry(item, graph, isAbsent)))
      continue;
    const theirs = new Set(await selectedBy(topology, reader, selection));
    for (const name of topology.selected.membersOf(selection.id)) if (!theirs.delete(name)) dns.push(names.dnOf(name));
    for (const name of theirs) dns.push(names.dnOf(name));
  }
  return dns;
}

function namesAbsentEntry(item: FilterItem, graph: GroupGraph, isAbsent: IsAbsent): boolean {
  const key = item.type === 'equalityMatch' ? graph.schema.dnKey(item.value.toString()) : undefined;
  return key !== undefined && graph.model.bases.namingContextOf(key) !== undefined && isAbsent(graph.names.find(key));
}

/** Stops at one more than `MAX_NAMED_MEMBERS` for each group. */
function absentMembersByGroup(graph: GroupGraph, isAbsent: IsAbsent): Map<Vertex, string[]> {
  const { names, listed } = graph.topology;
  const byGroup = new Map<Vertex, string[]>();
  for (let name: Name = NO_NAME; name < names.size; name++) {
    if (!isAbsent(name)) continue;
    for (const holder of listed.holdersOf(name)) {
      const vertex = graph.vertexOf(holder) as Vertex;
      const absent = byGroup.get(vertex) ?? [];
      if (absent.length <= MAX_NAMED_MEMBERS) absent.push(names.dnOf(name));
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
