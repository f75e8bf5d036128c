import { type Base, covers } from '../groups/bases.ts';
import type { DnId } from '../groups/graph/dn-table.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Vertex } from '../groups/graph/vertex.ts';
import { type Channel, meansAbsent } from '../ldap/channel.ts';
import { baseType } from '../ldap/entry.ts';
import { and, not, present } from '../ldap/filter/filter.ts';
import { LdapError } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { NO_ATTRIBUTES } from '../ldap/wire/requests.ts';
import { decodeEntry } from '../ldap/wire/responses.ts';
import { NumberedName } from './entry-name.ts';
import { type EntryQuery, Finder, type Named } from './finder.ts';

/** How to ask the directory as the client. */
export interface ProbeContext {
  readonly channel: Channel;
  /** The operation's proxied authorization. */
  readonly controls: readonly Control[];
  readonly graph: GroupGraph;
}

/**
 * Listing an entry costs a directory less than half of what naming it does, and takes one request for all. So the
 * bases are listed once this share of their entries, and this many, are in question.
 */
const LISTING = { fromShare: 0.4, from: 2000 } as const;

/**
 * A group is visible if the client is sent the types of its defining attributes. `wasRefused` tells that a read was
 * refused outright, which may last only until a password is changed.
 */
export async function probeGroups(
  context: ProbeContext,
  groups: readonly Vertex[],
): Promise<{ visible: Set<Vertex>; wasRefused: boolean }> {
  const { graph } = context;
  const visible = new Set<Vertex>();
  const withValues: GroupItem[] = [];
  const withoutValues = new Map<string, GroupItem[]>();
  for (const vertex of groups) {
    const item = { vertex, name: new NumberedName(graph.dnTable, vertex.dnId) };
    const absent = vertex.definers.length > 0 ? undefined : absentAttributesOf(vertex, graph).join();
    if (absent === undefined) withValues.push(item);
    else if (!withoutValues.get(absent)?.push(item)) withoutValues.set(absent, [item]);
  }
  const definers = [...new Set(withValues.flatMap(({ vertex }) => vertex.definers))];
  const byTypes = findAnywhere(context, withValues, definers, {
    onFound: (entry, { vertex }) => {
      const sent = decodeEntry(entry).attributes.map(({ type }) => graph.schema.canonicalName(type));
      if (vertex.definers.every((definer) => sent.includes(baseType(definer)))) visible.add(vertex);
    },
  });
  // With no values there is no type to send, but only a client with access is told that there are none.
  const byAbsence = [...withoutValues].map(([attributes, items]) =>
    findAnywhere(context, items, NO_ATTRIBUTES, {
      filter: attributes ? and(attributes.split(',').map((attribute) => not(present(attribute)))) : undefined,
      onFound: (_, { vertex }) => visible.add(vertex),
    }),
  );
  return { visible, wasRefused: (await Promise.all([byTypes, ...byAbsence])).includes(true) };
}

interface GroupItem extends Named {
  readonly vertex: Vertex;
}

/** Tells of each entry that the client may read. Those that do not come are taken to be hidden. */
export async function probeEntries(
  context: ProbeContext,
  unknown: ReadonlySet<DnId>,
  onReadable: (dnId: DnId) => void,
): Promise<void> {
  const { graph } = context;
  const left = new Set(unknown);
  const onFound = (dnId: DnId): void => {
    if (left.delete(dnId)) onReadable(dnId);
  };
  if (left.size >= Math.max(LISTING.from, graph.entryCount * LISTING.fromShare)) {
    // Whatever a refusal or a limit keeps out of the list is then asked for by name.
    const lists = graph.model.bases.watched.map((base) =>
      finderUnder(context, base, NO_ATTRIBUTES, true).list(({ dnId }) => onFound(dnId)),
    );
    await Promise.allSettled(lists);
  }
  const items = Array.from(left, (dnId) => ({ name: new NumberedName(graph.dnTable, dnId) }));
  await findAnywhere(context, items, NO_ATTRIBUTES, { onFound: (_, { name }) => onFound(name.dnId) });
}

function finderUnder(
  { channel, graph, controls }: ProbeContext,
  base: Base | undefined,
  attributes: readonly string[],
  typesOnly: boolean,
): Finder {
  const fields = { baseObject: base?.dn ?? '', scope: 'sub', typesOnly, attributes } as const;
  const finder = new Finder(channel, graph, fields, controls);
  finder.isBaseAccepted = true;
  return finder;
}

/** Reads entries as the client, wherever they lie. True if a read was refused outright. */
export async function findAnywhere<T extends Named>(
  context: ProbeContext,
  all: readonly T[],
  attributes: readonly string[],
  query: EntryQuery<T>,
  typesOnly = true,
): Promise<boolean> {
  if (all.length === 0) return false;
  const { dnTable, model } = context.graph;
  const bases = model.bases.watched.map((base) => ({ base, dnId: dnTable.find(base.key), items: [] as T[] }));
  const elsewhere: T[] = [];
  for (const item of all) {
    const { name } = item;
    const above = bases.findLast(({ base, dnId }) =>
      dnId ? dnTable.inScope(name.dnId, dnId, 'sub') : covers([base], name.key),
    );
    (above?.items ?? elsewhere).push(item);
  }
  const findUnder = async (base: Base | undefined, items: readonly T[]): Promise<boolean> => {
    if (items.length === 0) return false;
    const finder = finderUnder(context, base, attributes, typesOnly);
    try {
      await (base ? finder.find(items, query) : finder.read(items, query));
    } catch (error) {
      // An entry may be readable although the base above it is not.
      if (!(error instanceof LdapError && meansAbsent(error.code))) throw error;
      await finder.read(items, query);
    }
    return finder.wasRefused;
  };
  const findings = [...bases.map(({ base, items }) => findUnder(base, items)), findUnder(undefined, elsewhere)];
  return (await Promise.all(findings)).includes(true);
}

/** A declared group has no defining attribute, so access to the one that shows its members stands in. */
function absentAttributesOf({ key, group }: Vertex, { model, schema }: GroupGraph): string[] {
  const attributes = model.declared.has(key) ? group.computedAttributes.slice(0, 1) : group.definingAttributes;
  return attributes.filter((attribute) => schema.attributeType(attribute));
}
