import { afterAll, beforeAll, expect, test } from 'vitest';
import { freePort } from '../support/ports.ts';
import { run } from '../support/processes.ts';
import { CLI } from '../support/proxy.ts';
import { PEOPLE, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { COMPANY, cli, dynamicGroup, group, person, settingsFile, staticGroup } from './setup.ts';

let directory: TestDirectory;
let config: string;
const members = (...args: string[]) => cli('members', '-c', config, ...args);
const lines = (...dns: string[]) => dns.map((dn) => `${dn}\n`).join('');

beforeAll(async () => {
  const ldif = [
    COMPANY,
    dynamicGroup('broken', 'ldap:///nonsense'),
    staticGroup('untidy', person('bob'), person('gone'), group('broken'), 'cn=empty-membership-placeholder'),
    dynamicGroup('built', `ldap:///${PEOPLE}??sub?(isMemberOf=${group('untidy')})`),
    dynamicGroup('never', `ldap:///${PEOPLE}??sub?(noSuchAttribute=1)`),
    staticGroup('loop', group('loop'), person('bob')),
    staticGroup('large', ...Array.from({ length: 5000 }, (_, n) => `uid=${n},o=elsewhere`)),
  ];
  directory = await startSlapd({ ldif: ldif.join('') });
  config = settingsFile(directory);
});
afterAll(() => directory.close());

test.each([
  [['staff'], [group('engineers'), group('left'), group('right'), person('ann'), person('zoë')]],
  [
    [group('STAFF'), '--direct'],
    [group('left'), group('right'), person('zoë')],
  ],
  [['cn=engineers'], [person('ann')]],
  [['list', '--direct'], [person('ann')]],
  [['loop'], [group('loop'), person('bob')]],
])('members %j', async (args, dns) => {
  expect(await members(...args)).toEqual({ code: 0, stdout: lines(...dns), stderr: '' });
});

test('as JSON', async () => {
  expect(JSON.parse((await members('left', '-f', 'json')).stdout)).toEqual([group('engineers'), person('ann')]);
});

test('dangling members and skipped URLs are pointed out beside the list', async () => {
  const { code, stdout, stderr } = await members('untidy');
  expect([code, stdout]).toEqual([0, lines(group('broken'), person('bob'), person('gone'))]);
  expect(stderr).toContain('No entry exists for 1 listed DN');
  expect(stderr).toMatch(/cn=broken.*ldap:\/\/\/nonsense/);
});

test('so is an incomplete group that a URL tests, and a URL that can never match', async () => {
  const { stdout, stderr } = await members('built');
  expect(stdout).toBe(lines(person('bob')));
  expect(stderr).toMatch(/^The group is incomplete.*\n {2}cn=broken.*Fix: correct or remove the URL/);
  expect((await members('never')).stderr).toContain('can never match: the schema has no attribute noSuchAttribute');
});

test.each([
  [group('none'), 'does not exist'],
  [person('ann'), 'is not under groups.base-dn'],
  ['cn=l*', 'more than one group'],
])('%s is an error, not an empty list', async (text, message) => {
  expect(await members(text)).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
});

test('so is a directory that is down, refuses the password or cuts the load short', async () => {
  const limited = await startSlapd({ ldif: COMPANY, serviceLimits: 'size=2' });
  const cases = [
    [settingsFile(directory, { upstream: { url: `ldap://127.0.0.1:${await freePort()}` } }), 'cannot connect to'],
    [settingsFile(directory, { upstream: { password: 'wrong' } }), 'check upstream.bind-dn and its password'],
    [settingsFile(limited), 'olcLimits'],
  ];
  for (const [file, message] of cases) {
    const result = await cli('members', 'staff', '-c', file);
    expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
  }
  await limited.close();
});

test('a reader may leave early', async () => {
  const script = 'set -o pipefail; "$@" | true';
  const result = await run('bash', ['-c', script, 'bash', process.execPath, CLI, 'members', 'large', '-c', config]);
  expect(result).toEqual({ code: 0, stdout: '', stderr: '' });
});
