import { covers } from '../groups/bases.ts';
import { type DnKey, firstRdn, isWithin, parseDn } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { equality, or, present } from '../ldap/filter/filter.ts';
import { type ModifyRequest, modificationsOf, type SearchRequest, type WriteRequest } from '../ldap/wire/requests.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import type { UidChange } from './journal/journal-format.ts';
import type { Rules } from './rules.ts';

const UID = 'uid';
/** No DN's key starts like this. */
const KEY_PREFIX = '#';
const UIDS_PER_SEARCH = 100;

/** A `memberUid` value refers to an account by its uid. This key lets locks and pending work treat it as a DN. */
export function uidKey(uid: string): DnKey {
  return `${KEY_PREFIX}${encodeURIComponent(uid)}` as DnKey;
}

export function isUidKey(key: DnKey | undefined): boolean {
  return key?.startsWith(KEY_PREFIX) ?? false;
}

export function uidKeysOf(change: UidChange | undefined): DnKey[] {
  return change ? [...change.freed, ...change.shared, ...(change.to === undefined ? [] : [change.to])].map(uidKey) : [];
}

export function uidsOf({ schema }: Rules, { attributes }: Entry): string[] {
  return attributes
    .filter(({ type }) => schema.canonicalName(type) === UID)
    .flatMap(({ values }) => values.map(String));
}

export function takesUidsAway({ maintainsUids, schema }: Rules, { modifications }: ModifyRequest): boolean {
  return (
    maintainsUids &&
    modifications.some(
      ({ operation, attribute }) => operation !== 'add' && schema.canonicalName(attribute.type) === UID,
    )
  );
}

/** The uids that the write gives to its entry. None unless `memberUid` is maintained. */
export function uidKeysGivenBy(rules: Rules, request: WriteRequest): DnKey[] {
  if (!rules.maintainsUids || request.type === 'delete') return [];
  if (request.type === 'modifyDn') return uidsInRdn(rules, request.newRdn).map(uidKey);
  const attributes = modificationsOf(request).flatMap((each) => (each.operation === 'delete' ? [] : each.attribute));
  const inRdn = request.type === 'add' ? uidsInRdn(rules, request.dn) : [];
  return [...uidsOf(rules, { dn: request.dn, attributes }), ...inRdn].map(uidKey);
}

/** The uids that the write would take from its entry, or with `subtree` from a deleted subtree. Undefined if none. */
export async function uidChangeOf(
  service: ServiceClient,
  rules: Rules,
  request: WriteRequest,
  subtree: boolean,
): Promise<UidChange | undefined> {
  const top = rules.schema.dnKey(request.dn) as DnKey;
  const isTreeDelete = subtree && request.type === 'delete';
  const before = new Set<string>();
  const scope = isTreeDelete ? 'sub' : 'base';
  await service.search({ baseObject: request.dn, scope, filter: present(UID), attributes: [UID] }, (entry) => {
    const key = rules.schema.dnKey(entry.dn);
    if (key !== undefined && covers(rules.memberBases, key)) for (const uid of uidsOf(rules, entry)) before.add(uid);
  });
  const after = uidsAfter(rules, request, [...before]);
  const lost = [...before].filter((uid) => !after.includes(uid));
  if (lost.length === 0) return undefined;
  const held = await uidsHeld(service, rules, lost, (key) => (isTreeDelete ? !isWithin(key, top) : key !== top));
  return {
    freed: lost.filter((uid) => !held.has(uid)),
    shared: lost.filter((uid) => held.has(uid)),
    to: after.find((uid) => !before.has(uid)) ?? after[0],
  };
}

/** Those of the uids that some entry has, in the same letter case. */
export async function uidsHeld(
  service: ServiceClient,
  rules: Rules,
  uids: readonly string[],
  counts: (holder: DnKey) => boolean = () => true,
): Promise<Set<string>> {
  const held = new Set<string>();
  for (const search of accountsWith(rules, uids)) {
    await service.search(search, (entry) => {
      const key = rules.schema.dnKey(entry.dn);
      if (key !== undefined && counts(key)) for (const uid of uidsOf(rules, entry)) held.add(uid);
    });
  }
  return held;
}

/** Searches that find the entries with these uids, in any letter case. */
export function accountsWith({ memberBases }: Rules, uids: readonly string[]): SearchRequest[] {
  return inGroupsOf(uids).flatMap((some) => {
    const filter = or(some.map((uid) => equality(UID, uid)));
    return memberBases.map(({ dn }) => ({ baseObject: dn, scope: 'sub', filter, attributes: [UID] }) as const);
  });
}

/** As many as one filter should name. */
export function inGroupsOf(uids: readonly string[]): string[][] {
  const groups: string[][] = [];
  for (let at = 0; at < uids.length; at += UIDS_PER_SEARCH) groups.push(uids.slice(at, at + UIDS_PER_SEARCH));
  return groups;
}

function uidsAfter(rules: Rules, request: WriteRequest, before: readonly string[]): readonly string[] {
  // The directory compares uids without regard to case.
  const isAmong = (uids: readonly string[], uid: string): boolean =>
    uids.some((each) => each.trim().toLowerCase() === uid.trim().toLowerCase());
  const without = (uids: readonly string[], gone: readonly string[]): string[] =>
    uids.filter((uid) => !isAmong(gone, uid));
  if (request.type === 'delete') return [];
  if (request.type === 'modifyDn') {
    const kept = request.deleteOldRdn ? without(before, uidsInRdn(rules, request.dn)) : before;
    return [...kept, ...without(uidsInRdn(rules, request.newRdn), kept)];
  }
  let uids = before;
  for (const { operation, attribute } of modificationsOf(request)) {
    if (rules.schema.canonicalName(attribute.type) !== UID) continue;
    const values = attribute.values.map(String);
    if (operation === 'delete') uids = values.length === 0 ? [] : without(uids, values);
    else uids = operation === 'replace' ? values : [...uids, ...values];
  }
  return uids;
}

function uidsInRdn({ schema }: Rules, dn: string): string[] {
  if (!schema.dnKey(dn)) return [];
  const [rdn = []] = parseDn(firstRdn(dn));
  return rdn.filter(({ type }) => schema.canonicalName(type) === UID).map(({ value }) => value);
}
