import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { change, withClient } from '../../support/client.ts';
import { numbered } from '../../support/company.ts';
import { ldapadd, mustSucceed } from '../../support/ldap-tools.ts';
import { ldifOf } from '../../support/ldif.ts';
import { unpackPackages } from '../../support/packages.ts';
import { run, scratchFolder, startDaemon } from '../../support/processes.ts';
import { eventually } from '../../support/wait.ts';
import { admittedBy, GID_NUMBERS, group, MEMBERS, person, useCompany } from './company.ts';
import { recipe } from './recipes.ts';

// With dereference on offer, SSSD uses it for groups of more than ten.
const company = useCompany({ deref: true, syncprov: true });
let sssd;
beforeAll(async () => {
  sssd = await unpackPackages('sssd-ldap', 'libnss-sss');
});

/** Short caches. Without `sudo_provider = none`, SSSD would look up this machine's name in DNS. */
const TEST_SETTINGS = `
[domain/example]
sudo_provider = none
entry_cache_timeout = 1

[nss]
memcache_timeout = 0
entry_negative_timeout = 0
entry_cache_nowait_percentage = 0
`;

/** SSSD's paths are fixed, so it and `getent` get folders of their own, in a private mount namespace. */
async function startSssd(url, schema: 'rfc2307' | 'rfc2307bis') {
  const scratch = scratchFolder('sssd');
  const folders = [
    'etc/sssd/conf.d',
    'run',
    'var/log/sssd',
    ...['db', 'mc', 'pubconf', 'pipes/private'].map((name) => `var/lib/sss/${name}`),
  ];
  for (const folder of folders) mkdirSync(join(scratch.path, folder), { recursive: true });
  const files = {
    'nsswitch.conf': 'passwd: files sss\ngroup: sss\nhosts: files\n',
    passwd: 'root:x:0:0::/root:/bin/sh\n',
    'resolv.conf': '',
    'sssd/sssd.conf': recipe('SSSD', url).replace('rfc2307bis', schema),
    'sssd/conf.d/test.conf': TEST_SETTINGS,
  };
  for (const [name, text] of Object.entries(files))
    writeFileSync(join(scratch.path, 'etc', name), text, { mode: 0o600 });
  const script = `for top in etc run var; do mount --bind "$0/$top" "/$top" || exit; done
    mount -t overlay overlay -o "lowerdir=$1/usr:/usr" /usr && shift && exec "$@"`;
  const inside = (...command) => [
    '--mount',
    '--propagation',
    'private',
    'sh',
    '-c',
    script,
    scratch.path,
    sssd.root,
    ...command,
  ];
  const options = { env: sssd.env };
  const getent = async (...args) => (await run('unshare', inside('getent', ...args), options)).stdout.trim();
  const answers = async () => (await getent('passwd', 'outsider')) !== '';
  const daemon = await startDaemon(
    'unshare',
    inside('/usr/sbin/sssd', '--interactive', '--logger=stderr'),
    answers,
    options,
  );
  onTestFinished(async () => {
    await daemon.stop();
    scratch.remove();
  });
  return {
    /** Those who would get the group when they log in. */
    holders: (name) =>
      admittedBy(async (uid) => (await getent('initgroups', uid)).split(/\s+/).includes(String(GID_NUMBERS[name]))),
    listed: async (name) => (await getent('group', name)).split(':')[3].split(',').filter(Boolean).sort(),
  };
}

const setDepartment = (uid, department) =>
  withClient(company.directory.url, company.directory.admin, (client) =>
    client.modify(person(uid), change('replace', 'departmentNumber', department)),
  );

test('without the proxy, a dynamic group is empty', async () => {
  const names = await startSssd(company.directory.url, 'rfc2307bis');
  expect(await names.listed('engineers')).toEqual([]);
  expect(await names.listed('staff')).toEqual(['stored']);
});

test.for(['rfc2307', 'rfc2307bis'] as const)(
  '%s: a dynamic group is a Unix group, which a person can leave',
  async (schema) => {
    const names = await startSssd(await company.proxy(), schema);
    expect(await names.listed('engineers')).toEqual(['selected']);
    expect(await names.holders('engineers')).toEqual(['selected']);
    onTestFinished(() => setDepartment('selected', 'engineering'));
    await setDepartment('selected', 'sales');
    await eventually(async () => expect(await names.listed('engineers')).toEqual([]), {
      interval: 250,
      timeout: 20_000,
    });
    await eventually(async () => expect(await names.holders('engineers')).toEqual([]), {
      interval: 250,
      timeout: 20_000,
    });
  },
);

test.for(['rfc2307', 'rfc2307bis'] as const)('%s: a Unix group has its nested members', async (schema) => {
  const url = await company.proxy({ 'nested-member-filter': true, 'nested-member-values': true });
  const names = await startSssd(url, schema);
  expect(await names.listed('staff')).toEqual(MEMBERS.toSorted());
  expect(await names.holders('staff')).toEqual(MEMBERS);
});

test('a group that is large enough to be dereferenced has the members of a dynamic group in it', async () => {
  const twelve = numbered('extra', 12);
  const accounts = twelve.map((uid, n) =>
    ldifOf(person(uid), {
      objectClass: ['account', 'posixAccount'],
      ...{ uid, cn: uid, uidNumber: String(4100 + n), gidNumber: '4000', homeDirectory: '/' },
    }),
  );
  const member = [...twelve.map(person), group('engineers')];
  const large = ldifOf(group('large'), {
    objectClass: ['groupOfNames', 'posixGroup'],
    cn: 'large',
    gidNumber: '5100',
    member,
  });
  await mustSucceed(
    ldapadd(company.directory.url, [], { as: company.directory.admin, input: accounts.join('') + large }),
  );
  const names = await startSssd(await company.proxy(), 'rfc2307bis');
  expect(await names.listed('large')).toEqual([...twelve, 'selected'].sort());
});
