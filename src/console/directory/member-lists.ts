import { LRUCache } from 'lru-cache';
import { Slots } from '../../async/slots.ts';
import { forEachYielding } from '../../async/yielding.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { equality, type Filter } from '../../ldap/filter/filter.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { notFound, Refusal } from '../refusal.ts';
import { folded, type Named, sortedByName } from './names.ts';
import { IS_DIRECT_MEMBER_OF, type OnEntry, type Reader } from './reader.ts';
import { NAME_ATTRIBUTES, nameOf } from './summaries.ts';

const MAX_MEMBERS = 1_000_000;
/** Smaller groups are listed anew for each page, and never wait for larger ones. */
const LARGE_GROUP = 2000;
const LARGE_LISTINGS_AT_ONCE = 2;
/** In all lists together. A larger list is kept too, but alone. */
const MAX_KEPT_MEMBERS = 250_000;
const KEPT_FOR = 60_000;

export interface Member extends Named {
  readonly dn: string;
  readonly isDirect: boolean;
  isGroup: boolean;
}

interface KeptList {
  readonly members: readonly Member[];
  /** When the listing began, in milliseconds since 1970. */
  readonly time: number;
}

/** Lists groups by the searches that an application would send. Members are in order of name, with groups last. */
export class MemberLists {
  readonly #slots = new Slots(LARGE_LISTINGS_AT_ONCE);
  readonly #kept = new LRUCache<string, KeptList>({
    maxSize: MAX_KEPT_MEMBERS,
    sizeCalculation: ({ members }) => Math.min(members.length, MAX_KEPT_MEMBERS),
    ttl: KEPT_FOR,
    ttlAutopurge: true,
  });

  /** So that paging is quick, a large group's list is kept for this sign-in until the group changes. */
  async recent(reader: Reader, token: string, dn: string): Promise<readonly Member[]> {
    const group = await readableGroup(reader, dn);
    const key = `${token} ${group.key}`;
    const kept = this.#kept.get(key);
    const isCurrent = kept && reader.graph.membersChangedAt(group, 'nested') < kept.time;
    if (isCurrent && (await reader.maySeeMembers(dn))) return kept.members;
    this.#kept.delete(key);
    const time = Date.now();
    const members = await this.list(reader, dn);
    if (members.length >= LARGE_GROUP) this.#kept.set(key, { members, time });
    return members;
  }

  /** `onEntry` is given each member, with its name and the further attributes. */
  async list(reader: Reader, dn: string, attributes: readonly string[] = [], onEntry?: OnEntry): Promise<Member[]> {
    const group = await readableGroup(reader, dn);
    const isLarge = reader.graph.estimateOf(group) >= LARGE_GROUP;
    if (isLarge) await this.#slots.take();
    try {
      return await findMembers(reader, group, attributes, onEntry);
    } finally {
      if (isLarge) this.#slots.release();
    }
  }
}

async function readableGroup(reader: Reader, dn: string): Promise<Vertex> {
  const group = reader.graph.vertexAt(reader.keyOf(dn));
  if (!group || !(await reader.read(dn, NO_ATTRIBUTES))) throw notFound('group');
  return group;
}

async function findMembers(
  reader: Reader,
  group: Vertex,
  attributes: readonly string[],
  onEntry: OnEntry | undefined,
): Promise<Member[]> {
  const { graph } = reader;
  const areAllDirect = !graph.nestsGroups(group) && (await reader.maySeeMembers(group.dn));
  const direct = new Set<string>();
  if (!areAllDirect) {
    await searchAll(reader, equality(IS_DIRECT_MEMBER_OF, group.dn), NO_ATTRIBUTES, ({ dn }) => direct.add(dn));
  }
  const found: Member[] = [];
  // Entries come thousands at a time, so whatever can wait is left to the loop below.
  await searchAll(reader, memberFilter(reader, group.dn), [...NAME_ATTRIBUTES, ...attributes], (entry) => {
    const { dn } = entry;
    found.push({ dn, foldedName: folded(nameOf(entry)), isDirect: areAllDirect || direct.has(dn), isGroup: false });
    if (found.length > MAX_MEMBERS) throw new Refusal(400, 'The group is too large to show. Use the members command.');
    onEntry?.(entry);
  });
  const accounts: Member[] = [];
  const groups: Member[] = [];
  await forEachYielding(found, (member) => {
    member.isGroup = graph.vertexAt(graph.schema.dnKey(member.dn)) !== undefined;
    (member.isGroup ? groups : accounts).push(member);
  });
  return (await sortedByName(accounts)).concat(await sortedByName(groups));
}

/** The directory's own `memberOf` comes first, since it also answers for a group that is hidden from the account. */
function memberFilter({ graph }: Reader, dn: string): Filter {
  const types = graph.model.memberOf.all.filter(({ isDirect }) => !isDirect);
  return equality((types.find(({ isNative }) => isNative) ?? types[0])?.name ?? IS_DIRECT_MEMBER_OF, dn);
}

async function searchAll(
  reader: Reader,
  filter: Filter,
  attributes: readonly string[],
  onEntry: OnEntry,
): Promise<void> {
  const { namingContexts, watched } = reader.graph.model.bases;
  const bases = reader.graph.model.bases.outermost([...namingContexts, ...watched]);
  if (await reader.searchUnder(bases, { filter, attributes }, onEntry)) return;
  throw new Refusal(502, "One of the directory's limits ended the search before all members were found.");
}
