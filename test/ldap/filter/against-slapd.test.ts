import { connect } from 'node:net';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readEntryAt, searchEntries } from '../../../src/ldap/channel.ts';
import { escapeDnValue } from '../../../src/ldap/dn.ts';
import { attribute, type Entry } from '../../../src/ldap/entry.ts';
import { attributesOf, compileFilter } from '../../../src/ldap/filter/evaluate.ts';
import { ANY_ENTRY, type Filter, type FilterItem, not } from '../../../src/ldap/filter/filter.ts';
import { formatFilter, parseFilter } from '../../../src/ldap/filter/filter-string.ts';
import { assertionKey, valueKeys } from '../../../src/ldap/schema/equality-keys.ts';
import { Schema } from '../../../src/ldap/schema/schema.ts';
import { encodeSimpleBind, encodeWriteRequest, type WriteRequest } from '../../../src/ldap/wire/requests.ts';
import { resultCodeOf } from '../../../src/ldap/wire/responses.ts';
import { Connection } from '../../../src/upstream/connection.ts';
import { RUNS, SEED } from '../../fuzz/runs.ts';
import { GROUPS, PEOPLE, startSlapd, type TestDirectory } from '../../support/slapd.ts';
import { EXTRA_SCHEMA, FAMILIES, TEXTS } from './awkward-values.ts';

let slapd: TestDirectory;
let connection: Connection;
let schema: Schema;
let entries: Entry[];

const write = async (request: WriteRequest) => resultCodeOf(await connection.request(encodeWriteRequest(request)));

async function search(filter: Filter, attributes = ['1.1']) {
  const found = await searchEntries(connection, { baseObject: PEOPLE, scope: 'one', filter, attributes });
  expect(found.result.code, formatFilter(filter)).toBe(0);
  return found.entries;
}

beforeAll(async () => {
  slapd = await startSlapd({ globalConfig: EXTRA_SCHEMA });
  connection = new Connection(connect(slapd.port, slapd.host).setNoDelay(), slapd.url, 60_000);
  await connection.request(encodeSimpleBind(slapd.admin.dn, slapd.admin.password));
  schema = Schema.fromSubschema((await readEntryAt(connection, 'cn=Subschema', ['attributeTypes', 'objectClasses']))!);
  for (let index = 0; index < TEXTS.length + 2; index++) {
    const dn = `cn=e${index},${PEOPLE}`;
    const classes = attribute('objectClass', ['inetOrgPerson', 'person', 'device'][index % 3], 'extensibleObject');
    expect(await write({ type: 'add', dn, attributes: [classes, attribute('sn', 'Sample')] })).toBe(0);
    for (const { stored, values } of FAMILIES) {
      for (const [position, type] of stored.entries()) {
        const value = values[index - position * 3] ?? values[index - values.length - position];
        if (value === undefined) continue;
        // slapd refuses the values that break the syntax, which leaves the entry without the attribute.
        await write({ type: 'modify', dn, modifications: [{ operation: 'add', attribute: attribute(type, value) }] });
      }
    }
  }
  entries = await search(ANY_ENTRY, ['*', '+']);
});

afterAll(async () => {
  connection?.close();
  await slapd?.close();
});

/** The entries on which we and slapd disagree, with each verdict; undefined if the filter is left to the directory. */
async function disagreements(filter: Filter) {
  const matcher = compileFilter(filter, schema);
  if (!matcher) return undefined;
  const [yes, no] = (await Promise.all([search(filter), search(not(filter))])).map(
    (found) => new Set(found.map(({ dn }) => dn)),
  );
  return entries.flatMap((entry) => {
    const theirs = yes.has(entry.dn) || (no.has(entry.dn) ? false : undefined);
    return matcher(entry) === theirs ? [] : `${formatFilter(filter)} on ${entry.dn}: slapd says ${theirs}`;
  });
}

const cases = FAMILIES.map(({ stored, asserted = [], values }) => ({
  names: [...stored, ...asserted],
  values: values.map((value) => Buffer.from(value)),
}));

test.each(cases)('every comparison of $names with every value gives what slapd gives', async ({ names, values }) => {
  const wrong: string[] = [];
  let compiled = 0;
  for (const attribute of names) {
    const items: FilterItem[] = values.flatMap((value) => [
      ...(['equalityMatch', 'greaterOrEqual', 'lessOrEqual'] as const).map((type) => ({ type, attribute, value })),
      ...(value.length > 0 ? [{ type: 'substrings', attribute, any: [value] } as const] : []),
    ]);
    for (const item of [...items, { type: 'present', attribute } as const]) {
      const found = await disagreements(item);
      if (found) compiled++;
      wrong.push(...(found ?? []).slice(0, 1));
    }
  }
  expect(wrong).toEqual([]);
  expect(compiled).toBeGreaterThan(values.length);
});

const item: fc.Arbitrary<FilterItem> = fc.constantFrom(...cases).chain(({ names, values }) => {
  const attribute = fc.constantFrom(...names);
  const value = fc.constantFrom(...values);
  const part = fc
    .tuple(value, fc.nat(5), fc.integer({ min: 1, max: 5 }))
    .map(([whole, from, length]) => Buffer.from([...whole.toString()].slice(from, from + length).join('') || 'a'));
  const optional = <T>(some: fc.Arbitrary<T>) => fc.option(some, { nil: undefined, freq: 2 });
  const rules = ['caseExactMatch', '2.5.13.2', 'caseIgnoreIA5Match', 'caseExactIA5Match', 'integerMatch', '1.2.3'];
  return fc.oneof(
    fc.record({ type: fc.constantFrom('equalityMatch', 'greaterOrEqual', 'lessOrEqual'), attribute, value }),
    fc
      .record({
        type: fc.constant('substrings'),
        attribute,
        initial: optional(part),
        any: fc.array(part, { maxLength: 2 }),
        final: optional(part),
      })
      .filter(({ initial, any, final }) => Boolean(initial ?? any[0] ?? final)),
    fc.record({
      type: fc.constant('extensibleMatch'),
      attribute,
      matchingRule: optional(fc.constantFrom(...rules)),
      value,
      dnAttributes: fc.boolean(),
    }),
  );
});

const { filter } = fc.letrec<{ filter: Filter }>((tie) => ({
  filter: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: item, weight: 4 },
    tie('filter').map(not),
    fc.record({ type: fc.constantFrom('and', 'or'), filters: fc.array(tie('filter'), { maxLength: 3 }) }),
  ),
}));

test('random filters give what slapd gives', async () => {
  const wrong: string[] = [];
  let compiled = 0;
  for (const each of fc.sample(filter, { numRuns: RUNS * 3, seed: SEED })) {
    const found = await disagreements(each);
    if (found) compiled++;
    wrong.push(...(found ?? []).slice(0, 1));
  }
  expect(wrong).toEqual([]);
  expect(compiled).toBeGreaterThan(RUNS);
});

test.each([
  '(&(objectClass=person)(title=Ann Lee))',
  '(|(loose=Zoë)(loose=山田*)(loose=ИВАН)(loose=Ann *))',
  '(title=*a*\u00a0b*)',
  '(&(number>=9)(!(moment<=20240229120000Z)))',
  '(|(name=bonn)(l;lang-en-=york))',
  '(&(ou:dn:=people)(title:caseExactMatch:=Ann))',
  '(|(manager=UID=Ann, dc=example,dc=com)(telephoneNumber=+1 555*)(flag=TRUE))',
])('%s is evaluated here, on no more than the attributes it names', async (text) => {
  const each = parseFilter(text);
  const matched = (await search(ANY_ENTRY, attributesOf(each))).filter(compileFilter(each, schema)!);
  expect(matched.map(({ dn }) => dn)).toEqual((await search(each)).map(({ dn }) => dn));
  expect(matched).not.toEqual([]);
});

test('an entry that slapd matches has the key of the assertion', async () => {
  let checked = 0;
  for (const { names, values } of cases) {
    for (const [attribute, value] of names.flatMap((name) => values.map((each) => [name, each] as const))) {
      const key = assertionKey(attribute, value, schema);
      if (key === undefined) continue;
      for (const entry of await search({ type: 'equalityMatch', attribute, value }, [attribute])) {
        expect(valueKeys(attribute, schema)(entry), `${attribute}=${value}`).toContain(key);
        checked++;
      }
    }
  }
  expect(checked).toBeGreaterThan(500);
});

test('two DNs have one key exactly when slapd takes them for one entry', async () => {
  const hex = (text: string) => Buffer.from(text).toString('hex').replace(/../g, '\\$&');
  const rdns = TEXTS.filter((text) => text !== '').flatMap((text) => [
    `cn=${escapeDnValue(text)}`,
    `2.5.4.3 = ${hex(text)}`,
    `exact=${escapeDnValue(text)}`,
    `commonName=${escapeDnValue(text)}+l=X`,
    `L=x + CN=${hex(text)}`,
  ]);
  rdns.push('cn="a,b"', 'mail=A@X', 'mail=a@x', 'memberUid=A', 'memberUid=a', 'digits=1 2', 'digits=12', 'number=12');
  rdns.push(
    'mobile=1-2',
    'mobile=12',
    'moment=2024022912Z',
    'moment=20240229130000\\+0100',
    'seeAlso=CN=A',
    'seeAlso=cn=a',
  );
  const keys = new Set<string>();
  for (const rdn of rdns) {
    const dn = `${rdn},${GROUPS}`;
    const attributes = [attribute('objectClass', 'organizationalUnit', 'extensibleObject'), attribute('ou', 'x')];
    expect(await write({ type: 'add', dn, attributes }), dn).toBe(keys.has(schema.dnKey(dn)!) ? 68 : 0);
    expect(schema.dnKey((await readEntryAt(connection, dn, ['1.1']))!.dn), dn).toBe(schema.dnKey(dn));
    keys.add(schema.dnKey(dn)!);
  }
});

test('the built-in schema agrees with slapd on every OID, syntax and equality rule that both define', () => {
  const standard = Schema.standard();
  const names = ['inetOrgPerson', 'posixAccount', 'shadowAccount', 'posixGroup', 'groupOfURLs', 'groupOfUniqueNames'];
  for (const name of [...names, 'groupOfNames', 'groupOfEntries', 'ds-virtual-static-group', 'domain', 'account']) {
    const { oid, must, may } = standard.objectClass(name)!;
    expect(schema.objectClass(name)!.oid).toBe(oid);
    for (const each of [...must, ...may]) {
      const { oid, syntax, equality } = standard.attributeType(each)!;
      expect(schema.attributeType(each), each).toMatchObject({ oid, syntax, equality });
    }
  }
});
