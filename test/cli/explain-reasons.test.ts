import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startSlapd, type TestDirectory } from '../support/slapd.ts';
import { FURTHER_GROUPS, TEAMS } from './further-groups.ts';
import { cli, dynamicGroup, group, peopleUrl, person, settingsFile, staticGroup } from './setup.ts';

let directory: TestDirectory;
let config: string;
const explain = (...args: string[]) => cli('explain', '-c', config, ...args);

beforeAll(async () => {
  const ldif = [
    FURTHER_GROUPS.ldif,
    dynamicGroup('leavers', peopleUrl('(employeeType=gone)')),
    staticGroup('ban', group('leavers'), person('bob')),
    dynamicGroup('vpn', peopleUrl(`(!(memberOf=${group('ban')}))`)),
  ];
  directory = await startSlapd({ ldif: ldif.join('') });
  config = settingsFile(directory, {
    groups: { ...FURTHER_GROUPS.settings, 'url-attributes': ['cn', 'objectClass', 'memberOf'] },
  });
});
afterAll(() => directory.close());

test('a further kind, a primary group and a selected group each have their reason', async () => {
  const { stdout, stderr } = await explain('ann');
  expect(stdout).toBe(`${person('ann')} is in 4 groups
├─ ${group('role')}  [static: listed in roleOccupant]
├─ ${group('team-a')}  [static: stored member]
│  └─ ${group('all')}  [dynamic: nested, since the group matches ${TEAMS}]
└─ ${group('unix')}  [static: primary group]
`);
  expect(stderr).toContain('It is not known whether it is in 3 incomplete groups');
  expect((await explain('bob', 'unix')).stdout).toContain('  - its primary group is not this one\n');
});

describe('an incomplete group', () => {
  test.each(['ban', 'vpn'])('%s is not known, with the cause and its fix', async (cn) => {
    const [verdict, reason] = (await explain('ann', cn)).stdout.split('\n');
    expect(verdict).toBe(`It is not known whether ${person('ann')} is a member of ${group(cn)}:`);
    expect(reason).toMatch(/^ {2}- cn=leavers,.*employeeType.*url-attributes.*Fix: /);
  });

  test('is never a plain "no" in JSON or in a diagram', async () => {
    const json = JSON.parse((await explain('ann', 'ban', '-f', 'json')).stdout);
    expect(json).toMatchObject({ isMember: false, isKnown: false });
    expect((await explain('ann', 'ban', '-f', 'mermaid')).stdout).toContain('"not known"');
  });

  test('still has its known members', async () => {
    expect((await explain('bob', 'ban')).stdout).toContain(`${person('bob')} is a member of`);
  });
});
