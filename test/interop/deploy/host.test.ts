import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { ensurePackages } from '../../support/packages.ts';
import { mustRun, run, scratchFolder } from '../../support/processes.ts';

const COMMAND = '/usr/local/bin/ldap-group-proxy';

/** Follows the Dockerfile with a folder for each stage, since tests have no container engine. */
async function build(scratch) {
  const allowed = readFileSync('.dockerignore', 'utf8').match(/(?<=^!).+/gm);
  const image = { root: '', env: {} };
  let cwd = '';
  for (const line of readFileSync('deploy/Dockerfile', 'utf8').split('\n')) {
    const [instruction, ...words] = line.split(' ');
    if (instruction === 'FROM') image.root = join(scratch, words[2] ?? 'final');
    if (instruction === 'WORKDIR') {
      cwd = join(image.root, words[0]);
      for (const folder of [cwd, join(image.root, 'usr/local/bin')]) mkdirSync(folder, { recursive: true });
    }
    if (instruction === 'COPY') {
      const stage = /--from=(\w+)/.exec(line)?.[1];
      const sources = words.filter((word) => !word.startsWith('--'));
      const target = sources.pop()!;
      for (const source of sources) {
        if (!stage) expect(allowed).toContain(source);
        const into = join(
          target.startsWith('/') ? image.root : cwd,
          target,
          /\.\w+$/.test(source) ? basename(source) : '',
        );
        cpSync(stage ? join(scratch, stage, source) : source, into, { recursive: true, verbatimSymlinks: true });
      }
    }
    if (instruction === 'RUN')
      await mustRun('sh', ['-c', words.join(' ').replaceAll(' /', ` ${image.root}/`)], { cwd });
    if (instruction === 'ENV')
      image.env[words[0].split('=')[0]] = words[0].split('=')[1].replace(/^\//, `${image.root}/`);
    if (instruction === 'USER') image.user = words[0];
  }
  return image;
}

test("the Dockerfile's steps give a working command, for a user who is not root", { timeout: 600_000 }, async () => {
  const scratch = scratchFolder('image');
  const { root, env, user } = await build(scratch.path);
  expect(user).toBe('1000:1000');
  cpSync('proxy.yaml', env.LDAP_GROUP_PROXY_CONFIG);
  const options = { cwd: root, env: { ...env, LDAP_PASSWORD: 'sample' } };
  expect(await mustRun(root + COMMAND, ['check', '--offline'], options)).toContain('No problems found');
  // The full help loads every command, and so misses no dependency that was pruned.
  expect(await mustRun(root + COMMAND, ['--help'], options)).toMatch(/serve[\s\S]+audit/);
  scratch.remove();
});

test('systemd accepts the unit', async () => {
  await ensurePackages('systemd');
  const { code, stderr } = await run('systemd-analyze', ['verify', 'deploy/systemd/ldap-group-proxy.service']);
  // It only warns of a key that it does not know.
  expect(stderr).not.toContain('ldap-group-proxy');
  expect(code).toBe(0);
});
