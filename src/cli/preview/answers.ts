import { anyReadableEntry } from '../../access/finder.ts';
import { mapBounded } from '../../async/map-bounded.ts';
import { type Base, covers } from '../../groups/bases.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { type Channel, readEntryAt } from '../../ldap/channel.ts';
import { type DnKey, splitOptionalUid } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { Filter } from '../../ldap/filter/filter.ts';
import { ResultCode } from '../../ldap/result.ts';
import { pagedResults, pageOf } from '../../ldap/wire/controls.ts';
import { Op } from '../../ldap/wire/message.ts';
import { encodeSearchRequest } from '../../ldap/wire/requests.ts';
import { decodeEntry, resultCodeOf } from '../../ldap/wire/responses.ts';
import { PAGE_SIZE } from '../../upstream/batches.ts';
import { completeRanges, hasRanges } from '../../upstream/ranges.ts';

/** The members of each group, as numbers from `Spellings`. A member may be listed more than once. */
export type MembersByGroup = Map<number, number[]>;

/** Who is in which group, as the directory or the proxy tells one account. Applications ask in these two ways. */
export interface Answers {
  /** From the entries' member-of attributes. */
  readonly byEntry: MembersByGroup;
  /** From the groups' member attributes. */
  readonly byGroup: MembersByGroup;
  readonly entriesRead: number;
}

const DIRECTORY_MEMBER_OF = ['memberOf', 'isMemberOf'];

/** Numbers DNs, so that the answers of both sides take little room and compare in any spelling. */
export class Spellings {
  readonly dns: string[] = [];
  readonly keys: DnKey[] = [];
  readonly #graph: GroupGraph;
  readonly #bySpelling = new Map<string, number | undefined>();
  readonly #byKey = new Map<DnKey, number>();

  constructor(graph: GroupGraph) {
    this.#graph = graph;
  }

  /** Undefined for a value that names no entry, such as the placeholder. */
  numberOf(dn: string): number | undefined {
    if (this.#bySpelling.has(dn)) return this.#bySpelling.get(dn);
    const key = this.#graph.model.memberKey(dn);
    if (key !== undefined && !this.#byKey.has(key)) {
      this.#byKey.set(key, this.dns.length);
      this.dns.push(dn);
      this.keys.push(key);
    }
    const number = key && this.#byKey.get(key);
    this.#bySpelling.set(dn, number);
    return number;
  }
}

/** Asks the questions on `channel`, which leads to the directory itself or through the proxy. */
export async function answersOn(
  channel: Channel,
  graph: GroupGraph,
  spellings: Spellings,
  onProgress: (read: string) => void,
): Promise<Answers> {
  const { model, schema, dnTable } = graph;
  const byEntry: MembersByGroup = new Map();
  const byGroup: MembersByGroup = new Map();
  const note = (lists: MembersByGroup, groupDn: string, memberDn: string): void => {
    const [group, member] = [spellings.numberOf(groupDn), spellings.numberOf(memberDn)];
    if (group === undefined || member === undefined) return;
    const list = lists.get(group);
    if (list) list.push(member);
    else lists.set(group, [member]);
  };

  const seen = new Set<string>();
  const anyEntry = anyReadableEntry(graph.capabilities);
  for (const base of model.bases.watched) {
    await readAll(channel, graph, base, anyEntry, memberOfNames(graph), ({ dn, attributes }) => {
      onProgress(`${seen.add(dn).size} of ${graph.entryCount} entries`);
      for (const { values } of attributes) for (const value of values) note(byEntry, value.toString(), dn);
    });
  }
  let groupsRead = 0;
  for (const base of model.bases.groups) {
    await readAll(channel, graph, base, model.definitionFilter, model.memberAttributes, ({ dn, attributes }) => {
      onProgress(`${++groupsRead} of ${graph.topology.vertices.size} groups`);
      for (const { type, values } of attributes) {
        const isUid = schema.canonicalName(type) === 'memberuid';
        for (const value of values.map(String)) {
          if (!isUid) note(byGroup, dn, splitOptionalUid(value).dn);
          else for (const dnId of graph.entriesWithUid(value)) note(byGroup, dn, dnTable.dnOf(dnId));
        }
      }
    });
  }
  return { byEntry, byGroup, entriesRead: seen.size };
}

/** The directory's own attributes, and a computed one unless it is among those. */
function memberOfNames({ model, schema }: GroupGraph): string[] {
  const own = DIRECTORY_MEMBER_OF.filter((name) => schema.attributeType(name));
  return own.some((name) => model.memberOf.named(name))
    ? own
    : [...own, ...model.options.memberOfAttributes.slice(0, 1)];
}

/** An application's account often has a size limit, or cannot read the base. Then each entry is read on its own. */
async function readAll(
  channel: Channel,
  graph: GroupGraph,
  base: Base,
  filter: Filter,
  attributes: readonly string[],
  onEntry: (entry: Entry) => void,
): Promise<void> {
  const deliver = async (entry: Entry | undefined): Promise<void> => {
    if (entry)
      onEntry(hasRanges(entry) ? await completeRanges(entry, (dn, part) => readEntryAt(channel, dn, [part])) : entry);
  };
  const search = encodeSearchRequest({ baseObject: base.dn, scope: 'sub', filter, attributes });
  for (let cookie: Buffer | undefined = Buffer.alloc(0); ; ) {
    const page: Entry[] = [];
    const done = await channel.request(search, [pagedResults(PAGE_SIZE, cookie)], (response) => {
      if (response.tag === Op.searchResultEntry) page.push(decodeEntry(response));
    });
    if (resultCodeOf(done) !== ResultCode.success) break;
    for (const entry of page) await deliver(entry);
    cookie = pageOf(done.controls)?.cookie;
    if (!cookie?.length) return;
  }
  const isGroupSearch = filter === graph.model.definitionFilter;
  const wanted = [...graph.entries()].filter(
    ({ key }) => covers([base], key) && (!isGroupSearch || graph.vertexAt(key)),
  );
  await mapBounded(wanted, async ({ dn }) => deliver(await readEntryAt(channel, dn, attributes, { filter })));
}
