import { expect, test } from 'vitest';
import { ANY_ENTRY, equality } from '../../src/ldap/filter/filter.ts';
import { LdapUrl } from '../../src/ldap/url.ts';

test.each([
  ['ldap://', { isSecure: false, host: undefined, port: 389, name: '', scope: 'base', filter: ANY_ENTRY }],
  ['LDAPS://Example.com', { isSecure: true, host: 'Example.com', port: 636 }],
  ['ldap://[::1]:1389/o=a', { host: '::1', port: 1389, name: 'o=a' }],
  ['ldap:///o=Zo%C3%AB%3F?cn,mail?ONE', { name: 'o=Zoë?', attributes: ['cn', 'mail'], scope: 'one' }],
  ['ldap:///o=a b??children?cn=Zoë +1/2', { name: 'o=a b', scope: 'subordinates', filter: equality('cn', 'Zoë +1/2') }],
  ['ldap:///??subord?(cn=%5c00)', { scope: 'subordinates', filter: equality('cn', '\0') }],
  ['ldap:///????e-a=cn=a%2Co=b,1.2', { extensions: [{ type: 'e-a', value: 'cn=a,o=b' }, { type: '1.2' }] }],
])('reads %s, and what it writes of it', (text, parts) => {
  const url = LdapUrl.valueOf(text);
  expect(url).toMatchObject(parts);
  expect(LdapUrl.valueOf(url.toString())).toEqual(url);
});

test.each([
  ['http://a/', 'must begin with ldap://'],
  ['ldap://o=a??sub', 'follows ldap:///'],
  ['ldap://a:0/', 'port 0 is not between'],
  ['ldap://a:65536/', 'port 65536'],
  ['ldap:///people', 'the base "people" is not a DN'],
  ['ldap:///??tree', 'the scope "tree"'],
  ['ldap:///o=a?sub?(cn=a)', 'the scope "(cn=a)"'],
  ['ldap:///???(cn=a', 'is not a filter'],
  ['ldap:///???(cn=5%)', '%25'],
  ['ldap:///o=%ff', 'not UTF-8'],
  ['ldap:///????!x-a=b', 'critical extension "x-a"'],
  ['ldap:///?????', 'too many parts'],
])('refuses %s', (text, message) => {
  expect(() => LdapUrl.valueOf(text)).toThrow(
    expect.objectContaining({ code: 21, message: expect.stringContaining(message) }),
  );
});

test('is built from parts, and changed by parts', () => {
  const url = new LdapUrl({ name: 'ou=a?,o=b', scope: 'sub', filter: 'cn=100%' });
  expect(url.toString()).toBe('ldap:///ou=a%3F,o=b??sub?(cn=100%25)');
  expect(url.with({ name: 'o=c' }).asSearchRequest()).toEqual({
    baseObject: 'o=c',
    scope: 'sub',
    filter: equality('cn', '100%'),
    attributes: [],
  });
  expect(() => new LdapUrl({ port: 1.5 })).toThrow('between 1 and 65535');
});

test('equality ignores spelling but not meaning', () => {
  const url = LdapUrl.valueOf('ldap://host/o=a?cn,sn?sub?(cn=a)');
  expect(url.equals(LdapUrl.valueOf('LDAP://HOST:389/O=A?surname,CN?SUB?commonName=a'))).toBe(true);
  for (const parts of [
    { port: 1 },
    { name: 'o=b' },
    { scope: 'one' },
    { filter: 'cn=b' },
    { isSecure: true },
  ] as const) {
    expect(url.equals(url.with(parts))).toBe(false);
  }
});
