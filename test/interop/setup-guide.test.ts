import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startStockSlapd } from '../cli/stock-slapd.ts';
import { group, person, personLdif, staticLdif } from '../support/company.ts';
import { ensurePackages } from '../support/packages.ts';
import { freePort } from '../support/ports.ts';
import { run, scratchFolder, startDaemon } from '../support/processes.ts';
import { CLI } from '../support/proxy.ts';

const LDAP_PASSWORD = 'guide-secret';
const SHELL_FUNCTIONS = `ldap-group-proxy() { '${process.execPath}' '${CLI}' "$@"; }; sudo() { "$@"; }; exec 2>&1`;

/** Each command of the guide's console blocks, with the output that is shown for it. */
function stepsOf(guide: string) {
  const blocks = [...guide.matchAll(/```console\n([\s\S]*?)```/g)].map(([, block]) => block);
  return blocks
    .flatMap((block) => block.split(/^\$ /m).slice(1))
    .map((step) => {
      const [command] = /^.*<<EOF\n[\s\S]*?\nEOF\n|^.*\n/.exec(step)!;
      return { command, shown: step.slice(command.length) };
    });
}

/** Times differ from run to run, and a line of three dots stands for lines that the guide leaves out. */
function patternOf(shown: string) {
  const literal = shown.trim().replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const pattern = literal.replace(/^ *(\\\.){3}\n?/gm, '[\\s\\S]*').replace(/\d+(\\\.\d+)? m?s\b/g, '[\\d.]+ m?s');
  return new RegExp(`^${pattern}$`);
}

test('each command of the setup guide prints what the guide shows', async () => {
  await ensurePackages('ldap-utils', 'curl');
  const slapd = await startStockSlapd({
    ldif: [
      ...['ann', 'ben'].map((uid) => personLdif(uid, { departmentNumber: 'engineering' })),
      ...['carla', 'dev'].map((uid) => personLdif(uid)),
      staticLdif('support', [person('dev')]),
      staticLdif('staff', [person('carla'), group('support')]),
    ].join(''),
  });
  const scratch = scratchFolder('guide');
  onTestFinished(() => slapd.close().finally(scratch.remove));
  const options = { cwd: scratch.path, env: { LDAP_PASSWORD } };
  const [ldap, admin] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const here = (text: string) =>
    text
      .replaceAll('ldap://127.0.0.1:389', slapd.url)
      .replaceAll('ldapi:///', slapd.ldapiUrl)
      .replaceAll('127.0.0.1:1389', ldap)
      .replaceAll('127.0.0.1:9389', admin)
      .replaceAll(' -W ', ` -w ${slapd.admin.password} `)
      .replaceAll('$(/usr/sbin/slappasswd)', LDAP_PASSWORD);

  const steps = stepsOf(readFileSync('docs/setup.md', 'utf8'));
  expect(steps.length).toBeGreaterThan(10);
  for (const { command, shown } of steps) {
    if (command.includes('/readyz')) {
      const file = join(scratch.path, 'proxy.yaml');
      writeFileSync(file, `${here(readFileSync(file, 'utf8'))}admin: { listen: '${admin}' }\n`);
      const proxy = await startDaemon(process.execPath, [CLI, 'serve'], () => true, options);
      onTestFinished(() => proxy.stop());
    }
    const { code, stdout } = await run('bash', ['-c', `${SHELL_FUNCTIONS}\n${here(command)}`], options);
    expect(here(stdout).trim(), command).toMatch(patternOf(here(shown)));
    expect(code, command).toBe(0);
  }
});
