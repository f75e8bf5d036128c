import { LRUCache } from 'lru-cache';
import { Slots } from '../../async/slots.ts';
import { forEachYielding, yieldToEventLoop } from '../../async/yielding.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { equality, type Filter } from '../../ldap/filter/filter.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { MembersAnswer } from '../api.ts';
import { IS_DIRECT_MEMBER_OF, type OnEntry, type Reader } from '../directory/reader.ts';
import { firstText, readSummaries } from '../directory/summaries.ts';
import { notFound, Refusal } from '../refusal.ts';
import { folded } from './search.ts';

const PAGE_SIZE = 50;
const MAX_MEMBERS = 1_000_000;
/** Smaller groups are listed anew for each page, and never wait for larger ones. */
const LARGE_GROUP = 2000;
const LARGE_LISTINGS_AT_ONCE = 2;
const KEPT_FOR = 60_000;

export interface Member {
  readonly dn: string;
  /** Its `cn`, by which a list can be filtered. */
  readonly name: string;
  readonly order: string;
  readonly isDirect: boolean;
  readonly isGroup: boolean;
}

export interface MemberList {
  readonly groupDn: string;
  /** By DN, with groups last. */
  readonly members: readonly Member[];
}

/** Lists groups by the searches that an application would send. */
export class MemberLists {
  readonly #slots = new Slots(LARGE_LISTINGS_AT_ONCE);
  readonly #recent = new LRUCache<string, MemberList>({
    maxSize: MAX_MEMBERS,
    sizeCalculation: ({ members }) => members.length,
    ttl: KEPT_FOR,
    ttlAutopurge: true,
  });

  /** With `mayReuse`, a large group's list may be the one that this session was last given, so that paging is quick. */
  async get(reader: Reader, session: string, dn: string, mayReuse: boolean): Promise<MemberList> {
    const key = `${session} ${reader.keyOf(dn)}`;
    const recent = mayReuse ? this.#recent.get(key) : undefined;
    if (recent) return recent;
    const list = await this.list(reader, dn);
    if (list.members.length >= LARGE_GROUP) this.#recent.set(key, list);
    else this.#recent.delete(key);
    return list;
  }

  /** `onEntry` is given each member with the attributes asked for. */
  async list(
    reader: Reader,
    dn: string,
    attributes: readonly string[] = ['cn'],
    onEntry?: OnEntry,
  ): Promise<MemberList> {
    const vertex = reader.graph.vertexAt(reader.keyOf(dn));
    const entry = vertex && (await reader.read(dn, NO_ATTRIBUTES));
    if (!entry) throw notFound('group');
    const isLarge = reader.graph.estimateOf(vertex) >= LARGE_GROUP;
    if (isLarge) await this.#slots.take();
    try {
      return { groupDn: entry.dn, members: await findMembers(reader, vertex, attributes, onEntry) };
    } finally {
      if (isLarge) this.#slots.release();
    }
  }
}

async function findMembers(
  reader: Reader,
  group: Vertex,
  attributes: readonly string[],
  onEntry: OnEntry | undefined,
): Promise<Member[]> {
  const { graph } = reader;
  // For a visible group the graph gives what a second search would, at no cost to the directory.
  const direct = (await reader.maySeeMembers(group.dn)) ? undefined : new Set<string>();
  if (direct)
    await searchAll(reader, equality(IS_DIRECT_MEMBER_OF, group.dn), NO_ATTRIBUTES, ({ dn }) => direct.add(dn));
  const found = new Map<string, Member>();
  await searchAll(reader, memberFilter(reader, group.dn), attributes, (entry) => {
    const { dn } = entry;
    const dnId = graph.dnTable.find(graph.schema.dnKey(dn));
    const isDirect = direct?.has(dn) ?? graph.membership(graph.vertexOf(group.dnId) ?? group, dnId, 'direct') === 'yes';
    const isGroup = graph.vertexOf(dnId) !== undefined;
    found.set(dn, {
      dn,
      name: firstText(entry, 'cn') ?? '',
      order: `${Number(isGroup)}${orderOf(dn)}`,
      isDirect,
      isGroup,
    });
    if (found.size > MAX_MEMBERS) throw new Refusal(400, 'The group is too large to show. Use the members command.');
    onEntry?.(entry);
  });
  return sorted([...found.values()]);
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

/** Numbers are padded, so that u9 comes before u10. */
function orderOf(dn: string): string {
  return dn.toLowerCase().replace(/\d+/g, (digits) => digits.padStart(10, '0'));
}

/** A merge sort, which unlike `Array.sort` lets LDAP clients be served in between. */
async function sorted(members: Member[]): Promise<Member[]> {
  await yieldToEventLoop();
  if (members.length <= LARGE_GROUP) return members.sort((a, b) => (a.order < b.order ? -1 : 1));
  const half = members.length >> 1;
  const [left, right] = [await sorted(members.slice(0, half)), await sorted(members.slice(half))];
  const merged: Member[] = [];
  let taken = 0;
  await forEachYielding(members, (_, index) => {
    const [a, b] = [left[taken], right[index - taken]];
    const isLeft = !b || (a !== undefined && a.order < b.order);
    merged.push((isLeft ? a : b) as Member);
    if (isLeft) taken++;
  });
  return merged;
}

export interface MembersQuestion {
  readonly isDirect: boolean;
  /** Part of a name or a DN. */
  readonly text: string;
  readonly page: number;
}

export async function membersAnswer(
  reader: Reader,
  list: MemberList,
  question: MembersQuestion,
): Promise<MembersAnswer> {
  const counts = { direct: 0, total: list.members.length, groups: 0 };
  const text = folded(question.text.trim());
  const matching: Member[] = [];
  await forEachYielding(list.members, (member) => {
    if (member.isDirect) counts.direct++;
    if (member.isGroup) counts.groups++;
    if ((member.isDirect || !question.isDirect) && (!text || folded(`${member.name} ${member.dn}`).includes(text)))
      matching.push(member);
  });
  const pages = Math.max(1, Math.ceil(matching.length / PAGE_SIZE));
  const page = Math.min(question.page, pages);
  const shown = new Map(matching.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE).map((each) => [each.dn, each]));
  const summaries = await readSummaries(reader, [...shown.keys()]);
  const members = summaries.map((each) => ({ ...each, isDirect: shown.get(each.dn)?.isDirect ?? false }));
  return { counts, matches: matching.length, page, pages, members };
}
