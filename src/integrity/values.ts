import { type DnKey, splitOptionalUid } from '../ldap/dn.ts';
import type { Filter, FilterItem } from '../ldap/filter/filter.ts';
import { LdapError } from '../ldap/result.ts';
import { LdapUrl } from '../ldap/url.ts';
import { MEMBER_URL, type Rules } from './rules.ts';

/** A DN in a value. It has no key if it is malformed, or in a form that only the server knows. */
export interface Name {
  readonly dn: string;
  readonly key: DnKey | undefined;
}

export const GONE: unique symbol = Symbol('gone');

/** Where the entry that a name stood for is now. Undefined leaves the name alone. */
export type Redirect = (name: Name) => string | typeof GONE | undefined;

/** The name in a value of DN or name-and-optional-UID syntax. */
export function nameIn(rules: Rules, type: string, value: string): Name & { readonly uid: string } {
  const { dn, uid } = rules.hasOptionalUid(type) ? splitOptionalUid(value) : { dn: value, uid: '' };
  return { dn, uid, key: rules.schema.dnKey(dn) };
}

export function namesIn(rules: Rules, type: string, value: string): Name[] {
  const names: Name[] = [];
  redirectValue(rules, type, value, (name) => void names.push(name));
  return names;
}

/** What the value becomes, or undefined if it stays. */
export function redirectValue(
  rules: Rules,
  type: string,
  value: string,
  redirect: Redirect,
): string | typeof GONE | undefined {
  if (type === MEMBER_URL) return redirectUrl(rules, value, redirect);
  const name = nameIn(rules, type, value);
  const to = redirect(name);
  // A virtual group cannot do without its target, so unless that is maintained it stays for `audit` to report.
  if (to === GONE) return rules.maintained.has(type) ? GONE : undefined;
  return to === undefined || to === name.dn ? undefined : to + name.uid;
}

/** A URL follows renames only: one that names a deleted entry is still a valid URL. */
function redirectUrl(rules: Rules, text: string, redirect: Redirect): string | undefined {
  const url = parseUrl(rules, text);
  if (!url) return undefined;
  let isChanged = false;
  const follow = (dn: string): string => {
    const to = redirect({ dn, key: rules.schema.dnKey(dn) });
    if (typeof to !== 'string' || to === dn) return dn;
    isChanged = true;
    return to;
  };
  const name = follow(url.name);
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
  return (
    rules.memberOf.has(type) || rules.maintained.has(type) || type === rules.capabilities.dnAttribute?.toLowerCase()
  );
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
