import { mapBounded } from '../../async/map-bounded.ts';
import { Slots } from '../../async/slots.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { IntegrityContext } from '../context.ts';
import { MEMBER_UID, type Rules } from '../rules.ts';
import { type KnownReferrer, writtenLater } from './known-referrers.ts';
import { type CleanUp, hooksFor, redirectFor } from './redirects.ts';
import { EditRefused, type EditRule, logEdits, ReferenceEditor } from './reference-editor.ts';
import {
  allReferrers,
  dynamicGroups,
  referrersTo,
  referrersToTombstone,
  referrersToUids,
  virtualGroups,
} from './referrers.ts';

const MAX_PASSES = 4;
/** With several clean-ups at once, this stays below the requests that OpenLDAP lets one connection have pending. */
const PARALLEL_MODIFIES = 16;

/** An editor whose changes are logged and counted, and reach the graph. */
export function reportingEditor(
  { graph, log, observer }: IntegrityContext,
  service: ServiceClient,
  rules: Rules,
): ReferenceEditor {
  return new ReferenceEditor(service, rules, {
    graph,
    onEdited(dn, edits) {
      logEdits(log, dn, edits);
      const removed = edits.filter((edit) => edit.replacement === undefined).length;
      observer?.referencesRemoved(removed);
      observer?.referencesRewritten(edits.length - removed);
    },
  });
}

/** Starts on a confirmed delete without waiting for a search. Never rejects: `cleanUpReferences` finds what is left. */
export async function removeFromKnown(
  editor: ReferenceEditor,
  rules: Rules,
  dn: string,
  referrers: readonly KnownReferrer[],
): Promise<void> {
  if (!rules.runs('postoperationdelete')) return;
  const remove = (each: KnownReferrer): Promise<void> =>
    editor.tryToRemove(each.dn, each.type, dn).catch(() => undefined);
  await mapBounded(
    referrers.filter(({ type }) => type !== MEMBER_UID),
    remove,
    PARALLEL_MODIFIES,
  );
  void editor.updateGraph();
}

/**
 * Removes or rewrites every reference. A search can miss a referring entry that moves while it runs, so the searches
 * are repeated if `renameCount` has changed meanwhile.
 */
export async function cleanUpReferences(
  editor: ReferenceEditor,
  service: ServiceClient,
  rules: Rules,
  cleanUp: CleanUp,
  renameCount: () => number,
): Promise<void> {
  const spares = writtenLater(rules, cleanUp);
  const rule = { redirect: redirectFor(rules, cleanUp), onlyDangling: cleanUp.onlyDangling ?? false, spares };
  const ids = (spares && rules.capabilities.uniqueId?.attribute) ?? [];
  const searches = searchesFor(rules, cleanUp).map((each) => ({ ...each, attributes: each.attributes.concat(ids) }));
  for (let pass = 1; ; pass++) {
    const renames = renameCount();
    const isComplete = await editAll(service, editor, searches, rule);
    if (isComplete && (renames === renameCount() || pass === MAX_PASSES)) return;
    if (pass === MAX_PASSES) throw new Error('referring entries kept moving');
  }
}

function searchesFor(rules: Rules, cleanUp: CleanUp): SearchRequest[] {
  const { from, to, id, uids } = cleanUp;
  const { self, subordinates } = hooksFor(rules, cleanUp);
  const isWide = cleanUp.subtree && subordinates;
  const byUid = self && uids ? referrersToUids(rules, [...uids.freed, ...(uids.to ? uids.shared : [])]) : [];
  if (to === from || (!self && !isWide)) return byUid;
  return [
    ...(isWide ? allReferrers(rules) : [...referrersTo(rules, from), ...byUid]),
    ...dynamicGroups(rules, rules.definitionBases),
    ...(to === undefined ? referrersToTombstone(rules, id) : virtualGroups(rules, rules.definitionBases)),
  ];
}

/** One entry's refusal does not stop work on the others. False if an entry moved away before it was edited. */
async function editAll(
  service: ServiceClient,
  editor: ReferenceEditor,
  searches: readonly SearchRequest[],
  rule: EditRule,
): Promise<boolean> {
  const slots = new Slots(PARALLEL_MODIFIES);
  const failures: unknown[] = [];
  let isComplete = true;
  const edit = async (entry: Entry, attributes: readonly string[]): Promise<void> => {
    try {
      if (!(await editor.edit(entry, attributes, rule))) isComplete = false;
    } catch (error) {
      if (failures.length === 0 || !(error instanceof EditRefused)) failures.unshift(error);
    } finally {
      slots.release();
    }
  };
  await mapBounded(searches, (search) =>
    service
      .search(search, async (entry) => {
        if (failures.length > 0 && !(failures[0] instanceof EditRefused)) throw failures[0];
        await slots.take();
        void edit(entry, search.attributes);
      })
      .catch((error: unknown) => failures.unshift(error)),
  );
  // Every slot is free again once the last modify has been answered.
  for (let taken = 0; taken < PARALLEL_MODIFIES; taken++) await slots.take();
  if (failures.length > 0) throw failures[0];
  return isComplete;
}
