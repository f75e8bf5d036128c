import { mapBounded } from '../../async/map-bounded.ts';
import { TimeSlices } from '../../async/time-slices.ts';
import { covers } from '../../groups/bases.ts';
import { type DnId, NO_DN_ID } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { selectedBy } from '../../groups/loading/reading.ts';
import { type Search, searchesOf } from '../../groups/urls/member-url.ts';
import { Attributes } from '../../groups/vocabulary.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { and, equality, type Filter, itemsOf, or } from '../../ldap/filter/filter.ts';
import { DN_SYNTAX, NAME_AND_OPTIONAL_UID_SYNTAX } from '../../ldap/schema/schema.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';

/** The most DNs that one filter asks a group about. */
const MAX_NAMED_MEMBERS = 50;
const DNS_PER_CLOCK_READING = 1024;

/**
 * Something in the graph that rests on references to an entry which is not at its DN. OpenLDAP's refint overlay and
 * Active Directory rewrite such references with no event and no new stamp, so the directory has to be asked.
 */
export interface Referrer {
  /** Equal for referrers that stand for the same values. */
  readonly name: string;
  /** The attribute and naming context. A directory maintains all references of one kind, or none. */
  readonly kind: string;
  /** The entries to read again, or undefined while the directory still has the references. */
  changes(graph: GroupGraph, reader: DirectoryReader): Promise<Change[] | undefined>;
}

function kindOf(graph: GroupGraph, key: DnKey, attribute: string): string {
  return `${attribute.toLowerCase()} ${graph.model.bases.namingContextOf(key)?.key ?? ''}`;
}

/** A group, with the attributes in which it stores DNs. */
export interface Holder {
  readonly key: DnKey;
  readonly dn: string;
  readonly attributes: readonly string[];
}

export function holderOf({ key, dn, group }: Vertex): Holder {
  return { key, dn, attributes: group.storedAttributes.filter((attribute) => attribute !== Attributes.memberUid) };
}

/** It may be a group outside `groups.base-dn`, of which the graph has only the members. */
export function holderAt(graph: GroupGraph, dnId: DnId): Holder {
  const vertex = graph.vertexOf(dnId);
  if (vertex) return holderOf(vertex);
  return { key: graph.dnTable.keyOf(dnId), dn: graph.dnTable.dnOf(dnId), attributes: ['member', 'uniqueMember'] };
}

/** A group that lists some of the DNs in question. */
export class ListingGroup implements Referrer {
  readonly name: string;
  readonly kind: string;
  readonly dn: string;
  readonly #attributes: readonly string[];
  readonly #members = new Set<string>();

  constructor(graph: GroupGraph, { key, dn, attributes }: Holder) {
    this.name = key;
    this.dn = dn;
    this.#attributes = attributes;
    this.kind = kindOf(graph, key, attributes.join());
  }

  /** Whether `changes` asks about every member that was added, and not only a sample. */
  get isExact(): boolean {
    return this.#members.size < MAX_NAMED_MEMBERS;
  }

  add(member: string): void {
    if (this.isExact) this.#members.add(member);
  }

  /** False once the graph has heard in another way that one of the members is no longer listed. */
  isAsInGraph({ dnTable, schema, topology }: GroupGraph): boolean {
    const dnIdOf = (dn: string): DnId => dnTable.find(schema.dnKey(dn));
    return [...this.#members].every((member) => topology.listed.has(dnIdOf(member), dnIdOf(this.dn)));
  }

  changes(_: GroupGraph, reader: DirectoryReader): Promise<Change[] | undefined> {
    const lists = (member: string): Filter => or(this.#attributes.map((attribute) => equality(attribute, member)));
    return unlessMatching(reader, this.dn, this.#attributes.length > 0 && and([...this.#members].map(lists)));
  }
}

async function unlessMatching(
  reader: DirectoryReader,
  dn: string,
  filter: Filter | false,
): Promise<Change[] | undefined> {
  return filter && (await reader.read(dn, NO_ATTRIBUTES, filter)) ? undefined : [{ dn }];
}

/** The virtual groups whose targets pass the test. Those that the settings declare store no reference. */
export function mirroringGroups(graph: GroupGraph, isMeant: (target: DnId) => boolean): Referrer[] {
  return [...graph.topology.computed].flatMap(({ key, dn, target }) => {
    if (!target || !isMeant(target.dnId) || graph.model.declared.has(key)) return [];
    const filter = equality(Attributes.targetGroup, target.dn);
    const kind = kindOf(graph, key, Attributes.targetGroup);
    return { name: `target ${key}`, kind, changes: (_, reader) => unlessMatching(reader, dn, filter) };
  });
}

/** A term of a URL on an attribute that holds DNs, such as `(manager=DN)`. `(manager=*)` has no value. */
export interface DnTerm {
  readonly search: Search;
  readonly attribute: string;
  readonly value: { readonly dn: string; readonly key: DnKey } | undefined;
}

export function dnTermsOf({ topology, schema }: GroupGraph): DnTerm[] {
  const searches = searchesOf([...topology.computed].flatMap(({ urls }) => urls));
  return [...new Map(searches.map((search) => [search.signature, search])).values()].flatMap((search) =>
    itemsOf(search.filter).flatMap((item): DnTerm | [] => {
      const { attribute } = item;
      if (attribute === undefined) return [];
      const syntax = schema.attributeType(attribute)?.syntax;
      if (syntax !== DN_SYNTAX && syntax !== NAME_AND_OPTIONAL_UID_SYNTAX) return [];
      if (item.type === 'present') return { search, attribute, value: undefined };
      const dn = 'value' in item ? item.value.toString() : '';
      const key = schema.dnKey(dn);
      return key ? { search, attribute, value: { dn, key } } : [];
    }),
  );
}

/** The entries that a URL selects or passes over because their attribute holds `oldDn`. */
export function selectedEntries(graph: GroupGraph, { search, attribute }: DnTerm, oldDn: string): Referrer {
  return {
    name: `${attribute}=${oldDn} ${search.signature}`,
    kind: kindOf(graph, search.base, attribute),
    async changes({ topology, dnTable }, reader): Promise<Change[] | undefined> {
      const holders = await selectedBy(topology, reader, { ...search, filter: equality(attribute, oldDn) });
      if (holders.length > 0) return undefined;
      const differing = new Set(await selectedBy(topology, reader, search));
      const selection = topology.selections.find(search);
      if (!selection) return [];
      for (const dnId of topology.selected.membersOf(selection.id)) if (!differing.delete(dnId)) differing.add(dnId);
      return [...differing].map((dnId) => ({ dn: dnTable.dnOf(dnId) }));
    },
  };
}

/** The referrers to those DNs without an entry in the graph that pass the test. */
async function referrersToAbsent(graph: GroupGraph, isMeant: (key: DnKey) => boolean): Promise<Referrer[]> {
  const { dnTable, entries, listed } = graph.topology;
  const isAbsent = (key: DnKey): boolean =>
    covers(graph.model.bases.namingContexts, key) && !graph.hasEntry(key) && isMeant(key);
  const groups = new Map<DnId, ListingGroup>();
  const slices = new TimeSlices();
  for (let dnId: DnId = NO_DN_ID; dnId < dnTable.size; dnId++) {
    if (dnId % DNS_PER_CLOCK_READING === 0 && slices.isUp) await slices.next();
    if (entries.has(dnId) || !listed.isHeld(dnId) || !isAbsent(dnTable.keyOf(dnId))) continue;
    for (const holder of listed.holdersOf(dnId)) {
      const group = groups.get(holder) ?? new ListingGroup(graph, holderAt(graph, holder));
      groups.set(holder, group);
      if (group.isExact) group.add(dnTable.dnOf(dnId));
    }
  }
  // Reading a group again is cheaper than a filter that names very many members.
  const whole = ({ name, kind, dn }: ListingGroup): Referrer => ({ name, kind, changes: async () => [{ dn }] });
  return [
    ...[...groups.values()].map((group) => (group.isExact ? group : whole(group))),
    ...mirroringGroups(graph, (target) => isAbsent(dnTable.keyOf(target))),
    ...dnTermsOf(graph).flatMap((term) =>
      term.value && isAbsent(term.value.key) ? selectedEntries(graph, term, term.value.dn) : [],
    ),
  ];
}

async function changesOf(referrers: Referrer[], graph: GroupGraph, reader: DirectoryReader): Promise<Change[]> {
  const answers = await mapBounded(referrers, (referrer) => referrer.changes(graph, reader));
  return answers.flatMap((changes) => changes ?? []);
}

/** What the directory has rewritten for entries that left while the graph was loading, and so were never in it. */
export async function rewrittenDuringLoad(graph: GroupGraph, reader: DirectoryReader): Promise<Change[]> {
  return changesOf(await referrersToAbsent(graph, () => true), graph, reader);
}

/** What the directory has rewritten for entries outside the bases, which the graph does not see leave. */
export async function rewrittenOutsideBases(graph: GroupGraph, reader: DirectoryReader): Promise<Change[]> {
  const { watched, namingContexts } = graph.model.bases;
  if (namingContexts.every(({ key }) => covers(watched, key))) return [];
  return changesOf(await referrersToAbsent(graph, (key) => !covers(watched, key)), graph, reader);
}
