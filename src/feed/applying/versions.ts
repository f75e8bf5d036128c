import { covers } from '../../groups/bases.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { cursorOf, type Entry, valuesOf } from '../../ldap/entry.ts';

/** OpenLDAP gives an entry a new one with every write. */
export const VERSION = 'entryCSN';
/** The version that a feed gives for an entry that it says is gone. */
export const DELETED = 'deleted';
/** A smaller group is simply read again. */
const LARGE_GROUP = 200;
/** Events trail writes, so an event may tell of a version that is a few writes old. */
const KEPT_VERSIONS = 64;

/** The versions of each large group that the graph has passed through, the present one last. */
const versions = new WeakMap<Vertex, string[]>();

export function versionAttributes({ product }: Capabilities): string[] {
  return product === 'openldap' ? [VERSION] : [];
}

export function versionOf(entry: Entry): string | undefined {
  return valuesOf(entry, VERSION)[0]?.toString();
}

export function presentVersion(vertex: Vertex): string | undefined {
  return versions.get(vertex)?.at(-1);
}

export function advanceVersion(vertex: Vertex, version: string): void {
  versions.set(vertex, [...(versions.get(vertex) ?? []), version].slice(-KEPT_VERSIONS));
}

/** Whether the graph has this change already, so that the echo of a write through the proxy need not be read. */
export function hasVersion(graph: GroupGraph, { dn, id, version }: Change): boolean {
  const key = dn === undefined || version === undefined ? undefined : graph.schema.dnKey(dn);
  if (key === undefined || version === undefined) return false;
  if (version === DELETED) {
    const isAbsent = covers(graph.model.bases.watched, key) && !graph.hasEntry(key);
    return isAbsent && id !== undefined && graph.topology.entries.withId(id).length === 0;
  }
  const vertex = graph.vertexAt(key);
  return vertex !== undefined && versions.get(vertex)?.includes(version) === true;
}

/** Takes the entries that have just been put into the graph. */
export function noteVersions(graph: GroupGraph, entries: ReadonlyMap<DnKey, Entry>): void {
  for (const [key, entry] of entries) {
    const vertex = isLarge(entry) ? graph.vertexAt(key) : undefined;
    const version = vertex && versionOf(entry);
    if (version) versions.set(vertex, [version]);
  }
}

/** It counts with a cursor, since `values` would make a buffer for each member of a huge group. */
function isLarge({ attributes }: Entry): boolean {
  return attributes.some((each) => {
    if (!each.cursor) return each.values.length >= LARGE_GROUP;
    let count = 0;
    for (const value = cursorOf(each); count < LARGE_GROUP && value.next(); ) count++;
    return count === LARGE_GROUP;
  });
}

/** Has a load read the versions of large groups. */
export async function loadWithVersions(
  reader: DirectoryReader,
  capabilities: Capabilities,
  load: (reader: DirectoryReader) => Promise<GroupGraph>,
): Promise<GroupGraph> {
  const seen = new Map<string, string | undefined>();
  const graph = await load({
    read: (dn, attributes, filter) => reader.read(dn, attributes, filter),
    search(request, onEntry) {
      if (!request.attributes.includes('member')) return reader.search(request, onEntry);
      const attributes = [...new Set([...request.attributes, ...versionAttributes(capabilities)])];
      return reader.search({ ...request, attributes }, (entry) => {
        // If a group is read twice, there is no telling which reading the graph kept.
        if (isLarge(entry)) seen.set(entry.dn, seen.has(entry.dn) ? undefined : versionOf(entry));
        return onEntry(entry);
      });
    },
  });
  for (const [dn, version] of seen) {
    const vertex = graph.vertexAt(graph.schema.dnKey(dn));
    if (vertex && version) versions.set(vertex, [version]);
  }
  return graph;
}
