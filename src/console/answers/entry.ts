import { mapBounded } from '../../async/map-bounded.ts';
import { isNesting, membershipSteps, type Step, unknownGroups } from '../../groups/explain.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { textsOf } from '../../ldap/entry.ts';
import { LdapUrl } from '../../ldap/url.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { EntryAnswer, EntrySummary, ShownStep, Via } from '../api.ts';
import { IS_DIRECT_MEMBER_OF, type Reader } from '../directory/reader.ts';
import { byName, dnsIn, SUMMARY_ATTRIBUTES, summaryOf } from '../directory/summaries.ts';
import { VisibleGroups } from '../directory/visible-groups.ts';
import { notFound } from '../refusal.ts';

const SHOWN_ATTRIBUTES = ['uid', 'sAMAccountName', 'mail', 'title', 'departmentNumber', 'department', 'employeeType'];
const MAX_UNKNOWN = 50;
const PRIMARY_GROUP_ATTRIBUTES = ['gidNumber', 'primaryGroupID'];

/** An entry's groups are those that LDAP gives the account. The graph adds the steps that lead to them. */
export async function entryAnswer(
  reader: Reader,
  dn: string,
  visible = new VisibleGroups(reader),
): Promise<EntryAnswer> {
  const { graph, memberOfNames } = reader;
  reader.keyOf(dn);
  const wanted = new Set([...SUMMARY_ATTRIBUTES, ...SHOWN_ATTRIBUTES, ...memberOfNames, IS_DIRECT_MEMBER_OF]);
  const entry = await reader.read(dn, [...wanted]);
  if (!entry) throw notFound('entry');
  const allSteps = membershipSteps(graph, entry.dn);
  const direct = dnsIn(entry, [IS_DIRECT_MEMBER_OF], graph);
  const all = new Map([...dnsIn(entry, memberOfNames, graph), ...direct]);
  // Steps name groups as the graph spells them.
  const dns = new Map([...all].map(([key, value]) => [graph.vertexAt(key)?.dn ?? value, key]));
  await visible.load([...dns.keys()]);
  const isDirect = (group: string): boolean => direct.has(dns.get(group) as DnKey);

  const shown = await mapBounded(allSteps, async (step) => {
    if (!dns.has(step.group)) return undefined;
    if (isNesting(step)) return dns.has(step.from) ? visible.showNesting(step) : undefined;
    const { from, group, via, url } = step;
    return isDirect(group) && (await maySeeReason(reader, visible, step)) ? { from, group, via, url } : undefined;
  });
  const groups = [...dns.keys()].map((group) => ({ ...visible.summaryOf(group), isDirect: isDirect(group) }));
  groups.sort(byName);
  const unexplained = groups.map(({ dn: group }): ShownStep => {
    const via: Via = graph.model.mayBeGroup(dns.get(group) as DnKey) ? 'hidden' : 'directory';
    return { from: entry.dn, group, via: isDirect(group) ? 'direct' : via };
  });
  const attributes = SHOWN_ATTRIBUTES.map((name) => [name, textsOf(entry, name)] as const);
  return {
    entry: summaryOf(entry, graph),
    attributes: Object.fromEntries(attributes.filter(([, values]) => values.length > 0)),
    groups,
    unknown: await unknownAmong(
      reader,
      visible,
      unknownGroups(graph, entry.dn).filter((group) => !dns.has(group)),
    ),
    steps: connected(
      shown.filter((step) => step !== undefined),
      unexplained,
    ),
  };
}

/** Those of the incomplete groups whose members the account may see. */
async function unknownAmong(reader: Reader, visible: VisibleGroups, dns: readonly string[]): Promise<EntrySummary[]> {
  const found: EntrySummary[] = [];
  for (let at = 0; at < dns.length && found.length < MAX_UNKNOWN; at += MAX_UNKNOWN) {
    const batch = dns.slice(at, at + MAX_UNKNOWN);
    await visible.load(batch);
    const shown = await mapBounded(batch, async (dn) => visible.get(dn) && (await reader.maySeeMembers(dn)));
    found.push(...batch.filter((_, index) => shown[index]).map((dn) => visible.summaryOf(dn)));
  }
  return found.slice(0, MAX_UNKNOWN).sort(byName);
}

/** A reason can tell of an attribute that the account may not read: which of two URLs matches, for one. */
async function maySeeReason(reader: Reader, visible: VisibleGroups, { from, group, via, url }: Step): Promise<boolean> {
  const { isDefinitionVisible = false, urls = [], vertex } = visible.get(group) ?? {};
  if (via === 'primary') {
    const readable = await Promise.all([
      reader.storedTypes(from, PRIMARY_GROUP_ATTRIBUTES),
      reader.storedTypes(group, ['gidNumber', 'objectSid']),
    ]);
    return readable.every((types) => types.length > 0);
  }
  if (url === undefined) return isDefinitionVisible;
  if (!urls.includes(url)) return false;
  if (isDefinitionVisible && urls.length === 1 && vertex?.group.storedAttributes.length === 0) return true;
  return (await reader.read(from, NO_ATTRIBUTES, LdapUrl.valueOf(url).filter)) !== undefined;
}

/**
 * Adds one of the `unexplained` steps, of which there is one for each group, wherever hidden steps have left a group
 * cut off. The result is nearest first and then by name, so that not even its order tells of what is hidden.
 */
function connected(steps: readonly ShownStep[], unexplained: readonly ShownStep[]): ShownStep[] {
  const order = new Map(unexplained.map(({ group }, index) => [group, index]));
  const sorted = steps.toSorted((a, b) => (order.get(a.group) ?? 0) - (order.get(b.group) ?? 0));
  const onward = new Map<string, ShownStep[]>();
  for (const step of sorted.filter(isNesting)) onward.get(step.from)?.push(step) ?? onward.set(step.from, [step]);
  const entered = new Set(steps.map(({ group }) => group));
  const enteredDirectly = new Set(steps.filter((s) => !isNesting(s) || s.via === 'target').map(({ group }) => group));

  const result: ShownStep[] = [];
  const reached = new Set<string>();
  const follow = (first: readonly ShownStep[]): void => {
    const queue = [...first];
    for (const step of queue) {
      result.push(step);
      if (!reached.has(step.group)) for (const next of onward.get(step.group) ?? []) queue.push(next);
      reached.add(step.group);
    }
  };
  follow([
    ...sorted.filter((step) => !isNesting(step)),
    ...unexplained.filter(({ group, via }) => via === 'direct' && !enteredDirectly.has(group)),
  ]);
  follow(unexplained.filter(({ group }) => !reached.has(group) && !entered.has(group)));
  // What is left lies on or beyond a cycle.
  for (const step of unexplained) if (!reached.has(step.group)) follow([step]);
  return result;
}
