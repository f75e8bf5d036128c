import type { Base } from '../../groups/bases.ts';
import { Classes } from '../../groups/vocabulary.ts';
import { equality, type Filter, or, present } from '../../ldap/filter/filter.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import { MEMBER_UID, type Rules, TARGET_GROUP } from '../rules.ts';
import { inGroupsOf } from '../uids.ts';

/** These searches find at least the entries wanted, with their classes and values. The values decide. */
function searches(bases: readonly Base[], terms: readonly Filter[], types: readonly string[]): SearchRequest[] {
  if (terms.length === 0) return [];
  const attributes = ['objectClass', ...types];
  return bases.map(({ dn }) => ({ baseObject: dn, scope: 'sub', filter: or(terms), attributes }));
}

/** Every entry with a maintained attribute. No filter can ask for the values that lie under a DN. */
export function allReferrers(rules: Rules): SearchRequest[] {
  const types = [...rules.maintained];
  return searches(rules.bases, types.map(present), types);
}

export function referrersTo(rules: Rules, dn: string): SearchRequest[] {
  const types = [...rules.maintained].filter((type) => type !== MEMBER_UID);
  const terms = types.map((type) => (rules.hasOptionalUid(type) ? withAnyUid(rules, type, dn) : equality(type, dn)));
  return searches(rules.bases, terms, types);
}

export function referrersToUids(rules: Rules, uids: readonly string[]): SearchRequest[] {
  return inGroupsOf(uids).flatMap((some) =>
    searches(
      rules.bases,
      some.map((uid) => equality(MEMBER_UID, uid)),
      [MEMBER_UID],
    ),
  );
}

/** Equality alone would miss `dn#'0101'B`. */
function withAnyUid({ schema, capabilities }: Rules, attribute: string, dn: string): Filter {
  // OpenLDAP's approximate match ignores the UID, and uses the equality index.
  if (schema.isOpenLdap) return { type: 'approxMatch', attribute, value: Buffer.from(dn) };
  if (capabilities.product !== '389ds') return present(attribute);
  return or([equality(attribute, dn), { type: 'substrings', attribute, any: [], final: Buffer.from("'B") }]);
}

/** Only the GUID finds the values that name a deleted entry's tombstone. */
export function referrersToTombstone(rules: Rules, id: string | undefined): SearchRequest[] {
  const { maintainsLinks, uniqueId } = rules.capabilities;
  if (!maintainsLinks || !uniqueId || id === undefined) return [];
  return referrersTo(rules, `<GUID=${uniqueId.assertion(id).toString('hex')}>`);
}

export function virtualGroups(rules: Rules, bases: readonly Base[]): SearchRequest[] {
  return groupsDefinedBy(rules, bases, [Classes.virtualStatic], [TARGET_GROUP]);
}

export function dynamicGroups(rules: Rules, bases: readonly Base[]): SearchRequest[] {
  return groupsDefinedBy(rules, bases, rules.urlClasses, [...rules.urlTypes]);
}

function groupsDefinedBy(
  { schema }: Rules,
  bases: readonly Base[],
  classes: readonly string[],
  types: readonly string[],
): SearchRequest[] {
  const known = types.filter((type) => schema.attributeType(type));
  return known.length > 0
    ? searches(
        bases,
        classes.map((name) => equality('objectClass', name)),
        known,
      )
    : [];
}
