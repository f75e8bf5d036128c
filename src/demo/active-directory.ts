import { parseSidName, sidOf } from '../groups/security-ids.ts';
import { parseDn } from '../ldap/dn.ts';
import { type Entry, textsOf, valuesOf } from '../ldap/entry.ts';
import { filterMatcher } from '../ldap/filter/evaluate.ts';
import { and, equality, type Filter, type FilterItem, or } from '../ldap/filter/filter.ts';
import { itemMatcher, type Matcher } from '../ldap/filter/item-matcher.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import { BYTES, TEXT } from '../ldap/schema/standard-schema.ts';

const syntax = (number: number): string => `SYNTAX 1.3.6.1.4.1.1466.115.121.1.${number}`;

/** Attribute names by their definition. They are defined even if the export has none, or NOT would match nothing. */
export const ACTIVE_DIRECTORY_TYPES: Readonly<Record<string, string>> = {
  [TEXT]: 'sAMAccountName userPrincipalName servicePrincipalName proxyAddresses department company',
  [BYTES]: 'objectGUID',
  [`EQUALITY distinguishedNameMatch ${syntax(12)}`]: 'managedBy directReports',
  [`EQUALITY generalizedTimeMatch ORDERING generalizedTimeOrderingMatch ${syntax(24)}`]: 'whenCreated whenChanged',
  [`EQUALITY integerMatch ORDERING integerOrderingMatch ${syntax(27)}`]: [
    'userAccountControl groupType primaryGroupID adminCount badPwdCount logonCount uSNCreated uSNChanged',
    'accountExpires badPasswordTime lastLogon lastLogonTimestamp lockoutTime pwdLastSet',
  ].join(' '),
  // With no matching rule, the proxy leaves a URL that tests one of these to `specialMatcher`.
  [syntax(15)]: 'objectCategory sAMAccountType anr',
  [syntax(40)]: 'objectSid',
};

/** Each class with its superior. */
export const ACTIVE_DIRECTORY_CLASSES: Readonly<Record<string, string>> = {
  user: 'organizationalPerson',
  computer: 'user',
  contact: 'organizationalPerson',
  group: 'top',
};

const BIT_AND = '1.2.840.113556.1.4.803';
const BIT_OR = '1.2.840.113556.1.4.804';
const MARKS = ['sAMAccountName', 'objectCategory', 'userAccountControl', 'groupType'];
/** The classes whose category is that of a person. */
const PERSON_CLASSES = ['user', 'contact', 'organizationalperson', 'inetorgperson'];
/** Where ambiguous name resolution looks. */
const ANR_ATTRIBUTES = ['displayName', 'givenName', 'sn', 'cn', 'sAMAccountName', 'proxyAddresses'];

export function isFromActiveDirectory(entry: Entry): boolean {
  const classes = textsOf(entry, 'objectClass').map((name) => name.toLowerCase());
  return (
    classes.includes('user') || classes.includes('group') || MARKS.some((name) => valuesOf(entry, name).length > 0)
  );
}

/** Evaluates a filter as Active Directory would ([MS-ADTS] section 3.1.1.3). */
export function activeDirectoryMatcher(filter: Filter, schema: Schema): Matcher {
  return filterMatcher(filter, schema, (item) => specialMatcher(item, schema) ?? itemMatcher(item, schema));
}

function specialMatcher(item: FilterItem, schema: Schema): Matcher | undefined {
  const name = schema.canonicalName(item.attribute ?? '');
  if (item.type === 'extensibleMatch' && (item.matchingRule === BIT_AND || item.matchingRule === BIT_OR)) {
    return bitMatcher(name, item.value.toString(), item.matchingRule === BIT_AND);
  }
  // In the standard schema `member` is a subtype of `distinguishedName`.
  if (name === 'distinguishedname') return filterMatcher({ ...item, attribute: 'entryDN' }, schema);
  if (item.type === 'present' && name === 'objectcategory') return () => true;
  if (item.type !== 'equalityMatch') return undefined;
  const text = item.value.toString();
  switch (name) {
    case 'objectcategory': {
      const wanted = categoryNamed(text, schema);
      return (entry) => categoryOf(entry, schema) === wanted;
    }
    case 'samaccounttype':
      return (entry) => accountTypeOf(entry, schema) === text;
    case 'objectsid': {
      const wanted = parseSidName(`<SID=${/^S-/i.test(text) ? text : item.value.toString('hex')}>`);
      return (entry) => wanted !== undefined && sidOf(entry) === wanted;
    }
    case 'anr':
      return filterMatcher(ambiguousName(text), schema);
    default:
      return undefined;
  }
}

/** Flags are 32 bits, and are written with or without a sign. */
function bitMatcher(attribute: string, assertion: string, needsAll: boolean): Matcher {
  const mask = /^-?\d+$/.test(assertion) ? Number(assertion) | 0 : undefined;
  const hasBits = (value: string): boolean =>
    mask !== undefined && (needsAll ? (Number(value) & mask) === mask : (Number(value) & mask) !== 0);
  return (entry) => textsOf(entry, attribute).some(hasBits);
}

/** A category is named by a class, or by a DN such as `CN=Organizational-Unit,CN=Schema,…`. */
function categoryNamed(text: string, schema: Schema): string {
  const name = (schema.dnKey(text) ? (parseDn(text)[0]?.[0]?.value ?? '') : text).replaceAll('-', '').toLowerCase();
  return PERSON_CLASSES.includes(name) ? 'person' : name;
}

/** An export of chosen attributes may lack it, and then it follows from the most specific class. */
function categoryOf(entry: Entry, schema: Schema): string {
  const known = ['computer', 'person', 'group'].find((name) => schema.hasClass(entry, name));
  return categoryNamed(
    textsOf(entry, 'objectCategory')[0] ?? known ?? textsOf(entry, 'objectClass').at(-1) ?? '',
    schema,
  );
}

function accountTypeOf(entry: Entry, schema: Schema): string | undefined {
  const [stored] = textsOf(entry, 'sAMAccountType');
  if (stored !== undefined || !schema.hasClass(entry, 'user')) return stored;
  return schema.hasClass(entry, 'computer') ? '805306369' : '805306368';
}

/** The start of any name, or of a given name and a surname in either order. A leading `=` asks for whole names. */
function ambiguousName(text: string): Filter {
  const isExact = text.startsWith('=');
  const name = (isExact ? text.slice(1) : text).replace(/\*.*/s, '').trim();
  const test = (attribute: string, value: string): Filter =>
    isExact ? equality(attribute, value) : { type: 'substrings', attribute, initial: Buffer.from(value), any: [] };
  const [, first, rest] = /^(\S+) +(.+)$/.exec(name) ?? [];
  const pairs = first && rest ? [[first, rest] as const, [rest, first] as const] : [];
  return or([
    ...ANR_ATTRIBUTES.map((attribute) => test(attribute, name)),
    ...pairs.map(([given, surname]) => and([test('givenName', given), test('sn', surname)])),
  ]);
}
