import type { ServiceClient } from '../../upstream/service-client.ts';
import type { Intent } from '../journal/journal-format.ts';
import { type Sighting, sightAt, sightById } from '../lookups.ts';
import { GONE } from '../values.ts';

/** Where the intent's entry is now, by its unique ID: another DN, `GONE`, or undefined if it has not left. */
export async function currentDnOf(
  service: ServiceClient,
  intent: Intent,
  applied: boolean,
): Promise<string | typeof GONE | undefined> {
  const now = await locate(service, intent, applied);
  return now === intent.dn ? undefined : now;
}

async function locate(service: ServiceClient, intent: Intent, applied: boolean): Promise<string | typeof GONE> {
  const { dn, id, newDn } = intent;
  const isSame = (seen: Sighting | undefined): seen is Sighting => seen !== undefined && seen.id === id;
  if (id === undefined) return locateByName(service, intent, applied);
  const here = await sightAt(service, dn);
  if (isSame(here)) return here.dn;
  if (newDn !== undefined) {
    const there = await sightAt(service, newDn);
    if (isSame(there)) return there.dn;
  } else if (applied && intent.origin === 'request') {
    // The search by ID may have no index, and the directory has said what it did.
    return GONE;
  }
  return (await sightById(service, id))?.dn ?? GONE;
}

/** Without an ID, only the directory's answer or a vacated DN shows that something happened. */
async function locateByName(
  service: ServiceClient,
  { dn, newDn }: Intent,
  applied: boolean,
): Promise<string | typeof GONE> {
  const here = applied ? undefined : await sightAt(service, dn);
  if (here) return here.dn;
  if (newDn === undefined) return GONE;
  return (await sightAt(service, newDn))?.dn ?? (applied ? newDn : GONE);
}
