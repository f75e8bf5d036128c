import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { SUFFIX } from '../../support/directory.ts';
import { unpackPackages } from '../../support/packages.ts';
import { mustRun, scratchFolder, startDaemon } from '../../support/processes.ts';
import { admittedBy, GID_NUMBERS, MEMBERS, useCompany } from './company.ts';

// nslcd sends the dereference control whenever it asks for `member`.
const company = useCompany({ deref: true });
let nslcd;
beforeAll(async () => {
  nslcd = await unpackPackages('nslcd', 'libnss-ldapd');
});

/** nslcd's paths are fixed, so it and `getent` get an /etc and a /run of their own, in a private mount namespace. */
async function startNameService(url) {
  const scratch = scratchFolder('nslcd');
  for (const folder of ['etc', 'run/nslcd']) mkdirSync(join(scratch.path, folder), { recursive: true });
  writeFileSync(join(scratch.path, 'etc/nsswitch.conf'), 'passwd: ldap\ngroup: ldap\nhosts: files\n');
  writeFileSync(join(scratch.path, 'etc/nslcd.conf'), `uri ${url}\nbase ${SUFFIX}\n`, { mode: 0o600 });
  const script = 'mount --bind "$0/run" /run && mount --bind "$0/etc" /etc && exec "$@"';
  const inside = (...command) => ['--mount', '--propagation', 'private', 'sh', '-c', script, scratch.path, ...command];
  const options = { env: nslcd.env };
  const daemon = await startDaemon(
    'unshare',
    inside(join(nslcd.root, 'usr/sbin/nslcd'), '--debug'),
    (output) => output.includes('accepting connections'),
    options,
  );
  onTestFinished(async () => {
    await daemon.stop('SIGKILL');
    scratch.remove();
  });
  const getent = async (...args) => (await mustRun('unshare', inside('getent', ...args), options)).trim();
  return {
    /** Those who would get the group when they log in. */
    holders: (name) =>
      admittedBy(async (uid) => (await getent('initgroups', uid)).split(/\s+/).includes(String(GID_NUMBERS[name]))),
    listed: async (name) => (await getent('group', name)).split(':')[3].split(',').filter(Boolean).sort(),
  };
}

test('without the proxy, nslcd sees only stored members', async () => {
  const names = await startNameService(company.directory.url);
  expect(await names.holders('staff')).toEqual(['stored']);
  expect(await names.listed('staff')).toEqual(['stored']);
});

test('a dynamic group is a Unix group', async () => {
  const names = await startNameService(await company.proxy());
  expect(await names.holders('engineers')).toEqual(['selected']);
  expect(await names.listed('engineers')).toEqual(['selected']);
});

test('a Unix group has its nested members with nested-member-filter and nested-member-values', async () => {
  const names = await startNameService(
    await company.proxy({ 'nested-member-filter': true, 'nested-member-values': true }),
  );
  expect(await names.holders('staff')).toEqual(MEMBERS);
  expect(await names.listed('staff')).toEqual(MEMBERS.toSorted());
});
