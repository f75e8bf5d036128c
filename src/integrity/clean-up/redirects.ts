import { covers } from '../../groups/bases.ts';
import type { Departure, PlannedCleanUp } from '../../groups/departure.ts';
import { type DnKey, depthOf, isWithin, parentKey, rebaseDn } from '../../ldap/dn.ts';
import { attribute } from '../../ldap/entry.ts';
import type { UidChange } from '../journal/journal-format.ts';
import { tombstoneName } from '../lookups.ts';
import type { Rules } from '../rules.ts';
import { isUidKey, uidKey } from '../uids.ts';
import { GONE, type NewValue, type Redirect, redirectValue } from '../values.ts';

/** A departure whose references are to be cleaned up. */
export interface CleanUp extends Departure {
  readonly subtree?: boolean;
  readonly uids?: UidChange | undefined;
  /** Spares a value if some entry has its DN now. For changes whose order the proxy could not keep. */
  readonly onlyDangling?: boolean;
  /** The service account cannot see the entry at its new DN. */
  readonly isHidden?: boolean;
  /** The old DN and uids that other entries have taken since, and the unique IDs of those that held them before. */
  readonly reuse?: { readonly names: readonly DnKey[]; readonly earlierReferrers: readonly string[] } | undefined;
}

/** Whether `plugin-type` asks for clean-up of the references to the entry itself, and to those beneath it. */
export function hooksFor(rules: Rules, { to }: Departure): { self: boolean; subordinates: boolean } {
  return {
    self: rules.runs(to === undefined ? 'postoperationdelete' : 'postoperationmodifydn'),
    subordinates: rules.runs(to === undefined ? 'subordinatedelete' : 'subordinatemodifydn'),
  };
}

/** Follows the departure as far as the enabled hooks allow. */
export function redirectFor(rules: Rules, cleanUp: CleanUp): Redirect {
  const { from, to } = cleanUp;
  const base = rules.schema.dnKey(from) as DnKey;
  const depth = depthOf(base);
  const { self, subordinates } = hooksFor(rules, cleanUp);
  const uids = uidTargets(cleanUp.uids);
  return ({ dn, key }) => {
    if (isUidKey(key)) return self ? uids.get(key) : undefined;
    if (to === undefined && tombstoneName(rules.capabilities, dn)) return GONE;
    if (to === from || key === undefined || !isWithin(key, base)) return undefined;
    if (!(key === base ? self : subordinates)) return undefined;
    return to === undefined ? GONE : rebaseDn(dn, depth, to);
  };
}

/** The departure nearest above a name decides. */
export function redirectForAll(rules: Rules, cleanUps: readonly CleanUp[]): Redirect {
  const redirects = new Map<DnKey | undefined, Redirect>();
  for (const each of cleanUps) {
    const redirect = redirectFor(rules, each);
    for (const key of [rules.schema.dnKey(each.from), ...uidTargets(each.uids).keys()]) redirects.set(key, redirect);
  }
  return (name) => {
    let key = name.key;
    while (key !== undefined && !redirects.has(key)) key = parentKey(key);
    return redirects.get(key)?.(name);
  };
}

/** Lets the graph show groups as the clean-up will leave them. `rulesNow` is undefined while the directory is unknown. */
export function plannedCleanUp(rulesNow: () => Rules | undefined, cleanUp: CleanUp): PlannedCleanUp {
  const { freed = [], shared = [] } = cleanUp.uids ?? {};
  return {
    uids: [...freed, ...shared],
    maintains(group, type) {
      const rules = rulesNow();
      if (!rules?.maintained.has(rules.schema.canonicalName(type)) || !covers(rules.bases, group)) return false;
      const { self, subordinates } = hooksFor(rules, cleanUp);
      return cleanUp.subtree ? subordinates : self;
    },
    rewrite(group) {
      const rules = rulesNow();
      const key = rules?.schema.dnKey(group.dn);
      if (!rules || key === undefined || !covers(rules.bases, key)) return group;
      const redirect = redirectFor(rules, cleanUp);
      const attributes = group.attributes.map((stored) => {
        const type = rules.schema.canonicalName(stored.type);
        if (!rules.holdsReferences(type)) return stored;
        const values = stored.values.flatMap((value): (Buffer | string)[] => {
          const target = redirectValue(rules, type, value.toString(), redirect);
          if (target === GONE) return [];
          return typeof target === 'object' ? [value, target.also] : [target ?? value];
        });
        const isSame = values.length === stored.values.length && values.every((each) => typeof each !== 'string');
        return isSame ? stored : { ...stored, values: values.flatMap((each) => attribute(type, each).values) };
      });
      return attributes.every((each, at) => each === group.attributes[at]) ? group : { dn: group.dn, attributes };
    },
  };
}

function uidTargets(change: UidChange | undefined): Map<DnKey | undefined, NewValue> {
  const targets = new Map<DnKey | undefined, NewValue>();
  if (!change) return targets;
  for (const uid of change.freed) targets.set(uidKey(uid), change.to ?? GONE);
  if (change.to !== undefined) for (const uid of change.shared) targets.set(uidKey(uid), { also: change.to });
  return targets;
}
