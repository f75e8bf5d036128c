import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { COMPANY, group, ownDirectory } from '../support/company.ts';
import { SUFFIX } from '../support/directory.ts';
import { ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { mustRun, scratchFolder, startDaemon } from '../support/processes.ts';
import { settingsFor } from '../support/proxy.ts';
import { eventually } from '../support/wait.ts';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const LISTENING = /(?:"urls":\["|-H )(ldap:\/\/127\.0\.0\.1:[1-9]\d*)/;
const QUIETLY = ['--prefer-offline', '--no-audit', '--no-fund'];
const INSTALL_TIME = 600_000;

// Keeps this checkout's tools, which `npm run` puts on the path, from standing in for the package's own.
const env = { PATH: process.env.PATH.replace(/[^:]*node_modules\/\.bin:/g, '') };

let scratch;
let repository;

// A repository of the files as they are now, so that uncommitted work is tested and dist/ here is left alone.
beforeAll(async () => {
  scratch = scratchFolder('package');
  repository = join(scratch.path, 'repository');
  const files = await mustRun('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: CHECKOUT,
  });
  for (const file of files.split('\0').filter((name) => name && existsSync(join(CHECKOUT, name)))) {
    cpSync(join(CHECKOUT, file), join(repository, file));
  }
  const git = (...args) => mustRun('git', args, { cwd: repository });
  await git('init');
  await git('add', '.');
  await git('-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '--no-gpg-sign', '-m', 'Snapshot');
});
afterAll(() => scratch?.remove());

/** Installs as the README says, into a folder of its own, and gives the command. */
async function installGlobally(name, specifier) {
  const prefix = join(scratch.path, name);
  await mustRun('npm', ['install', '--global', '--prefix', prefix, ...QUIETLY, specifier], { cwd: scratch.path, env });
  return join(prefix, 'bin/ldap-group-proxy');
}

async function expectToServe(bin) {
  const { slapd } = await ownDirectory({ ldif: COMPANY });
  writeFileSync(join(scratch.path, 'proxy.yaml'), JSON.stringify(settingsFor(slapd)));
  for (const args of [['serve'], ['demo', '--listen', 'ldap://127.0.0.1:0']]) {
    const daemon = await startDaemon(bin, args, (output) => LISTENING.test(output), { cwd: scratch.path, env });
    onTestFinished(() => daemon.stop());
    const url = LISTENING.exec(daemon.output())[1];
    const found = await eventually(() => mustSucceed(ldapsearch(url, ['-b', SUFFIX, '(uid=ann)', 'isMemberOf'])));
    expect(found).toContain(`isMemberOf: ${group('staff')}`);
  }
}

test('the package installs globally from a git URL, and serves', { timeout: INSTALL_TIME }, async () => {
  await expectToServe(await installGlobally('from-git', `git+file://${repository}`));
});

test('the packed package holds no secret, serves, and works as a library', { timeout: INSTALL_TIME }, async () => {
  const secrets = ['proxy.yaml', 'password', 'server.key', 'deploy/.env', 'deploy/kubernetes/replicas/password'];
  for (const file of secrets) writeFileSync(join(repository, file), 'not-for-packages');
  const name = await mustRun('npm', ['pack', '--silent'], { cwd: repository, env });
  const tarball = join(repository, name.trim());
  await expectToServe(await installGlobally('from-tarball', tarball));

  const cwd = join(scratch.path, 'program');
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{ "private": true, "type": "module" }');
  await mustRun('npm', ['install', ...QUIETLY, tarball], { cwd, env });
  const script = "import { startProxy } from 'ldap-group-proxy'; console.log(typeof startProxy)";
  expect(await mustRun(process.execPath, ['--input-type=module', '-e', script], { cwd })).toBe('function\n');
  const shipped = (file) => existsSync(join(cwd, 'node_modules/ldap-group-proxy', file));
  expect(['dist/index.d.ts', 'deploy/schema/openldap.ldif', 'proxy.schema.json'].filter(shipped)).toHaveLength(3);
  expect(secrets.filter(shipped)).toEqual([]);
});
