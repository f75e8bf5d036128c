import { expect, test } from 'vitest';
import {
  COMPANY,
  dynamicLdif,
  group,
  login,
  namesOf,
  numbered,
  ownDirectory,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
  virtualLdif,
} from '../support/company.ts';
import { run } from '../support/processes.ts';
import { CLI } from '../support/proxy.ts';
import { cli, scratchFile, settingsFile } from './setup.ts';

const site = sharedDirectory({
  ldif: COMPANY,
  sizeLimit: 3,
  access: [
    'to attrs=userPassword by anonymous auth',
    `to dn.exact="${group('engineers')}" by * none`,
    'to * by users read',
  ],
});

/** The names that gain or lose each group. */
const changes = (stdout: string, side: string) =>
  Object.fromEntries(
    JSON.parse(stdout)
      .groups.filter((each) => each[side].length > 0)
      .map((each) => [namesOf([each.dn])[0], namesOf(each[side].flatMap(({ entries }) => entries))]),
  );

test('it shows who gains which group and why, and exits with 0 if nobody loses one', async () => {
  const { code, stdout } = await cli('preview', '-c', settingsFile(site.slapd));
  expect(code).toBe(0);
  expect(stdout).toContain('2 entries gain 4 memberships in 3 groups.\nNobody loses a group.');
  expect(stdout).toContain(`  1 gains it: in ${group('team')}, which this group nests\n    + ${person('cy')}`);
  expect(stdout).toContain(`  1 gains it: matches ${peopleWhere('(departmentNumber=engineering)')}`);
  expect(stdout).toContain(`  1 gains it: in ${group('engineers')}, which this group mirrors`);
});

test('an account with a size limit gets a whole preview, and a warning of the groups hidden from it', async () => {
  const args = ['preview', '-c', settingsFile(site.slapd), '--as', person('dee')];
  const { code, stdout } = await cli(...args, '--password-file', scratchFile('dee-secret\n'), '-f', 'json');
  expect(code).toBe(0);
  expect(changes(stdout, 'gains')).toEqual({ staff: ['ann', 'cy'], mirror: ['ann'] });
  expect(JSON.parse(stdout).hiddenGroups).toEqual([group('engineers')]);
  const text = await run(process.execPath, [CLI, ...args], { env: { LDAP_AS_PASSWORD: login('dee').password } });
  expect(text.stdout).toMatch(/1 group is hidden from this account[\s\S]*cn=engineers/);
});

test.each([
  [[], /needs a password/],
  [['--password-file', scratchFile('\n')], /needs a password/],
  [['--password-file', scratchFile('wrong')], /invalidCredentials \(49\)/],
  [['--format', 'xml'], /Allowed choices/],
])('an error exits with 2, so that it does not pass for a loss: %j', async (args, message) => {
  const { code, stderr } = await cli('preview', '-c', settingsFile(site.slapd), '--as', person('dee'), ...args);
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test("a membership that only the directory's own overlay or stored values give is a loss", async () => {
  const { slapd } = await ownDirectory({
    ldif: [
      COMPANY,
      virtualLdif('once-static', group('team'), [person('dee')]),
      virtualLdif('orphan', group('gone'), [person('dee')]),
      dynamicLdif('teams', `ldap:///${group('team')}??base`),
      dynamicLdif('by-title', peopleWhere('(title=chef)')),
    ].join(''),
    modules: ['dynlist'],
    config: 'overlay dynlist\ndynlist-attrset groupOfURLs memberURL member+memberOf@groupOfNames*',
  });
  const file = settingsFile(slapd, { groups: { urlAttributes: 'departmentNumber' } });
  const { code, stdout } = await cli('preview', '-c', file, '-f', 'json');
  expect(code).toBe(1);
  // The proxy skips the URL of by-title, but passes on what the overlay says of it.
  expect(changes(stdout, 'losses')).toEqual({ orphan: ['dee'], 'once-static': ['dee'], teams: ['cy'] });
  expect(stdout).toMatch(/the group is incomplete: .*cn=gone/);
  expect(namesOf(JSON.parse(stdout).incompleteGroups.map(({ dn }) => dn))).toEqual(['by-title', 'orphan']);
});

test('a long result is shortened in text, and whole with --all', async () => {
  const people = numbered('u', 30);
  const ldif = [
    ...people.map((uid) => personLdif(uid)),
    staticLdif('all', people.map(person)),
    ...numbered('outer', 50).map((cn) => staticLdif(cn, [group('all')])),
  ];
  const file = settingsFile((await ownDirectory({ ldif: ldif.join('') })).slapd);
  const short = await cli('preview', '-c', file);
  expect(short.stdout).toContain('30 entries gain 1500 memberships in 50 groups.');
  expect(short.stdout).toMatch(/and 27 more[\s\S]*30 more groups with fewer changes/);
  expect((await cli('preview', '-c', file, '--all')).stdout.match(/^ {4}\+ /gm)).toHaveLength(1500);
});
