import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { settingKeys } from '../../src/config/json-schema.ts';

const settings = [...settingKeys()].filter(([, schema]) => !schema.properties);

test('docs/settings.md has every setting, with its default and meaning, and no other', () => {
  const rows = [...readFileSync('docs/settings.md', 'utf8').matchAll(/^\| `([a-z.-]+)` \| (.*?) \| (.*) \|$/gm)];
  const shown = (value) => `\`${Array.isArray(value) ? `[${value.join(', ')}]` : value}\``;
  expect(rows.map((row) => row.slice(1))).toEqual(
    settings.map(([key, schema]) => [
      key,
      schema.default === undefined ? expect.stringMatching(/^(required)?$/) : shown(schema.default),
      expect.stringContaining(schema.description!),
    ]),
  );
});

test('proxy.yaml mentions every setting that has an effect', () => {
  const sample = readFileSync('proxy.yaml', 'utf8');
  const absent = settings.map(([key]) => key).filter((key) => !sample.includes(`${key.split('.').at(-1)}:`));
  expect(absent).toEqual(['referential-integrity.java-class']);
});
