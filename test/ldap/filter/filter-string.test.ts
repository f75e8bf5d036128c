import { expect, test } from 'vitest';
import { equality, itemsOf, MAX_FILTER_DEPTH } from '../../../src/ldap/filter/filter.ts';
import { formatFilter, parseFilter } from '../../../src/ldap/filter/filter-string.ts';

test.each([
  ['(cn=Zo\\c3\\ab)', equality('cn', 'Zoë')],
  ['2.5.4.3;lang-en=a=b ', equality('2.5.4.3;lang-en', 'a=b ')],
  ['(cn=)', equality('cn', '')],
  ['(cn=\\2a)', equality('cn', '*')],
  ['(cn=*a*b)', { type: 'substrings', attribute: 'cn', any: [Buffer.from('a')], final: Buffer.from('b') }],
  ['(:DN:1.2:=a)', { type: 'extensibleMatch', matchingRule: '1.2', dnAttributes: true, value: Buffer.from('a') }],
  [' (& (a=1)\n (b=2) ) ', { type: 'and', filters: [equality('a', '1'), equality('b', '2')] }],
  ['|(a=1)', { type: 'or', filters: [equality('a', '1')] }],
])('reads %j', (text, filter) => {
  expect(parseFilter(text)).toEqual(filter);
});

test.each(['(&)', '(|)', '(!(a=*))', '(a>=1)', '(a<=1)', '(a~=é)', '(a=b*)', '(a:dn:=b)', '(a=\\ff\\00)', '(a=\\0a)'])(
  'writes %s as it reads it',
  (text) => expect(formatFilter(parseFilter(text))).toBe(text),
);

test.each([
  ['', 'a comparison such as cn=value is expected'],
  ['(cn=a', '")" is expected (at character 6)'],
  ['(cn=a)(sn=b)', 'text follows the end'],
  ['(cn=a(b)', '\\28'],
  ['(cn=a\\b)', 'two hex digits'],
  ['(cn=a**b)', 'two asterisks'],
  ['(cn>=a*)', '\\2a'],
  ['(c n=a)', 'not an attribute name'],
  ['(:=a)', 'extensible match'],
  ['(!(a=1)(b=2))', '")" is expected'],
])('refuses %j', (text, message) => {
  expect(() => parseFilter(text)).toThrow(message);
});

test('names and values cannot add to a filter', () => {
  expect(formatFilter(equality('a=*)(b', '*)(c=d'))).toBe('(a\\3d\\2a\\29\\28b=\\2a\\29\\28c=d)');
});

test('depth is bounded', () => {
  const nested = (depth: number) => `${'(!'.repeat(depth)}(a=b)${')'.repeat(depth)}`;
  expect(formatFilter(parseFilter(nested(MAX_FILTER_DEPTH)))).toBe(nested(MAX_FILTER_DEPTH));
  expect(() => parseFilter(nested(20_000))).toThrow('nested more than 1000 deep');
});

test('a filter of 9 MB is read', () => {
  expect(itemsOf(parseFilter(`(|${'(uid=someone-with-a-long-name)'.repeat(300_000)})`))).toHaveLength(300_000);
});
