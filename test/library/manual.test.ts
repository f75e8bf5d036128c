import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type Demo, startDemo } from '../../src/demo/demo.ts';
import { mustRun, scratchFolder } from '../support/processes.ts';
import { silent } from '../upstream/setup.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const manual = readFileSync(join(ROOT, 'docs/library.md'), 'utf8');
const samples = manual
  .split(/^## /m)
  .filter((section) => section.includes('```js'))
  .map((section) => ({
    title: section.split('\n')[0],
    program: /```js\n(.*?)```/s.exec(section)![1]!,
    output: /```text\n(.*?)```/s.exec(section)?.[1],
  }));

const scratch = scratchFolder('library');
let demo: Demo;

beforeAll(async () => {
  demo = await startDemo({ listen: 'ldap://127.0.0.1:0' }, silent);
  copyFileSync(demo.settingsFile, join(scratch.path, 'proxy.yaml'));
  mkdirSync(join(scratch.path, 'node_modules'));
  symlinkSync(ROOT, join(scratch.path, 'node_modules/ldap-group-proxy'));
});
afterAll(() => demo.close().finally(scratch.remove));

test('no sample of the manual is left out', () => {
  expect(samples.length).toBe(manual.split('```js').length - 1);
});

test.each(samples)('against the demo, $title prints what the manual shows', async ({ program, output }) => {
  writeFileSync(join(scratch.path, 'program.mjs'), program);
  expect(await mustRun(process.execPath, ['program.mjs'], { cwd: scratch.path })).toBe(output);
});
