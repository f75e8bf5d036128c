import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { covering } from '../../src/cli/init/group-bases.ts';
import { settingsText } from '../../src/cli/init/settings-file.ts';
import { loadSettings } from '../../src/config/load.ts';
import { Schema } from '../../src/ldap/schema/schema.ts';
import { createCertificates } from '../support/certificates.ts';
import { run, scratchFolder } from '../support/processes.ts';
import { CLI } from '../support/proxy.ts';
import { GROUPS, SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { COMPANY, entry, person, scratchFile } from './setup.ts';

const APPS = `ou=apps,${SUFFIX}`;

let directory: TestDirectory;
beforeAll(async () => {
  const apps = entry(APPS, { objectClass: 'organizationalUnit', ou: 'apps' });
  const wiki = entry(`cn=wiki,${APPS}`, { objectClass: 'groupOfUniqueNames', cn: 'wiki', uniqueMember: person('bob') });
  directory = await startSlapd({ ldif: COMPANY + apps + wiki, tls: true, access: ['to * by anonymous auth'] });
});
afterAll(() => directory.close());

function inNewFolder(password = directory.service.password) {
  const cwd = scratchFolder('init').path;
  const command = (...args: string[]) =>
    run(process.execPath, [CLI, ...args], { cwd, env: { LDAP_PASSWORD: password } });
  return { command, file: join(cwd, 'proxy.yaml') };
}

test('writes a file with no password that check and members take as it is, and never overwrites it', async () => {
  const { command, file } = inNewFolder();
  const args = ['init', directory.ldapsUrl!, '--bind-dn', directory.service.dn, '--ca-file', directory.caFile!];
  expect((await command(...args)).stdout).toContain(`Found OpenLDAP, with 6 groups under:\n  ${APPS}\n  ${GROUPS}\n`);
  expect(readFileSync(file, 'utf8')).not.toContain(directory.service.password);
  const [check, members] = await Promise.all([command('check'), command('members', 'wiki')]);
  expect([check.code, members.stdout]).toEqual([0, `${person('bob')}\n`]);

  writeFileSync(file, 'mine');
  expect(await command(...args)).toMatchObject({ code: 1, stderr: expect.stringContaining('never overwrites') });
  expect(readFileSync(file, 'utf8')).toBe('mine');
});

test.each([
  ['name an account that may read the directory with --bind-dn', () => [directory.url], ''],
  ['set LDAP_PASSWORD', () => [directory.url, '-D', directory.service.dn], ''],
  ['check --bind-dn and its password', () => [directory.url, '-D', directory.service.dn], 'wrong'],
  ['set --ca-file', () => [directory.ldapsUrl!], ''],
  ['expects TLS from the first byte; use ldaps://', () => [directory.ldapsUrl!.replace('ldaps', 'ldap')], ''],
])('writes nothing, and says: %s', async (advice, args, password) => {
  const { command, file } = inNewFolder(password);
  expect(await command('init', ...args())).toMatchObject({ code: 1, stderr: expect.stringContaining(advice) });
  expect(existsSync(file)).toBe(false);
});

test('where the directory demands a client certificate, it says so, and then sets one up', async () => {
  const server = await createCertificates();
  const own = await server.issue(['proxy']);
  const globalConfig = `TLSVerifyClient demand\nauthz-regexp "^cn=proxy$" "${directory.service.dn}"`;
  const demanding = await startSlapd({ ldif: COMPANY, tls: server, globalConfig });
  onTestFinished(() => demanding.close());
  const { command, file } = inNewFolder('');
  const args = ['init', demanding.url, '--start-tls', '--ca-file', server.caFile];
  expect((await command(...args)).stderr).toContain('set --cert-file and --key-file');

  await command(...args, '--cert-file', own.certFile, '--key-file', own.keyFile, '--sasl-external');
  expect(loadSettings(file, {}).upstream.clientsShareTransport).toBe(true);
  const { code, stdout } = await command('check');
  expect([code, stdout]).toEqual([0, expect.stringContaining(`by SASL EXTERNAL, as ${directory.service.dn}`)]);
});

test.each([
  [['ou=a,ou=groups', 'ou=b,ou=groups'], ['ou=groups']],
  [
    ['ou=a', 'OU=b,OU=A', 'ou=c,ou=d'],
    ['ou=a', 'ou=c,ou=d'],
  ],
  [
    [...Array.from({ length: 50 }, (_, n) => `uid=u${n},ou=people`), 'ou=groups'],
    ['ou=groups', 'ou=people'],
  ],
  [Array.from({ length: 50 }, (_, n) => `ou=u${n}`), ['']],
])('containers %# are covered by few bases', (containers, bases) => {
  const schema = Schema.standard();
  const whole = (rdns: string) => [rdns, SUFFIX].filter(Boolean).join();
  expect(covering(containers.map(whole), schema.dnKey(SUFFIX)!, schema)).toEqual(bases.map(whole));
});

test('names from the directory stay text in the file', () => {
  const bases = ['ou=${HOME}: \\#1,dc=x', 'ou=a\\0Alisten: x,dc=x'];
  const text = settingsText({
    listen: 'ldap://127.0.0.1:1389',
    upstream: { url: 'ldap://a' },
    bases,
    productName: 'x',
  });
  expect(loadSettings(scratchFile(text), {}).groups.baseDn).toEqual(bases);
  expect(Object.keys(parse(text))).toEqual(['listen', 'upstream', 'groups', 'referential-integrity']);
});
