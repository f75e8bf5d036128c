import { describe, expect, test } from 'vitest';
import {
  depthOf,
  escapeDnValue,
  firstRdn,
  formatDn,
  inScope,
  isWithin,
  parentDn,
  parentKey,
  parseDn,
  ROOT_KEY,
  rebaseDn,
  splitOptionalUid,
} from '../../src/ldap/dn.ts';
import { Schema } from '../../src/ldap/schema/schema.ts';
import { SCOPES } from '../../src/ldap/scope.ts';

const key = (dn: string) => Schema.standard().dnKey(dn)!;

describe('parseDn', () => {
  test.each([
    ['', ''],
    [' cn = Ann Lee , o = x ', 'cn=Ann Lee,o=x'],
    ['cn="Lee, Ann";o=x', 'cn=Lee\\, Ann,o=x'],
    ['cn=Zo\\C3\\AB', 'cn=Zoë'],
    ['cn=\\20a\\20 ', 'cn=\\ a\\ '],
    ['cn=a + sn=b', 'cn=a+sn=b'],
    ['OID.2.5.4.3=a=b#c', '2.5.4.3=a=b#c'],
    ['cn=#0C03416e6e', 'cn=Ann'],
    ['cn=#020105', 'cn=#020105'],
    ['cn=', 'cn='],
  ])('reads %j as %j', (text, formatted) => {
    expect(formatDn(parseDn(text))).toBe(formatted);
  });

  test.each([
    ['ann', '"=" is expected after "ann"'],
    ['cn=a,', 'an attribute type is expected at character 6'],
    [' ', 'an attribute type is expected'],
    ['cn=a\\', 'bad escape at character 5'],
    ['cn=\\c3', 'not UTF-8'],
    ['cn="a', 'not closed'],
    ['cn="a"b', 'unexpected text at character 7'],
    ['cn=a<b', '"<" must be escaped'],
    ['cn=#x', 'hex digits are expected'],
    ['<SID=S-1-5>', 'an attribute type is expected'],
    [`cn=${'a'.repeat(70_000)}`, 'longer than'],
  ])('refuses case %#', (text, message) => {
    expect(() => parseDn(text)).toThrow(
      expect.objectContaining({ code: 34, message: expect.stringContaining(message) }),
    );
    expect(key(text)).toBeUndefined();
  });
});

test('an escaped value stays one value', () => {
  expect(escapeDnValue('#a,ou=admins+b\\\n ')).toBe('\\#a\\,ou=admins\\+b\\\\\\0a\\ ');
});

test('parts of a DN keep their spelling', () => {
  const dn = 'CN=Lee\\, Ann\\  , OU="a,b"; DC=Com';
  expect([firstRdn(dn), parentDn(dn)]).toEqual(['CN=Lee\\, Ann\\ ', 'OU="a,b"; DC=Com']);
  expect([parentDn('dc=com'), parentDn(''), firstRdn('')]).toEqual(['', '', '']);
  expect(rebaseDn(dn, 2, 'o=new')).toBe('CN=Lee\\, Ann\\ ,o=new');
  expect(rebaseDn(dn, 3, 'o=new')).toBe('o=new');
  expect(rebaseDn('cn=a', 0, 'o=new')).toBe('cn=a,o=new');
  expect(rebaseDn('cn=a,o=old', 1, '')).toBe('cn=a');
});

test.each([
  ["cn=a#'0101'B", 'cn=a', "#'0101'B"],
  ["cn=a\\#'0101'B", "cn=a\\#'0101'B", ''],
  ["cn=a\\\\#'1'B", 'cn=a\\\\', "#'1'B"],
  ["cn=a#'2'B", "cn=a#'2'B", ''],
  ['cn=a#b', 'cn=a#b', ''],
])('splitOptionalUid(%j)', (value, dn, uid) => {
  expect(splitOptionalUid(value)).toEqual({ dn, uid });
});

describe('keys', () => {
  test.each([
    ['UID=Ann,DC=Example', 'uid=ann,dc=example'],
    ['userid = ann ; 0.9.2342.19200300.100.1.25=example', 'uid=ann,dc=example'],
    ['SN=B+commonName=A  a', 'cn=a a+sn=b'],
    ['cn="Lee, Ann"', 'cn=lee\\2c ann'],
    ['cn=ZOE\u0308', 'cn=zoë'],
    ['memberUid=Ann', 'memberuid=Ann'],
    ['Unknown=Ann', 'unknown=ann'],
  ])('%j has the key %j', (dn, expected) => {
    expect(key(dn)).toBe(expected);
  });

  test('names that OpenLDAP keeps apart have different keys', () => {
    expect(key('cn=ᵃdmin')).not.toBe(key('cn=admin'));
    expect(key('cn=Straße')).not.toBe(key('cn=Strasse'));
    expect(key('cn=a\\+sn=b')).not.toBe(key('cn=a+sn=b'));
  });

  test('a comma in a value does not place an entry in a subtree', () => {
    const sly = key('cn=x\\,ou=admins,o=a');
    expect(isWithin(sly, key('ou=admins,o=a'))).toBe(false);
    expect([depthOf(sly), parentKey(sly)]).toEqual([2, 'o=a']);
    expect(isWithin(key('co=a'), key('o=a'))).toBe(false);
  });

  test('the root is above all', () => {
    expect([key(''), depthOf(ROOT_KEY), parentKey(ROOT_KEY), parentKey(key('o=a'))]).toEqual(['', 0, undefined, '']);
    expect(isWithin(key('o=a'), ROOT_KEY)).toBe(true);
  });

  test.each([
    ['o=a', ['base', 'sub']],
    ['ou=b,o=a', ['one', 'sub', 'subordinates']],
    ['cn=c,ou=b,o=a', ['sub', 'subordinates']],
    ['o=b', []],
  ])('%s is in the scopes %j of o=a', (dn, scopes) => {
    expect(SCOPES.filter((scope) => inScope(key(dn), key('o=a'), scope))).toEqual(scopes);
  });
});
