import { covers } from '../../groups/bases.ts';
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

/** An entry that a write is about to delete or rename. */
export interface Leaving {
  readonly dn: string;
  readonly key: DnKey;
  /** Undefined for a delete. */
  readonly newDn: string | undefined;
  /** Undefined also if the new DN is malformed. */
  readonly newKey: DnKey | undefined;
  readonly subtree: boolean;
  readonly uids: UidChange | undefined;
}

/** False if `obstacleTo` has nothing to ask the directory. */
export function mayMeetObstacle(rules: Rules, leaving: Leaving): boolean {
  return mayTakeGroup(rules, leaving) || (leaving.newDn === undefined && rules.options.onDelete === 'refuse');
}

/** Why the write must be refused, if so. The reason names no entry, since the client may not see that one. */
export async function obstacleTo(service: ServiceClient, rules: Rules, leaving: Leaving): Promise<string | undefined> {
  const isDelete = leaving.newDn === undefined;
  const takesGroup = mayTakeGroup(rules, leaving);
  const [isTargeted, isNegated, isListed] = await Promise.all([
    takesGroup && isDelete && isTarget(service, rules, leaving),
    takesGroup && wouldLiftNegation(service, rules, leaving),
    isDelete && rules.options.onDelete === 'refuse' && isReferredTo(service, rules, leaving),
  ]);
  const subject = leaving.subtree ? 'the subtree holds an entry that' : 'the entry';
  if (isTargeted) {
    return `${subject} is the target of a virtual static group; delete that group or change its target first`;
  }
  if (isNegated) return `${subject} is a group whose members a dynamic group's URL excludes; change that URL first`;
  if (!isListed) return undefined;
  return `${subject} is still referred to by ${rules.options.attributeType.join(' or ')}; remove the references first`;
}

/** The proxy does not edit its settings, so the operator must. */
export function declaredGroupsNaming(rules: Rules, leaving: Leaving): string[] {
  if (leaving.newKey === leaving.key) return [];
  return rules.groups.declared.flatMap(({ dn, target, memberUrl = [] }) => {
    const inUrls = memberUrl.flatMap((url) => namesIn(rules, 'memberurl', url).map((name) => name.dn));
    return [dn, target, ...inUrls].some((name) => leaves(rules, name, leaving)) ? dn : [];
  });
}

function mayTakeGroup({ groupBases }: Rules, { key, newKey, subtree }: Leaving): boolean {
  if (newKey === key) return false;
  return covers(groupBases, key) || (subtree && groupBases.some((base) => isWithin(base.key, key)));
}

function leaves({ schema }: Rules, dn: string | undefined, leaving: Leaving): boolean {
  const key = dn === undefined ? undefined : schema.dnKey(dn);
  return key !== undefined && (leaving.subtree ? isWithin(key, leaving.key) : key === leaving.key);
}

async function isTarget(service: ServiceClient, rules: Rules, leaving: Leaving): Promise<boolean> {
  const { declared } = rules.groups;
  if (declared.some(({ dn, target }) => leaves(rules, target, leaving) && !leaves(rules, dn, leaving))) return true;
  return someEntry(service, virtualGroups(rules, rules.groupBases), async (entry) => {
    let isFound = false;
    await findEdits(rules, entry, ({ dn }) => {
      isFound ||= leaves(rules, dn, leaving);
      return undefined;
    });
    return isFound && !leaves(rules, entry.dn, leaving);
  });
}

/** A URL that says "not in this group" would no longer keep that group's members out, unless it is rewritten. */
async function wouldLiftNegation(service: ServiceClient, rules: Rules, leaving: Leaving): Promise<boolean> {
  const { newDn, newKey, key } = leaving;
  if (newDn !== undefined && !newKey) return false;
  const redirect = redirectFor(rules, { id: undefined, from: leaving.dn, to: newDn });
  const keyAfter = (dn: string): DnKey | undefined => {
    if (!leaves(rules, dn, leaving)) return rules.schema.dnKey(dn);
    return newDn === undefined ? undefined : rules.schema.dnKey(rebaseDn(dn, depthOf(key), newDn));
  };
  const isWithinAfter = (bases: Rules['bases'], dn: string): boolean => {
    const after = keyAfter(dn);
    return after !== undefined && covers(bases, after);
  };
  const isLifted = (holder: string, urls: readonly string[], isStored: boolean): boolean => {
    if (keyAfter(holder) === undefined) return false;
    const isRewritten = (dn: string): boolean =>
      isStored &&
      isWithinAfter(rules.definitionBases, holder) &&
      isWithinAfter(rules.groupBases, dn) &&
      typeof redirect({ dn, key: rules.schema.dnKey(dn) }) === 'string';
    return urls
      .flatMap((url) => groupsNegatedBy(rules, url))
      .some((dn) => leaves(rules, dn, leaving) && !isRewritten(dn));
  };
  if (rules.groups.declared.some(({ dn, memberUrl = [] }) => isLifted(dn, memberUrl, false))) return true;
  return someEntry(service, dynamicGroups(rules, rules.groupBases), ({ dn, attributes }) => {
    const urls = attributes.filter(({ type }) => rules.urlTypes.has(rules.schema.canonicalName(type)));
    return isLifted(
      dn,
      urls.flatMap(({ values }) => values.map(String)),
      true,
    );
  });
}

/** References from entries that are deleted too do not count. */
function isReferredTo(service: ServiceClient, rules: Rules, leaving: Leaving): Promise<boolean> {
  const uids = leaving.uids?.freed ?? [];
  const uidKeys = new Set<DnKey | undefined>(uids.map(uidKey));
  const searches = [
    ...(leaving.subtree ? allReferrers(rules) : [...referrersTo(rules, leaving.dn), ...referrersToUids(rules, uids)]),
    ...dynamicGroups(rules, rules.definitionBases),
  ];
  const goes: Redirect = ({ key }) =>
    key !== undefined && (uidKeys.has(key) || (leaving.subtree ? isWithin(key, leaving.key) : key === leaving.key))
      ? GONE
      : undefined;
  return someEntry(
    service,
    searches,
    async (entry) => !leaves(rules, entry.dn, leaving) && (await findEdits(rules, entry, goes)).length > 0,
  );
}

async function someEntry(
  service: ServiceClient,
  searches: readonly SearchRequest[],
  passes: (entry: Entry) => boolean | Promise<boolean>,
): Promise<boolean> {
  let isFound = false;
  const test = async (entry: Entry): Promise<void> => {
    if (!isFound && (await passes(entry))) isFound = true;
  };
  await Promise.all(searches.map((search) => service.search(search, test)));
  return isFound;
}
