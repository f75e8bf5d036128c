import { isCutShort } from '../../access/finder.ts';
import { forEachYielding } from '../../async/yielding.ts';
import { urlFaults } from '../../groups/analysis/faults.ts';
import { covers } from '../../groups/bases.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { type MemberUrl, parseMemberUrl } from '../../groups/urls/member-url.ts';
import { Attributes, Classes } from '../../groups/vocabulary.ts';
import { meansAbsent } from '../../ldap/channel.ts';
import { attribute, type Entry } from '../../ldap/entry.ts';
import { formatLine, formatModify } from '../../ldap/ldif-format.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { SCOPES } from '../../ldap/scope.ts';
import { LdapUrl } from '../../ldap/url.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { Sample, TrialAnswer } from '../api.ts';
import type { MemberLists } from '../directory/member-lists.ts';
import type { Reader } from '../directory/reader.ts';
import { readSummaries } from '../directory/summaries.ts';
import { notFound, Refusal } from '../refusal.ts';

const SAMPLE_SIZE = 20;
const MAX_SELECTED = 1_000_000;
/** In seconds, for each page. */
const TIME_LIMIT = 30;
const NEW_GROUP = 'new-group';

type Question = Readonly<Partial<Record<'base' | 'scope' | 'filter' | 'group', string>>>;

/** Runs a URL's search as the account, and compares the result with a group. Writes nothing. */
export async function trialAnswer(reader: Reader, lists: MemberLists, question: Question): Promise<TrialAnswer> {
  const { graph } = reader;
  const { url, parsed } = urlOf(question, reader);
  const vertex = question.group ? graph.vertexAt(reader.keyOf(question.group)) : undefined;
  const [group] = vertex ? await readSummaries(reader, [vertex.dn]) : [];
  if (question.group && !group) throw notFound('group');
  if (vertex && graph.wouldLoop({ group: vertex.key, inner: [], tested: parsed.tested })) {
    throw new Refusal(400, 'This URL is not allowed in that group: the group would depend on itself.');
  }
  const warnings = urlFaults(graph.topology, parsed).map(({ message, fix }) => `${message}. Fix: ${fix}`);
  const { selected, isPartial } = await select(reader, url, warnings);
  const answer = { url: parsed.text, selected: await sampleOf(reader, selected), isPartial, warnings };
  if (!vertex || !group) return { ...answer, ldif: newGroupLdif(reader, parsed.text) };

  const ldif = changeLdif(reader, vertex, parsed.text) ?? newGroupLdif(reader, parsed.text);
  if (isPartial || !(await reader.maySeeMembers(vertex.dn))) {
    warnings.push(
      `No comparison is made, since ${isPartial ? 'the search was cut short' : "your account may not see the group's members"}.`,
    );
    return { ...answer, ldif };
  }
  if (!graph.isComplete(vertex)) warnings.push('The group is incomplete, so only its known members are compared.');
  const lost = new Set<string>();
  const gained = new Set<string>();
  await forEachYielding(selected, (dn) => gained.add(dn));
  await forEachYielding(await lists.list(reader, vertex.dn), ({ dn, isGroup }) => {
    if (!gained.delete(dn) && !isGroup) lost.add(dn);
  });
  return {
    ...answer,
    comparison: { group, gained: await sampleOf(reader, gained), lost: await sampleOf(reader, lost) },
    ldif,
  };
}

/** Refuses what the proxy would refuse in a write, before the directory is asked. */
function urlOf(
  { base = '', scope: scopeText = 'sub', filter = '' }: Question,
  { graph }: Reader,
): { url: LdapUrl; parsed: MemberUrl } {
  const scope = SCOPES.find((each) => each === scopeText);
  if (!scope) throw new Refusal(400, `The scope is one of ${SCOPES.join(', ')}.`);
  try {
    const url = new LdapUrl({ name: base.trim(), scope, filter: filter.trim() || undefined }, graph.schema);
    return { url, parsed: parseMemberUrl(url.toString(), graph.model) };
  } catch (error) {
    throw error instanceof LdapError ? new Refusal(400, error.message) : error;
  }
}

async function select(
  reader: Reader,
  url: LdapUrl,
  warnings: string[],
): Promise<{ selected: Set<string>; isPartial: boolean }> {
  const { members } = reader.graph.model.bases;
  const selected = new Set<string>();
  let outside = 0;
  let isPartial = false;
  const collect = ({ dn }: Entry): void => {
    if (covers(members, reader.keyOf(dn))) selected.add(dn);
    else outside++;
    if (selected.size > MAX_SELECTED) throw new Refusal(400, 'The URL selects too many entries to show.');
  };
  for (const baseObject of url.name === '' ? members.map(({ dn }) => dn) : [url.name]) {
    const request = {
      baseObject,
      scope: url.scope,
      filter: url.filter,
      attributes: NO_ATTRIBUTES,
      timeLimit: TIME_LIMIT,
    };
    const result = await reader.search(request, collect, true);
    if (isCutShort(result.code) || result.code === ResultCode.timeLimitExceeded) isPartial = true;
    else if (meansAbsent(result.code))
      warnings.push(`${baseObject} does not exist, or your account may not search it.`);
    else if (result.code !== ResultCode.success) throw LdapError.from(result);
  }
  if (isPartial) warnings.push("The directory's limit for your account ended the search, so more entries may match.");
  if (outside > 0) warnings.push(`Matches outside groups.member-base-dn are left out: ${outside}.`);
  return { selected, isPartial };
}

async function sampleOf(reader: Reader, dns: ReadonlySet<string>): Promise<Sample> {
  const first: string[] = [];
  for (const dn of dns) if (first.push(dn) === SAMPLE_SIZE) break;
  return { count: dns.size, sample: await readSummaries(reader, first) };
}

/** Undefined unless the group's entry stores its URLs, which a further kind does in an attribute of its own. */
function changeLdif({ graph }: Reader, { dn, key, group }: Vertex, url: string): string | undefined {
  const type = group.definingAttributes.find((name) => graph.model.urlAttributes.includes(name));
  if (type === undefined || graph.model.declared.has(key)) return undefined;
  return formatModify(dn, [{ operation: 'replace', attribute: attribute(type, url) }]);
}

function newGroupLdif({ graph }: Reader, url: string): string {
  const lines = {
    dn: `cn=${NEW_GROUP},${graph.model.bases.groups[0]?.dn}`,
    changetype: 'add',
    objectClass: Classes.groupOfUrls,
    cn: NEW_GROUP,
    [Attributes.memberUrl]: url,
  };
  return `${Object.entries(lines)
    .map(([name, value]) => formatLine(name, Buffer.from(value)))
    .join('')}\n`;
}
