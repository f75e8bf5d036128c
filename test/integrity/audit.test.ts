import { afterEach, describe, expect, test, vi } from 'vitest';
import { Progress } from '../../src/cli/progress.ts';
import { ldapmodify, mustSucceed } from '../support/ldap-tools.ts';
import {
  ANN,
  BOB,
  COMPANY,
  dynamic,
  GHOST,
  group,
  ldif,
  names,
  PERSON,
  PLACEHOLDER,
  person,
  STAFF,
  uniqueNames,
  virtual,
} from './entries.ts';
import { audit, DEFERRED, Site } from './site.ts';

const ZOE = person('Zoë');
const DAMAGED =
  COMPANY +
  names(group('mixed'), ANN.toUpperCase(), GHOST, ZOE) +
  names(group('lost'), GHOST) +
  uniqueNames(group('unique'), `${BOB}#'1'B`, `${GHOST}#'01'B`);

async function expectMended(site: Site) {
  expect((await site.stored(group('mixed'))).map((dn) => dn.toLowerCase())).toEqual([ANN]);
  expect(await site.stored(group('lost'))).toEqual([PLACEHOLDER]);
  expect(await site.stored(group('unique'), 'uniqueMember')).toEqual([`${BOB}#'1'B`]);
  expect(await audit(site)).toMatchObject({ code: 0 });
}

test('a sound directory gives exit code 0; the placeholder and the empty DN are no findings', async () => {
  const site = await Site.withSlapd(COMPANY + names(group('empty'), PLACEHOLDER, ''));
  expect(await audit(site)).toEqual({
    code: 0,
    stdout: 'Checked 2 references in 2 entries: no findings.\n',
    stderr: '',
  });
  const { stdout: input } = await audit(site, ['--format', 'ldif']);
  await mustSucceed(ldapmodify(site.directory.url, [], { as: site.directory.admin, input }));
});

test('text and JSON list every kind of finding, and change nothing', async () => {
  const site = await Site.withSlapd(
    DAMAGED +
      names(group('loop'), group('loop')) +
      dynamic(group('url'), 'ldap:///??sub?(sn=') +
      virtual(group('mirror'), group('none')) +
      ldif(group('posix'), { objectClass: ['groupOfMembers', 'posixGroup'], gidNumber: '1', memberUid: 'nobody' }),
  );
  const text = await audit(site, [], { enabled: false });
  expect(text.code).toBe(1);
  expect(text.stdout).toContain(`dangling: ${group('lost')}: member "${GHOST}": names no entry\n`);
  expect(text.stdout).toContain('8 findings.');
  expect(text.stdout).toContain(`There is no journal at ${site.journal}`);

  const json = await audit(site, ['--format', 'json']);
  expect(json.code).toBe(1);
  const found = JSON.parse(json.stdout).findings.map(({ kind, dn, value }) => [kind, dn, value].join(' ').trim());
  expect(found.sort()).toEqual([
    `bad-target ${group('mirror')}`,
    `bad-url ${group('url')}`,
    `cycle ${group('loop')}`,
    `dangling ${group('lost')} ${GHOST}`,
    `dangling ${group('mixed')} ${ZOE}`,
    `dangling ${group('mixed')} ${GHOST}`,
    `dangling ${group('unique')} ${GHOST}#'01'B`,
    `unknown-uid ${group('posix')}`,
  ]);
  expect(await site.stored(group('lost'))).toEqual([GHOST]);
});

test('--format ldif prints a repair that ldapmodify accepts, whatever the values hold', async () => {
  const sly = person(`x\\0Adn: ${STAFF.replace(/[,=]/g, '\\$&')}\nchangetype: delete`);
  const site = await Site.withSlapd(DAMAGED + names(group('Größe'), sly, ANN));
  const { code, stdout: input } = await audit(site, ['--format', 'ldif']);
  expect(code).toBe(1);
  expect(input).not.toMatch(/^changetype: delete/m);
  await mustSucceed(ldapmodify(site.directory.url, [], { as: site.directory.admin, input }));
  expect(await site.stored(group('Größe'))).toEqual([ANN]);
  await expectMended(site);
});

test('--fix makes the repair, and logs each value', async () => {
  const site = await Site.withSlapd(DAMAGED);
  const { code, stdout, stderr } = await audit(site, ['--fix']);
  expect(code).toBe(0);
  expect(stdout).toContain('4 findings, 4 fixed.');
  const logged = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).value);
  expect(logged.sort()).toEqual([ZOE, GHOST, GHOST, `${GHOST}#'01'B`]);
  await expectMended(site);
});

test('--fix without write access says what to grant', async () => {
  const site = await Site.withSlapd(DAMAGED, { serviceAccess: 'read' });
  const { code, stdout } = await audit(site, ['--fix']);
  expect(code).toBe(1);
  expect(stdout).toMatch(/give the service account .* write access/);
});

test('--fix beside a running proxy spares the references that its journal will rewrite', async () => {
  const site = await Site.withSlapd(COMPANY);
  const { client, proxy } = await site.startProxy(DEFERRED);
  await client.modifyDN(ANN, 'cn=anne');
  expect(await audit(site, ['--fix'])).toMatchObject({ code: 1, stdout: expect.stringContaining(`pending: ${STAFF}`) });
  await proxy.close();
  expect(await site.stored(STAFF)).toEqual([person('anne'), BOB]);
});

test('--fix finds the journal of a running proxy whose environment gave it another path, and names it', async () => {
  const site = await Site.withSlapd(COMPANY + names(group('lost'), GHOST, BOB));
  const { client, proxy } = await site.startProxy(DEFERRED);
  await client.modifyDN(ANN, 'cn=anne');
  const { stdout } = await audit(site, ['--fix'], { 'log-file': undefined }, {});
  expect(stdout).toContain(`pending: ${STAFF}`);
  expect(stdout).toContain(`Read the journal ${site.journal}, which a running proxy uses.`);
  await proxy.close();
  expect(await site.stored(STAFF)).toEqual([person('anne'), BOB]);
  expect(await site.stored(group('lost'))).toEqual([BOB]);
});

test('--fix removes a URL that selects just one missing entry', async () => {
  const kept = [`ldap:///${BOB}??base`, `ldap:///${GHOST}??sub`];
  const site = await Site.withSlapd(COMPANY + dynamic(group('admins'), `ldap:///${GHOST}??base`, ...kept));
  expect((await audit(site, ['--fix'])).stdout).toContain(
    `memberURL "ldap:///${GHOST}??base": names no entry (removed)`,
  );
  expect(await site.stored(group('admins'), 'memberURL')).toEqual(kept);
});

test('attribute-type and base-dn say what is checked', async () => {
  const site = await Site.withSlapd(DAMAGED + ldif(person('dan'), { ...PERSON, manager: GHOST }));
  const { stdout } = await audit(site, ['-f', 'json'], {
    'attribute-type': ['member', 'manager'],
    'base-dn': person('dan'),
  });
  expect(JSON.parse(stdout).findings).toMatchObject([{ dn: person('dan'), attribute: 'manager', value: GHOST }]);
});

test('a directory that is down is an error, and no clean result', async () => {
  const site = await Site.withSlapd(COMPANY);
  await site.directory.stop();
  expect(await audit(site)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining(site.directory.url) });
});

describe('progress', () => {
  afterEach(() => void vi.useRealTimers());

  function shownIn(milliseconds: number, isTTY: boolean) {
    vi.useFakeTimers();
    const written: string[] = [];
    const progress = new Progress({ isTTY, write: (text) => written.push(text) });
    progress.show(() => 'Checking');
    vi.advanceTimersByTime(milliseconds);
    progress.clear();
    vi.advanceTimersByTime(60_000);
    return written;
  }

  test('is one line on a terminal, erased at the end', () => {
    expect(shownIn(1000, true)).toEqual(['\r\x1b[KChecking (0 s)\r', '\r\x1b[KChecking (1 s)\r', '\r\x1b[K']);
  });

  test('is a line now and then in a log, and nothing for a short run', () => {
    expect(shownIn(11_000, false)).toEqual(['Checking (5 s)\n', 'Checking (10 s)\n']);
    expect(shownIn(4000, false)).toEqual([]);
  });
});
