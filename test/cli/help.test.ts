import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cli } from './setup.ts';

const COMMANDS = ['serve', 'demo', 'init', 'check', 'preview', 'explain', 'members', 'audit'];
const manual = readFileSync('docs/commands.md', 'utf8');

test('--help lists every command with what it does', async () => {
  const { code, stdout } = await cli('--help');
  expect(code).toBe(0);
  for (const command of COMMANDS) expect(stdout).toMatch(new RegExp(`^  ${command} \\[options\\].* {2}\\w+ \\w+`, 'm'));
});

test.each(COMMANDS)('%s --help has examples, and the manual has its options', async (command) => {
  const { stdout } = await cli(command, '--help');
  expect(stdout).toContain(`Examples:\n  ldap-group-proxy ${command}`);
  for (const option of stdout.match(/--[a-z-]+/g)!) expect(manual).toContain(option);
});

test("--version is the package's", async () => {
  expect((await cli('--version')).stdout).toBe(`${JSON.parse(readFileSync('package.json', 'utf8')).version}\n`);
});

test.each([
  [[], 'Usage: ldap-group-proxy'],
  [['explian'], 'Did you mean explain?'],
  [['check', '--ofline'], 'Did you mean --offline?'],
  [['members'], "missing required argument 'group'"],
  [['explain', 'cn=Ann', 'Lee', 'staff'], 'too many arguments'],
  [['serve', '-c', 'missing.yaml'], 'missing.yaml: does not exist'],
])('%j says what is wrong', async (args, message) => {
  expect(await cli(...args)).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
});
