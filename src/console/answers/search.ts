import { forEachYielding } from '../../async/yielding.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { Entry } from '../../ldap/entry.ts';
import { and, equality, type Filter, or } from '../../ldap/filter/filter.ts';
import type { EntrySummary, SearchAnswer } from '../api.ts';
import { folded } from '../directory/names.ts';
import type { Reader } from '../directory/reader.ts';
import { byName, rdnValueOf, readSummaries, SUMMARY_ATTRIBUTES, summaryOf } from '../directory/summaries.ts';
import { Refusal } from '../refusal.ts';

const SHOWN = 20;
const MAX_LENGTH = 1024;
/** In seconds. A search for part of a name is often unindexed, and one is sent as a person types. */
const TIME_LIMIT = 3;
const NAMES = ['uid', 'sAMAccountName', 'mail', 'cn', 'displayName'];
const PERSON_CLASSES = ['person', 'account', 'posixAccount'];

/** The people and groups whose names hold the text, or the entry whose DN it is. */
export async function searchAnswer(reader: Reader, query: string, onlyGroups: boolean): Promise<SearchAnswer> {
  if (query.length > MAX_LENGTH) throw new Refusal(400, `A search has at most ${MAX_LENGTH} characters.`);
  const text = query.trim();
  const [named] = reader.graph.schema.dnKey(text) ? await readSummaries(reader, [text]) : [];
  const [groups, { people, isPartial }] = await Promise.all([
    named ? [named].filter(({ isGroup }) => isGroup) : findGroups(reader, text),
    named || onlyGroups
      ? { people: named && !named.isGroup ? [named] : [], isPartial: false }
      : findPeople(reader, text),
  ]);
  const hasMore = groups.length > SHOWN || people.length > SHOWN;
  return { people: people.slice(0, SHOWN), groups: groups.slice(0, SHOWN), hasMore, isPartial };
}

/** Matches names in the graph, which spares the directory a search, and keeps the groups that the account can read. */
async function findGroups(reader: Reader, text: string): Promise<EntrySummary[]> {
  const wanted = folded(text);
  // By rank: the whole name, its start, anywhere. Within a rank, by length, so that the closest come first.
  const ranked = new Map<number, Vertex[]>();
  await forEachYielding([...reader.graph.topology.vertices.values()], (vertex) => {
    const name = folded(rdnValueOf(vertex.dn));
    const at = name.indexOf(wanted);
    if (at < 0) return;
    const rank = name.length + (at === 0 ? 0 : MAX_LENGTH);
    ranked.get(rank)?.push(vertex) ?? ranked.set(rank, [vertex]);
  });
  const dns = [...ranked].sort(([a], [b]) => a - b).flatMap(([, vertices]) => vertices.map(({ dn }) => dn));
  const found: EntrySummary[] = [];
  for (let at = 0; at < dns.length && found.length <= SHOWN; at += SHOWN + 1) {
    found.push(...(await readSummaries(reader, dns.slice(at, at + SHOWN + 1))));
  }
  return found;
}

async function findPeople(reader: Reader, text: string): Promise<{ people: EntrySummary[]; isPartial: boolean }> {
  const { graph } = reader;
  const names = NAMES.filter((name) => graph.schema.attributeType(name));
  const classes = PERSON_CLASSES.filter((name) => graph.schema.objectClass(name));
  const part = (attribute: string): Filter => ({ type: 'substrings', attribute, any: [Buffer.from(text)] });
  const search = async (filter: Filter): Promise<{ found: EntrySummary[]; isWhole: boolean }> => {
    const entries: Entry[] = [];
    const request = { filter, attributes: SUMMARY_ATTRIBUTES, sizeLimit: SHOWN + 1, timeLimit: TIME_LIMIT };
    const isWhole = await reader.searchUnder(graph.model.bases.members, request, (entry) => entries.push(entry));
    const found = entries.map((entry) => summaryOf(entry, graph)).filter(({ isGroup }) => !isGroup);
    return { found: found.sort(byName), isWhole };
  };
  const [exact, partial] = await Promise.all([
    // An exact match is indexed, and must not be crowded out by others.
    search(or(names.filter((name) => name !== 'displayName').map((name) => equality(name, text)))),
    search(and([or(classes.map((name) => equality('objectClass', name))), or(names.map(part))])),
  ]);
  const people = [...new Map([...exact.found, ...partial.found].map((each) => [each.dn, each])).values()];
  return { people, isPartial: !partial.isWhole && people.length <= SHOWN };
}
