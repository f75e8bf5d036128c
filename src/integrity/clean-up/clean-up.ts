import { type DnKey, depthOf, isWithin, rebaseDn } from '../../ldap/dn.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { Context } from '../context.ts';
import type { Intent } from '../journal/journal-format.ts';
import { hasSubordinates } from '../lookups.ts';
import type { Rules } from '../rules.ts';
import { GONE, type Redirect } from '../values.ts';
import { logEdits, MendError, Mender, type Mending } from './mender.ts';
import { allReferrers, dynamicGroups, referrersTo, referrersToTombstone, virtualGroups } from './referrers.ts';
import { tombstoneName } from './tombstones.ts';

const MAX_PASSES = 4;

/** An entry has left `from`, and with it any subtree. */
export interface Relocation {
  readonly from: string;
  readonly to: string | typeof GONE;
  readonly id: string | undefined;
  readonly subtree: boolean;
  readonly onlyDangling: boolean;
}

export function isAsIntended(schema: Schema, { newDn }: Intent, to: string | typeof GONE): boolean {
  if (to === GONE) return newDn === undefined;
  return newDn !== undefined && schema.dnKey(to) === schema.dnKey(newDn);
}

/** What must be done about references, now that the intent's entry is known to be at `to`. */
export async function relocationsOf(
  service: ServiceClient,
  intent: Intent,
  applied: boolean,
  to: string | typeof GONE,
): Promise<Relocation[]> {
  const { id } = intent;
  const isElsewhere = !isAsIntended(service.capabilities.schema, intent, to);
  const subtree = intent.subtree || (to !== GONE && (await hasSubordinates(service, to)));
  const isOwnWrite = intent.origin === 'request' && (applied || !isElsewhere);
  // Where the server keeps links, a value that names a live entry can only mean that entry.
  const onlyDangling = !isOwnWrite || service.capabilities.maintainsLinks;
  const relocations: Relocation[] = [{ from: intent.dn, to, id, subtree, onlyDangling }];
  // An earlier attempt may have rewritten some references to the DN that the entry has since left.
  if (applied && isElsewhere && intent.newDn)
    relocations.push({ from: intent.newDn, to, id, subtree, onlyDangling: true });
  return relocations;
}

/** Follows the relocation as far as the enabled hooks allow. */
export function redirectFor(rules: Rules, { from, to }: Pick<Relocation, 'from' | 'to'>): Redirect {
  const base = rules.schema.dnKey(from) as DnKey;
  const depth = depthOf(base);
  const { self, subordinates } = hooksFor(rules, to);
  return ({ dn, key }) => {
    if (to === GONE && tombstoneName(rules.capabilities, dn)) return GONE;
    if (key === undefined || !isWithin(key, base) || !(key === base ? self : subordinates)) return undefined;
    return to === GONE ? GONE : rebaseDn(dn, depth, to);
  };
}

function hooksFor(rules: Rules, to: string | typeof GONE): { self: boolean; subordinates: boolean } {
  return {
    self: rules.runs(to === GONE ? 'postoperationdelete' : 'postoperationmodifydn'),
    subordinates: rules.runs(to === GONE ? 'subordinatedelete' : 'subordinatemodifydn'),
  };
}

function searchesFor(rules: Rules, { from, to, id, subtree }: Relocation): SearchRequest[] {
  const { self, subordinates } = hooksFor(rules, to);
  if (!self && !(subtree && subordinates)) return [];
  const referrers = subtree && subordinates ? allReferrers(rules) : referrersTo(rules, from);
  if (to === GONE) return [...referrers, ...referrersToTombstone(rules, id)];
  return [...referrers, ...dynamicGroups(rules, rules.definitionBases), ...virtualGroups(rules, rules.definitionBases)];
}

/** Runs `use` with a mender whose changes are logged and counted, and are in the graph when this settles. */
export async function withMender(
  { graph, log, observer }: Context,
  service: ServiceClient,
  rules: Rules,
  use: (mender: Mender) => Promise<void>,
): Promise<void> {
  const changed = new Set<string>();
  const mender = new Mender(service, rules, (dn, edits) => {
    changed.add(dn);
    logEdits(log, dn, edits);
    const removed = edits.filter((edit) => edit.replacement === undefined).length;
    observer?.referencesRemoved(removed);
    observer?.referencesRewritten(edits.length - removed);
  });
  try {
    await use(mender);
  } finally {
    if (changed.size > 0) await graph.refresh([...changed].map((dn) => ({ dn })));
  }
}

/**
 * Removes or rewrites every reference. A referring entry that moves during a search can be missed by it, so the
 * searches are repeated if `renameCount` has changed meanwhile.
 */
export function cleanUp(
  context: Context,
  service: ServiceClient,
  rules: Rules,
  relocation: Relocation,
  renameCount: () => number,
): Promise<void> {
  const mending = { redirect: redirectFor(rules, relocation), onlyDangling: relocation.onlyDangling };
  const searches = searchesFor(rules, relocation);
  return withMender(context, service, rules, async (mender) => {
    for (let pass = 1; ; pass++) {
      const renames = renameCount();
      const isComplete = await mendAll(service, mender, searches, mending);
      if (isComplete && (renames === renameCount() || pass === MAX_PASSES)) return;
      if (pass === MAX_PASSES) throw new Error('referring entries kept moving');
    }
  });
}

/** One entry's refusal does not stop work on the others. False if an entry moved away before it was mended. */
async function mendAll(
  service: ServiceClient,
  mender: Mender,
  searches: readonly SearchRequest[],
  mending: Mending,
): Promise<boolean> {
  let isComplete = true;
  let refusal: MendError | undefined;
  for (const search of searches) {
    await service.search(search, async (entry) => {
      try {
        if (!(await mender.mend(entry, search.attributes, mending))) isComplete = false;
      } catch (error) {
        if (!(error instanceof MendError)) throw error;
        refusal ??= error;
      }
    });
  }
  if (refusal) throw refusal;
  return isComplete;
}
