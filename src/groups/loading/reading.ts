import { type DnKey, inScope, isWithin, ROOT_KEY } from '../../ldap/dn.ts';
import { type Entry, textsOf } from '../../ldap/entry.ts';
import type { Filter } from '../../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { covers } from '../bases.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { EntryFacts, Topology } from '../graph/topology.ts';
import type { Search } from '../urls/member-url.ts';
import type { DirectoryReader } from './directory-reader.ts';

const NONE: readonly never[] = [];
const TRANSIENT: readonly number[] = [ResultCode.busy, ResultCode.unavailable];

/** What `factsOf` needs of an entry. */
export function entryAttributes({ model, selections, hasUids }: Topology): string[] {
  const id = model.capabilities.uniqueId?.attribute;
  const attributes = new Set([
    ...(id ? [id] : []),
    ...selections.attributes,
    ...(hasUids ? ['uid'] : []),
    ...(model.primaryGroups?.attributes ?? []),
  ]);
  return [...(attributes.size > 0 ? attributes : NO_ATTRIBUTES)];
}

/** Leaves out the delegated selections. */
export function factsOf({ model, dnTable, selections, hasUids }: Topology, entry: Entry, key: DnKey): EntryFacts {
  const mayBeSelected = covers(model.bases.members, key);
  return {
    dnId: dnTable.intern(key, entry.dn),
    dn: entry.dn,
    id: model.capabilities.uniqueId?.of(entry),
    selections: mayBeSelected ? selections.selecting(entry, key) : [],
    uids: mayBeSelected && hasUids ? textsOf(entry, 'uid') : NONE,
    primaryNames: (mayBeSelected && model.primaryGroups?.namedBy(entry)) || NONE,
  };
}

/** Calls `onEntry` with each entry's key. An entry whose DN cannot be read cannot be asked about either. */
export function keyed(
  { model }: Topology,
  onEntry: (entry: Entry, key: DnKey) => Promise<void> | undefined,
): (entry: Entry) => Promise<void> | undefined {
  return (entry) => {
    const key = model.schema.dnKey(entry.dn);
    return key === undefined || key === ROOT_KEY ? undefined : onEntry(entry, key);
  };
}

/** Has the directory run a search, within the bases of members. */
export async function selectedBy(
  topology: Topology,
  reader: DirectoryReader,
  { baseDn, base, scope, filter }: Omit<Search, 'type' | 'signature'>,
): Promise<DnId[]> {
  const { members } = topology.model.bases;
  // Not every server knows the scope `subordinates`.
  const parts = covers(members, base)
    ? [{ baseObject: baseDn, scope: scope === 'subordinates' ? ('sub' as const) : scope }]
    : members.filter(({ key }) => isWithin(key, base)).map(({ dn }) => ({ baseObject: dn, scope: 'sub' as const }));
  const found: DnId[] = [];
  const collect = keyed(topology, (entry, key) => {
    if (inScope(key, base, scope)) found.push(topology.dnTable.intern(key, entry.dn));
    return undefined;
  });
  for (const part of parts) await reader.search({ ...part, filter, attributes: NO_ATTRIBUTES }, collect);
  return found;
}

/**
 * Resolves with the error if the directory will not answer this request, as opposed to not answering anything at
 * present. The latter still rejects.
 */
export async function orRefusal<T>(request: Promise<T>): Promise<T | LdapError> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof LdapError && !TRANSIENT.includes(error.code)) return error;
    throw error;
  }
}

/** False also if the entry is missing, or the directory refuses to say. */
export async function matches(reader: DirectoryReader, dn: string, filter: Filter): Promise<boolean> {
  const entry = await orRefusal(reader.read(dn, NO_ATTRIBUTES, filter));
  return entry !== undefined && !(entry instanceof LdapError);
}
