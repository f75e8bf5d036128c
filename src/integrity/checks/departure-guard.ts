import { covers } from '../../groups/bases.ts';
import type { Departure } from '../../groups/departure.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { type DnKey, depthOf, isWithin, rebaseDn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { findEdits } from '../clean-up/edits.ts';
import { redirectFor } from '../clean-up/redirects.ts';
import { allReferrers, dynamicGroups, referrersTo, referrersToUids, virtualGroups } from '../clean-up/referrers.ts';
import type { UidChange } from '../journal/journal-format.ts';
import type { Rules } from '../rules.ts';
import { uidKey } from '../uids.ts';
import { GONE, groupsNegatedBy, namesIn, type Redirect } from '../values.ts';

/** A delete or rename that is about to be sent. */
export interface PlannedDeparture extends Omit<Departure, 'id'> {
  readonly fromKey: DnKey;
  /** Undefined for a delete, and if the new DN is malformed. */
  readonly toKey: DnKey | undefined;
  readonly subtree: boolean;
  readonly uids: UidChange | undefined;
}

/** Whether the write must not go on while `obstacleTo` cannot ask the directory. */
export function mayMeetObstacle(rules: Rules, departure: PlannedDeparture): boolean {
  if (departure.to === undefined && rules.options.onDelete === 'refuse') return true;
  return mayTakeGroup(rules, departure) || declaredGroupsBroken(rules, departure).size > 0;
}

/** Why the write must be refused, if so. The reason names no entry, since the client may not see that one. */
export async function obstacleTo(
  service: ServiceClient,
  rules: Rules,
  graph: GroupGraph | undefined,
  departure: PlannedDeparture,
): Promise<string | undefined> {
  const isDelete = departure.to === undefined;
  const [isTargeted, negated, isListed] = await Promise.all([
    isDelete && mayTakeGroup(rules, departure) && isTarget(service, rules, departure),
    mayLiftNegation(rules, departure) ? negationsLeft(service, rules, departure) : [],
    isDelete && rules.options.onDelete === 'refuse' && isReferredTo(service, rules, departure),
  ]);
  const subject = departure.subtree ? 'the entry, or one beneath it,' : 'the entry';
  if (isTargeted) {
    return `${subject} is the target of a virtual static group; delete that group or change its target first`;
  }
  if (negated.some((negation) => losesGroup(rules, departure, negation))) {
    return `${subject} is a group whose members a dynamic group's URL excludes; change that URL first`;
  }
  if (needsBrokenDeclaration(rules, graph, departure, negated)) {
    return `${subject} is named in groups.declared, for a group whose members a dynamic group's URL excludes`;
  }
  if (!isListed) return undefined;
  return `${subject} is still referred to by ${rules.options.attributeType.join(' or ')}; remove the references first`;
}

/** The proxy does not edit its settings, so the operator must. */
export function declaredGroupsNaming(rules: Rules, departure: PlannedDeparture): string[] {
  if (departure.toKey === departure.fromKey) return [];
  return rules.groups.declared.flatMap(({ dn, target, memberUrl = [] }) => {
    const inUrls = memberUrl.flatMap((url) => namesIn(rules, 'memberurl', url).map((name) => name.dn));
    return [dn, target, ...inUrls].some((name) => leaves(rules, name, departure)) ? dn : [];
  });
}

/** The declared groups that a rename would take members from, since their settings keep the old DN. */
function declaredGroupsBroken(rules: Rules, departure: PlannedDeparture): Set<DnKey | undefined> {
  const dns = departure.toKey ? declaredGroupsNaming(rules, departure) : [];
  return new Set(dns.map((dn) => rules.schema.dnKey(dn)));
}

function mayTakeGroup({ groupBases }: Rules, { fromKey, toKey, subtree }: PlannedDeparture): boolean {
  if (toKey === fromKey) return false;
  return covers(groupBases, fromKey) || (subtree && groupBases.some((base) => isWithin(base.key, fromKey)));
}

function leaves({ schema }: Rules, dn: string | undefined, { fromKey, subtree }: PlannedDeparture): boolean {
  const key = dn === undefined ? undefined : schema.dnKey(dn);
  return key !== undefined && (subtree ? isWithin(key, fromKey) : key === fromKey);
}

/** Undefined if the write deletes the entry at this DN. */
function keyAfter(rules: Rules, dn: string, departure: PlannedDeparture): DnKey | undefined {
  const { fromKey, to } = departure;
  if (!leaves(rules, dn, departure)) return rules.schema.dnKey(dn);
  return to === undefined ? undefined : rules.schema.dnKey(rebaseDn(dn, depthOf(fromKey), to));
}

async function isTarget(service: ServiceClient, rules: Rules, departure: PlannedDeparture): Promise<boolean> {
  const goes = (dn: string | undefined): boolean => leaves(rules, dn, departure);
  if (rules.groups.declared.some(({ dn, target }) => goes(target) && !goes(dn))) return true;
  return someEntry(service, virtualGroups(rules, rules.groupBases), async (entry) => {
    let isFound = false;
    await findEdits(rules, entry, ({ dn }) => {
      isFound ||= goes(dn);
      return undefined;
    });
    return isFound && !goes(entry.dn);
  });
}

/** A URL that says "not in this group". */
interface Negation {
  readonly group: string;
  /** Whether clean-up rewrites the URL when a DN in it changes. */
  readonly isMaintained: boolean;
}

function mayLiftNegation(rules: Rules, departure: PlannedDeparture): boolean {
  const { fromKey, to, toKey } = departure;
  if (toKey === fromKey || (to !== undefined && !toKey)) return false;
  // Through the directory's own `memberOf`, a URL can test a group anywhere.
  const hasOwnMemberOf = ['memberOf', 'isMemberOf'].some((name) => rules.schema.attributeType(name));
  return hasOwnMemberOf || mayTakeGroup(rules, departure) || declaredGroupsBroken(rules, departure).size > 0;
}

/** Those in the URLs of the groups that outlast the write. */
async function negationsLeft(service: ServiceClient, rules: Rules, departure: PlannedDeparture): Promise<Negation[]> {
  const negations: Negation[] = [];
  const add = (holder: string, urls: readonly string[], isStored: boolean): void => {
    const key = keyAfter(rules, holder, departure);
    if (key === undefined) return;
    const isMaintained = isStored && covers(rules.definitionBases, key);
    for (const group of urls.flatMap((url) => groupsNegatedBy(rules, url))) negations.push({ group, isMaintained });
  };
  for (const { dn, memberUrl = [] } of rules.groups.declared) add(dn, memberUrl, false);
  await searchAll(service, dynamicGroups(rules, rules.groupBases), ({ dn, attributes }) => {
    const stored = attributes.filter(({ type }) => rules.urlTypes.has(rules.schema.canonicalName(type)));
    const urls = stored.flatMap(({ values }) => values.map(String));
    add(dn, urls, true);
    return undefined;
  });
  return negations;
}

/** Whether the URL would be left without its group, and so no longer keep that group's members out. */
function losesGroup(rules: Rules, departure: PlannedDeparture, { group, isMaintained }: Negation): boolean {
  if (!leaves(rules, group, departure)) return false;
  const [before, after] = [rules.schema.dnKey(group), keyAfter(rules, group, departure)];
  if (!before || !after || !isMaintained) return true;
  if (covers(rules.groupBases, before) && !covers(rules.groupBases, after)) return true;
  return typeof redirectFor(rules, { id: undefined, ...departure })({ dn: group, key: before }) !== 'string';
}

/** Whether a negated group takes members from a declared group that the write breaks. */
function needsBrokenDeclaration(
  rules: Rules,
  graph: GroupGraph | undefined,
  departure: PlannedDeparture,
  negations: readonly Negation[],
): boolean {
  const broken = declaredGroupsBroken(rules, departure);
  if (broken.size === 0 || negations.length === 0) return false;
  // Without a graph, any negated group may nest it.
  if (!graph) return true;
  const reached = new Set(negations.map(({ group }) => rules.schema.dnKey(group)));
  for (const key of reached) {
    if (broken.has(key)) return true;
    const vertex = graph.vertexAt(key);
    if (!vertex) continue;
    for (const inner of graph.innerGroupsOf(vertex)) reached.add(inner.key);
    for (const tested of vertex.urls.flatMap((url) => url.tested)) reached.add(tested);
  }
  return false;
}

/** References from entries that are deleted too do not count. */
function isReferredTo(service: ServiceClient, rules: Rules, departure: PlannedDeparture): Promise<boolean> {
  const { from, fromKey, subtree } = departure;
  const uids = departure.uids?.freed ?? [];
  const uidKeys = new Set<DnKey | undefined>(uids.map(uidKey));
  const searches = [
    ...(subtree ? allReferrers(rules) : [...referrersTo(rules, from), ...referrersToUids(rules, uids)]),
    ...dynamicGroups(rules, rules.definitionBases),
  ];
  const goes: Redirect = ({ key }) =>
    key !== undefined && (uidKeys.has(key) || (subtree ? isWithin(key, fromKey) : key === fromKey)) ? GONE : undefined;
  return someEntry(
    service,
    searches,
    async (entry) => !leaves(rules, entry.dn, departure) && (await findEdits(rules, entry, goes)).length > 0,
  );
}

async function someEntry(
  service: ServiceClient,
  searches: readonly SearchRequest[],
  passes: (entry: Entry) => Promise<boolean>,
): Promise<boolean> {
  let isFound = false;
  await searchAll(service, searches, async (entry) => {
    if (!isFound && (await passes(entry))) isFound = true;
  });
  return isFound;
}

async function searchAll(
  service: ServiceClient,
  searches: readonly SearchRequest[],
  onEntry: (entry: Entry) => Promise<void> | undefined,
): Promise<void> {
  await Promise.all(searches.map((search) => service.search(search, onEntry)));
}
