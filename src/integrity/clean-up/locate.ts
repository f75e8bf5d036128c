import { parentDn } from '../../ldap/dn.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { Intent, UidChange } from '../journal/journal-format.ts';
import { type FoundEntry, findAt, findById, hasSubordinates } from '../lookups.ts';
import type { Rules } from '../rules.ts';
import { uidKey, uidsHeld, uidsOf } from '../uids.ts';
import type { CleanUp } from './redirects.ts';
import type { Task } from './task.ts';

/** Where an entry is now. It has no DN if it was deleted. */
interface Place {
  readonly dn: string | undefined;
  readonly isHidden?: boolean;
}

interface UidsNow {
  readonly uids: UidChange | undefined;
  /** Those of its freed uids that a newcomer has taken. */
  readonly reused: readonly string[];
}

const NO_UIDS: UidsNow = { uids: undefined, reused: [] };

/** Asks the directory what became of the task's entry, and says what to clean up. Undefined if it shows no change. */
export async function cleanUpsFor(service: ServiceClient, rules: Rules, task: Task): Promise<CleanUp[] | undefined> {
  const { intent, isConfirmed } = task;
  const { id, dn: from, newDn } = intent;
  const isMove = newDn !== undefined && newDn !== from;
  const [here, there, hasChildren] = await Promise.all([
    findAt(service, from),
    isMove ? findAt(service, newDn) : undefined,
    isMove && !intent.subtree && hasSubordinates(service, newDn),
  ]);
  const { dn: to, isHidden = false } = await locate(service, intent, isConfirmed, here, there);
  if (to === from && !(await hasLostUids(service, rules, intent))) {
    const isBack = task.shownBy === service.url && newDn !== undefined && !task.keepsDn;
    // An earlier attempt may have rewritten some references before the entry was moved back.
    return isBack ? [{ id, from: newDn, to, subtree: intent.subtree, onlyDangling: true }] : undefined;
  }
  const isElsewhere = !isAsIntended(rules.schema, intent, to);
  const subtree =
    intent.subtree || (isElsewhere ? to !== undefined && (await hasSubordinates(service, to)) : hasChildren);
  const isOwnWrite = intent.origin === 'request' && (isConfirmed || !isElsewhere);
  // Where the server keeps links, a value that names a live entry can only mean that entry.
  const onlyDangling = !isOwnWrite || rules.capabilities.maintainsLinks;
  const { uids, reused } = isOwnWrite || to === undefined ? await uidsNow(service, rules, intent, to) : NO_UIDS;
  const isDnReused = id !== undefined && here?.id !== undefined && here.id !== id;
  const names = [...(isDnReused ? [task.from] : []), ...reused.map(uidKey)];
  const reuse = intent.referrers && names.length > 0 ? { names, earlierReferrers: intent.referrers } : undefined;
  const cleanUps: CleanUp[] = [{ id, from, to, subtree, uids, onlyDangling, isHidden, reuse }];
  // An earlier attempt may have rewritten some references to the DN that the entry has since left.
  if (isConfirmed && isElsewhere && newDn) cleanUps.push({ id, from: newDn, to, subtree, onlyDangling: true });
  return cleanUps;
}

export function isAsIntended(schema: Schema, { newDn }: Intent, to: string | undefined): boolean {
  if (to === undefined || newDn === undefined) return to === newDn;
  return schema.dnKey(to) === schema.dnKey(newDn);
}

/** `here` and `there` are the entries at the old DN and the new one. */
async function locate(
  service: ServiceClient,
  intent: Intent,
  isConfirmed: boolean,
  here?: FoundEntry,
  there?: FoundEntry,
): Promise<Place> {
  const { dn, id, newDn } = intent;
  if (id === undefined || [here, there].some((each) => each && !each.id))
    return locateByName(intent, isConfirmed, here, there);
  const seen = [here, there].find((each) => each?.id === id);
  if (seen) return { dn: seen.dn };
  const isOwnConfirmed = isConfirmed && intent.origin === 'request';
  // The search by ID may have no index, and the directory has said what it did.
  if (isOwnConfirmed && newDn === undefined) return { dn: undefined };
  const found = await findById(service, id);
  if (found) return { dn: found.dn };

  // An entry that the service account cannot find may only be hidden from it.
  if (intent.hidden && !isConfirmed && !here) return { dn };
  if (newDn === undefined || newDn === dn || there) return { dn: undefined };
  return isConfirmed || (await mayHideEntries(service, intent, newDn))
    ? { dn: newDn, isHidden: true }
    : { dn: undefined };
}

/** Without an ID, only the directory's answer or a DN that is free shows that something happened. */
function locateByName(intent: Intent, isConfirmed: boolean, here?: FoundEntry, there?: FoundEntry): Place {
  const { dn, newDn } = intent;
  if (!isConfirmed && (here || (intent.hidden && !there))) return { dn: here?.dn ?? dn };
  if (there || newDn === undefined) return { dn: there?.dn };
  return isConfirmed ? { dn: newDn, isHidden: true } : { dn: undefined };
}

/** Whether a move would have taken the entry to a parent under which the service account sees nothing. */
async function mayHideEntries(service: ServiceClient, { dn }: Intent, newDn: string): Promise<boolean> {
  const { schema } = service.capabilities;
  const parent = parentDn(newDn);
  return schema.dnKey(parent) !== schema.dnKey(parentDn(dn)) && !(await hasSubordinates(service, parent));
}

async function hasLostUids(service: ServiceClient, rules: Rules, { dn, uids, newDn }: Intent): Promise<boolean> {
  const entry = uids && newDn === dn ? await service.read(dn, ['uid']) : undefined;
  if (!uids || !entry) return false;
  const held = uidsOf(rules, entry);
  return [...uids.freed, ...uids.shared].some((uid) => !held.includes(uid));
}

/** Entries may have taken or given up the uids without the proxy, since the intent was written. */
async function uidsNow(
  service: ServiceClient,
  rules: Rules,
  { uids, referrers }: Intent,
  dn: string | undefined,
): Promise<UidsNow> {
  if (!uids) return NO_UIDS;
  const lost = [...uids.freed, ...uids.shared];
  const own = dn === undefined ? undefined : rules.schema.dnKey(dn);
  const [byOthers, byItself] = await Promise.all([
    uidsHeld(service, rules, lost, (holder) => holder !== own),
    own === undefined ? undefined : uidsHeld(service, rules, lost, (holder) => holder === own),
  ]);
  // Only the known referrers can tell the old entry's values from those of a newcomer.
  const reused = referrers ? uids.freed.filter((uid) => byOthers.has(uid)) : [];
  const isShared = (uid: string): boolean => byItself?.has(uid) || (byOthers.has(uid) && !reused.includes(uid));
  const to = dn === undefined ? undefined : uids.to;
  return { uids: { freed: lost.filter((uid) => !isShared(uid)), shared: lost.filter(isShared), to }, reused };
}
