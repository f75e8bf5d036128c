import fc from 'fast-check';
import { expect, test } from 'vitest';
import { depthOf, firstRdn, formatDn, parentDn, parentKey, parseDn, rebaseDn } from '../../src/ldap/dn.ts';
import { attribute, textsOf } from '../../src/ldap/entry.ts';
import { compileFilter, filterMatcher } from '../../src/ldap/filter/evaluate.ts';
import { formatFilter, parseFilter } from '../../src/ldap/filter/filter-string.ts';
import { parseLdif, parseLdifEntries } from '../../src/ldap/ldif.ts';
import { formatModify } from '../../src/ldap/ldif-format.ts';
import { Matchings } from '../../src/ldap/schema/matching-rules.ts';
import { Schema } from '../../src/ldap/schema/schema.ts';
import { STANDARD_SUBSCHEMA } from '../../src/ldap/schema/standard-schema.ts';
import { SCOPES } from '../../src/ldap/scope.ts';
import { decodeText } from '../../src/ldap/text.ts';
import { LdapUrl } from '../../src/ldap/url.ts';
import { formatEntry } from '../support/encode.ts';
import * as some from './arbitraries.ts';
import { damagedText, optional, unlessRefused } from './arbitraries.ts';
import { forAll } from './runs.ts';

const schema = Schema.standard();
const dn = some.rdns.map(formatDn);
const entry = fc.record({ dn, attributes: some.attributes });
const url = fc
  .record({
    isSecure: fc.boolean(),
    host: fc.oneof(fc.constantFrom(undefined, '::1', 'a.example'), some.text),
    port: optional(fc.integer({ min: 1, max: 65_535 })),
    name: dn,
    attributes: fc.array(some.description, { maxLength: 2 }),
    scope: fc.constantFrom(...SCOPES),
    filter: some.filter,
    extensions: fc.array(fc.record({ type: some.type, value: optional(some.text) }), { maxLength: 2 }),
  })
  .map((parts) => new LdapUrl(parts));

test('a DN reads back as it was written', () => {
  forAll(some.rdns, (rdns) => expect(parseDn(formatDn(rdns))).toEqual(rdns));
});

test('a damaged DN is refused, or its key and its parts agree', () => {
  forAll(damagedText(dn), (text) => {
    const rdns = unlessRefused(() => parseDn(text));
    const key = schema.dnKey(text);
    expect(key === undefined).toBe(rdns === undefined);
    if (!rdns || !key) return;
    expect(parseDn(formatDn(rdns))).toEqual(rdns);
    expect(depthOf(key)).toBe(rdns.length);
    expect(schema.dnKey(parentDn(text))).toBe(parentKey(key));
    expect(parseDn(firstRdn(text))).toEqual(rdns.slice(0, 1));
    expect(parseDn(rebaseDn(text, 1, 'o=x'))).toEqual([...rdns.slice(0, -1), ...parseDn('o=x')]);
  });
});

test('the fast path gives the key that the parser gives', () => {
  const rdn = fc.tuple(some.type, fc.string({ maxLength: 6 })).map((pair) => pair.join('='));
  forAll(fc.array(rdn, { minLength: 1, maxLength: 2 }), (rdns) => {
    expect(schema.dnKey(rdns.join(','))).toBe(schema.dnKey(` ${rdns.join(',')}`));
  });
});

test('a filter reads back as it was written', () => {
  forAll(some.filter, (filter) => expect(parseFilter(formatFilter(filter))).toEqual(filter));
});

test('a damaged filter is refused, or reads back', () => {
  forAll(damagedText(some.filter.map(formatFilter)), (text) => {
    const filter = unlessRefused(() => parseFilter(text));
    if (filter) expect(parseFilter(formatFilter(filter))).toEqual(filter);
  });
});

test('any filter can be tried on any entry', () => {
  forAll(fc.tuple(some.filter, entry), ([filter, each]) => {
    const verdict = filterMatcher(filter, schema)(each);
    const matcher = compileFilter(filter, schema);
    if (matcher) expect(matcher(each)).toBe(verdict);
  });
});

test('a damaged time is refused, or has a normal form that is its own', () => {
  const { normalize } = Matchings.generalizedTime;
  forAll(damagedText(fc.constantFrom('20240229235960.50-0530', '0000010100+00', '99991231235959Z')), (text) => {
    const normal = normalize(text);
    if (normal) expect(normalize(`${normal}Z`)).toBe(normal);
  });
});

test('a URL reads back as it was written', () => {
  forAll(url, (each) => expect(LdapUrl.valueOf(each.toString())).toEqual(each));
});

test('a damaged URL is refused, or reads back', () => {
  forAll(damagedText(url.map(String)), (text) => {
    const parsed = unlessRefused(() => LdapUrl.valueOf(text));
    if (parsed) expect(LdapUrl.valueOf(parsed.toString()).equals(parsed)).toBe(true);
  });
});

test('LDIF reads back as it was written', () => {
  forAll(fc.tuple(entry, some.modifications), ([each, modifications]) => {
    expect(parseLdif(formatEntry(each) + formatModify(each.dn, modifications)).map(({ change }) => change)).toEqual([
      { type: 'add', ...each },
      { type: 'modify', dn: each.dn, modifications },
    ]);
  });
});

test('damaged LDIF is read, or refused by line', () => {
  const record = fc.oneof(
    entry.map(formatEntry),
    some.modifications.map((list) => formatModify('o=a', list)),
    fc.constant('version: 1\n#c\ndn: o=a\nchangetype: moddn\nnewrdn: o=b\ndeleteoldrdn: 1\nnewsuperior: o=c\n\n'),
  );
  forAll(damagedText(fc.array(record, { maxLength: 2 }).map((records) => records.join(''))), (text) => {
    try {
      for (const { change } of parseLdif(text)) parseDn(change.dn);
    } catch (error) {
      expect(error).toMatchObject({ name: 'LdapError', message: expect.stringMatching(/^line \d+: /) });
    }
  });
});

test('any bytes are refused, or decode to text with nothing replaced', () => {
  forAll(some.bytes, (bytes) => {
    const text = unlessRefused(() => decodeText(bytes));
    if (text !== undefined) expect(Buffer.from(text).toString()).toBe(text);
  });
});

test('damaged definitions make a schema that works', () => {
  const definitions = (name: string) =>
    fc
      .array(damagedText(fc.constantFrom(...textsOf(STANDARD_SUBSCHEMA, name))), { maxLength: 4 })
      .map((texts) => attribute(name, ...texts));
  forAll(fc.tuple(definitions('attributeTypes'), definitions('objectClasses')), (attributes) => {
    expect(depthOf(Schema.fromSubschema({ dn: '', attributes }).dnKey('cn=a, dc=b')!)).toBe(2);
  });
});

// A parser that is quadratic in any of these would outlast the test's time limit many times over.
test.each([' ', '\\', '\\20', '(', "'", "' ", '0', '0.', 'a;', '*a', '%', ',', 'seeAlso=', '\n ', 'é', '=', ':'])(
  'a megabyte of %j costs no parser a hang or its stack',
  (unit) => {
    const run = unit.repeat(1_000_000 / unit.length);
    const parsers = [
      (text: string) => schema.dnKey(`cn=${text.slice(0, 60_000)}`),
      (text: string) => schema.dnKey(`${text.slice(0, 60_000)}=a`),
      (text: string) => parseFilter(`(cn=${text})`),
      (text: string) => parseFilter(`(${text}=a)`),
      (text: string) => LdapUrl.valueOf(`ldap://${text}`),
      (text: string) => LdapUrl.valueOf(`ldap:///?${text}`),
      (text: string) => parseLdifEntries(`dn: o=a\no: ${text}`),
      (text: string) => parseLdifEntries(`dn: o=a\no:: ${text}`),
      (text: string) => Schema.fromSubschema({ dn: '', attributes: [attribute('attributeTypes', `( 1 NAME ${text}`)] }),
      ...Object.values(Matchings).map((matching) => (text: string) => matching.normalize(`2024010100.${text}`, schema)),
    ];
    for (const parse of parsers) expect(() => unlessRefused(() => parse(`${run}x`))).not.toThrow();
  },
);
