import { expect, test } from 'vitest';
import { attribute } from '../../../src/ldap/entry.ts';
import { attributesOf, compileFilter, filterMatcher } from '../../../src/ldap/filter/evaluate.ts';
import { parseFilter } from '../../../src/ldap/filter/filter-string.ts';
import { assertionKey } from '../../../src/ldap/schema/equality-keys.ts';
import { orderingFor } from '../../../src/ldap/schema/ordering.ts';
import { DN_SYNTAX, NAME_AND_OPTIONAL_UID_SYNTAX, Schema } from '../../../src/ldap/schema/schema.ts';

const standard = Schema.standard();
const entryOf = (...classes: string[]) => ({ dn: 'cn=a', attributes: [attribute('OBJECTCLASS', ...classes)] });
const schemaOf = (types: string[], classes: string[] = []) =>
  Schema.fromSubschema({
    dn: 'cn=schema',
    attributes: [attribute('attributetypes', ...types), attribute('objectClasses', ...classes)],
  });

test('a type is found by alias and OID, with what it inherits', () => {
  expect(standard.attributeType('commonName;lang-en')).toMatchObject({ name: 'cn', equality: 'caseIgnoreMatch' });
  expect(standard.attributeType('2.5.4.31')).toMatchObject({ name: 'member', syntax: DN_SYNTAX, operational: false });
  expect(standard.attributeType('uniquemember')?.syntax).toBe(NAME_AND_OPTIONAL_UID_SYNTAX);
  expect(standard.attributeType('entryDN')).toMatchObject({ operational: true, singleValue: true });
  expect(['GN;x', 'NoSuch;x'].map((name) => standard.canonicalName(name))).toEqual(['givenname', 'nosuch']);
  expect(standard.subtypesOf('labeledURI').map(({ name }) => name)).toEqual(['labeledURI', 'memberURL']);
});

test('classes inherit, and unknown ones go by name', () => {
  expect(standard.objectClass('INETORGPERSON')).toMatchObject({
    superiors: ['organizationalperson', 'person', 'top'],
    must: ['sn', 'cn', 'objectclass'],
  });
  expect(standard.hasClass(entryOf('inetOrgPerson'), '2.5.6.6')).toBe(true);
  expect(standard.hasClass(entryOf('person'), 'inetOrgPerson')).toBe(false);
  expect(standard.hasClass(entryOf('Group'), 'group')).toBe(true);
  expect(standard.requires(entryOf('2.5.6.9'), '2.5.4.31')).toBe(true);
  expect(standard.requires(entryOf('groupOfEntries'), 'member')).toBe(false);
});

test('odd and broken definitions cost only themselves', () => {
  const schema = schemaOf(
    [
      "( nsThing-oid NAME 'thing' DESC 'the user's (own) thing' SUP later X-ORIGIN ( 'a' 'b' ) SINGLE-VALUE )",
      "(1.1 NAME ('later' 'alias') EQUALITY 2.5.13.5 SYNTAX 1.3.6.1.4.1.1466.115.121.1.15{64})",
      "( 1.2 NAME 'hen' SUP egg )",
      "( 1.3 NAME 'egg' SUP hen )",
      'nonsense',
    ],
    ["( 1.4 NAME 'box' SUP missing MUST (alias$thing ) )"],
  );
  expect(schema.attributeType('thing')).toMatchObject({ singleValue: true, syntax: '1.3.6.1.4.1.1466.115.121.1.15' });
  expect(schema.dnKey('ALIAS=Ab')).toBe('later=Ab');
  expect(schema.attributeType('hen')?.superior?.name).toBe('egg');
  expect(schema.objectClass('box')?.must).toEqual(['later', 'thing']);
  expect(schema.attributeType('cn')).toBeUndefined();
});

test("with Active Directory's schema, DNs ignore case and filters are left to the server", () => {
  const schema = schemaOf(
    [
      "( 2.5.4.3 NAME 'cn' SYNTAX '1.3.6.1.4.1.1466.115.121.1.15' SINGLE-VALUE )",
      "( 2.5.4.31 NAME 'member' SYNTAX '1.3.6.1.4.1.1466.115.121.1.12' )",
    ],
    ["( 1.2.840.113556.1.5.8 NAME 'group' SUP top STRUCTURAL MUST (groupType ) MAY (member $ cn ) )"],
  );
  expect(schema.dnKey('CN=ZOË,DC=Corp')).toBe('cn=zoë,dc=corp');
  expect(schema.attributeType('member')?.syntax).toBe(DN_SYNTAX);
  expect(compileFilter(parseFilter('cn=a'), schema)).toBeUndefined();
});

test('the fast path for DNs respects a naming attribute that is case-exact', () => {
  expect(schemaOf(["( 1.1 NAME 'uid' EQUALITY caseExactMatch )"]).dnKey('UID=Ann,DC=Com')).toBe('uid=Ann,dc=com');
});

test.each([
  '(cn~=ann)',
  '(:caseExactMatch:=a)',
  '(uidNumber:1.2.840.113556.1.4.803:=2)',
  '(hasSubordinates=TRUE)',
  '(&(cn=a)(!(noSuchType=a)))',
  '(objectClass=noSuchClass)',
  '(userCertificate=a)',
  '(cn>=a)',
  '(cn=Zoë)',
  '(name=a)',
  '(uidNumber=007)',
])('%s is left to a directory that is not known to be OpenLDAP', (text) => {
  expect(compileFilter(parseFilter(text), standard)).toBeUndefined();
});

test('plain filters are evaluated for any directory that publishes rules', () => {
  const matcher = compileFilter(parseFilter('(&(objectClass=person)(!(cn=a*)))'), standard)!;
  expect([matcher(entryOf('inetOrgPerson')), matcher(entryOf('device'))]).toEqual([true, false]);
});

test.each([
  ['(!(noSuchType=a))', undefined],
  ['(|(noSuchType=a)(objectClass=top))', true],
  ['(&(noSuchType=a)(cn=*))', false],
  ['(&)', true],
  ['(|)', false],
])('%s is %s', (text, expected) => {
  expect(filterMatcher(parseFilter(text), standard)(entryOf('device'))).toBe(expected);
});

test('attributesOf names each type once', () => {
  expect(attributesOf(parseFilter('(|(CN;lang-en=a)(!(cn=*))(:2.5.13.2:=a)(sn>=b))'))).toEqual(['cn', 'sn']);
});

test('objectClass has no index key, since derived classes match too', () => {
  expect(assertionKey('objectClass', Buffer.from('person'), standard)).toBeUndefined();
  expect(assertionKey('title', Buffer.from('Head Cook'), standard)).toBe('head cook');
});

test.each([
  ['uidNumber', undefined, ['-10', '-9', '9', '10', '9007199254740992', '9007199254740993']],
  ['cn', 'caseIgnoreOrderingMatch', ['a', 'B', 'É', '\ufffd', '😀']],
  ['cn', '2.5.13.6', ['B', 'a']],
  ['modifyTimestamp', undefined, ['20240101003000+0100', '20240101000000Z', '20240101000000.5Z']],
])('%s sorts by %s', (name, rule, sorted) => {
  const { key, compare } = orderingFor(name, rule, standard)!;
  expect(sorted.toReversed().sort((a, b) => compare(key(Buffer.from(a))!, key(Buffer.from(b))!))).toEqual(sorted);
});

test('there is no ordering without an ordering rule', () => {
  for (const rule of [undefined, 'caseIgnoreMatch', '1.2.3']) expect(orderingFor('cn', rule, standard)).toBeUndefined();
});
