import { type DnKey, splitOptionalUid } from '../ldap/dn.ts';
import type { Filter, FilterItem } from '../ldap/filter/filter.ts';
import { LdapError } from '../ldap/result.ts';
import { LdapUrl } from '../ldap/url.ts';
import { MEMBER_UID, type Rules } from './rules.ts';
import { uidKey } from './uids.ts';

/** A DN in a value, or the uid in a `memberUid`. A DN has no key if it is malformed, or in a form of the server's own. */
export interface ReferencedName {
  readonly dn: string;
  readonly key: DnKey | undefined;
}

export const GONE: unique symbol = Symbol('gone');

/** What a name becomes. With `also` it stays, for another entry that shares it, and the new name is added. */
export type NewValue = string | typeof GONE | { readonly also: string };

/** Where the entry that a name stood for is now. Undefined leaves the name alone. */
export type Redirect = (name: ReferencedName) => NewValue | undefined;

/** The name in a value that is no URL. `suffix` is the optional UID of a `uniqueMember`. */
export function nameIn(rules: Rules, type: string, value: string): ReferencedName & { readonly suffix: string } {
  if (type === MEMBER_UID) return { dn: value, suffix: '', key: uidKey(value) };
  const { dn, uid } = rules.hasOptionalUid(type) ? splitOptionalUid(value) : { dn: value, uid: '' };
  return { dn, suffix: uid, key: rules.schema.dnKey(dn) };
}

export function namesIn(rules: Rules, type: string, value: string): ReferencedName[] {
  const names: ReferencedName[] = [];
  redirectValue(rules, type, value, (name) => void names.push(name));
  return names;
}

/** What the value becomes, or undefined if it stays. */
export function redirectValue(rules: Rules, type: string, value: string, redirect: Redirect): NewValue | undefined {
  if (rules.urlTypes.has(type)) return redirectUrl(rules, value, redirect);
  const name = nameIn(rules, type, value);
  const to = redirect(name);
  // A virtual group cannot do without its target, so unless that is maintained it stays for `audit` to report.
  if (to === GONE) return rules.maintained.has(type) ? GONE : undefined;
  if (typeof to !== 'string') return to;
  return to === name.dn ? undefined : to + name.suffix;
}

/** The groups that a URL tests under NOT. */
export function groupsNegatedBy(rules: Rules, text: string): string[] {
  const visit = (filter: Filter, isNegated: boolean): string[] => {
    if ('filters' in filter) return filter.filters.flatMap((each) => visit(each, isNegated));
    if (filter.type === 'not') return visit(filter.filter, !isNegated);
    if (filter.type !== 'equalityMatch' && filter.type !== 'extensibleMatch') return [];
    const isMemberOf = filter.attribute !== undefined && rules.isMemberOf(filter.attribute);
    return isNegated && isMemberOf ? [filter.value.toString()] : [];
  };
  const url = parseUrl(rules, text);
  return url ? visit(url.filter, false) : [];
}

/** A URL that selects one entry by its DN goes with that entry. Any other is still valid without what it names. */
function redirectUrl(rules: Rules, text: string, redirect: Redirect): NewValue | undefined {
  const url = parseUrl(rules, text);
  if (!url) return undefined;
  const targetOf = (dn: string): NewValue | undefined => redirect({ dn, key: rules.schema.dnKey(dn) });
  const base = targetOf(url.name);
  if (base === GONE && url.scope === 'base') return GONE;
  let isChanged = false;
  const follow = (dn: string, to = targetOf(dn)): string => {
    if (typeof to !== 'string' || to === dn) return dn;
    isChanged = true;
    return to;
  };
  const name = base === undefined ? url.name : follow(url.name, base);
  const filter = mapItems(url.filter, (item) => {
    if (item.type !== 'equalityMatch' && item.type !== 'extensibleMatch') return item;
    const follows = item.attribute !== undefined && followsRenames(rules, item.attribute);
    return follows ? { ...item, value: Buffer.from(followAssertion(item.value.toString(), follow)) } : item;
  });
  return isChanged ? url.with({ name, filter }).toString() : undefined;
}

function followAssertion(value: string, follow: (dn: string) => string): string {
  const { dn, uid } = splitOptionalUid(value);
  return follow(dn) + uid;
}

/** Whether a rename changes this attribute's values, so that a filter on it must change with them. */
function followsRenames(rules: Rules, attribute: string): boolean {
  const type = rules.schema.canonicalName(attribute);
  if (rules.maintained.has(type)) return type !== MEMBER_UID;
  return rules.isMemberOf(attribute) || type === rules.capabilities.dnAttribute?.toLowerCase();
}

function parseUrl(rules: Rules, text: string): LdapUrl | undefined {
  try {
    return LdapUrl.valueOf(text, rules.schema);
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

function mapItems(filter: Filter, map: (item: FilterItem) => FilterItem): Filter {
  if ('filters' in filter) return { type: filter.type, filters: filter.filters.map((each) => mapItems(each, map)) };
  return filter.type === 'not' ? { type: 'not', filter: mapItems(filter.filter, map) } : map(filter);
}
