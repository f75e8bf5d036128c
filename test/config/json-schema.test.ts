import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { settingKeys, settingsJsonSchema } from '../../src/config/json-schema.ts';

const validate = new Ajv({ allowUnionTypes: true }).compile(settingsJsonSchema());
const minimal = { upstream: { url: 'ldap://directory' }, groups: { 'base-dn': ['dc=example,dc=com'] } };

test('proxy.schema.json is current (npm run schema rewrites it)', () => {
  expect(JSON.parse(readFileSync('proxy.schema.json', 'utf8'))).toEqual(settingsJsonSchema());
});

test('every key has a description', () => {
  const keys = [...settingKeys()];
  expect(keys.length).toBeGreaterThan(50);
  expect(keys.filter(([, schema]) => !schema.description)).toEqual([]);
});

test('an editor accepts proxy.yaml, single values for lists, and variables in place of any value', () => {
  expect(validate(parse(readFileSync('proxy.yaml', 'utf8'))), JSON.stringify(validate.errors)).toBe(true);
  expect(validate({ ...minimal, log: { access: '${ACCESS}', level: '${LEVEL:-info}' } })).toBe(true);
});

test.each([
  { groups: {} },
  { upstream: { url: [] } },
  { lisen: 'ldap://127.0.0.1' },
  { log: { level: 'loud' } },
  { limits: { connections: 0 } },
])('an editor marks %j', (change) => {
  expect(validate({ ...minimal, ...change })).toBe(false);
});
