import { cpSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { SUFFIX } from '../support/directory.ts';
import { ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { mustRun, scratchFolder, startDaemon } from '../support/processes.ts';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const LISTENING = /ldap:\/\/127\.0\.0\.1:[1-9]\d*/;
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

async function install(name, specifier) {
  const cwd = join(scratch.path, name);
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{ "private": true, "type": "module" }');
  await mustRun('npm', ['install', ...QUIETLY, specifier], { cwd, env });
  return cwd;
}

async function expectWorkingPackage(cwd) {
  const bin = join(cwd, 'node_modules/.bin/ldap-group-proxy');
  const args = ['demo', '--listen', 'ldap://127.0.0.1:0'];
  const demo = await startDaemon(bin, args, (output) => LISTENING.test(output), { cwd, env });
  onTestFinished(() => demo.stop());
  const [url] = LISTENING.exec(demo.output());
  const found = await mustSucceed(ldapsearch(url, ['-b', SUFFIX, '(isMemberOf=*)', 'isMemberOf']));
  expect(found).toMatch(/^isMemberOf: cn=.+,dc=example,dc=com$/m);

  const script = "import { startProxy } from 'ldap-group-proxy'; console.log(typeof startProxy)";
  expect(await mustRun(process.execPath, ['--input-type=module', '-e', script], { cwd })).toBe('function\n');
  for (const file of ['dist/index.d.ts', 'deploy/schema/openldap.ldif', 'proxy.yaml']) {
    expect(existsSync(join(cwd, 'node_modules/ldap-group-proxy', file)), file).toBe(true);
  }
}

test('the packed package installs and runs the demo', { timeout: INSTALL_TIME }, async () => {
  await mustRun('npm', ['ci', '--include=dev', '--ignore-scripts', ...QUIETLY], { cwd: repository, env });
  await mustRun('npm', ['pack'], { cwd: repository, env });
  const tarball = readdirSync(repository).find((name) => name.endsWith('.tgz'));
  await expectWorkingPackage(await install('from-tarball', join(repository, tarball)));
});

test('the package installs from a git URL and runs the demo', { timeout: INSTALL_TIME }, async () => {
  await expectWorkingPackage(await install('from-git', `git+file://${repository}`));
});
