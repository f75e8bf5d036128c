// Builds the package for `npm pack` and for an install from git.
import { existsSync, lstatSync, mkdirSync, readdirSync, realpathSync, renameSync, rmSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { installDependencies } from './install.mjs';

const NAME = 'ldap-group-proxy';

/**
 * For `npm install --global git+…`, npm runs a second `npm install` in a temporary clone, and passes `--global` down by
 * mistake. That one moves the folder which the first is filling aside, and links the clone in its place. The clone is
 * soon deleted, so the folder is put back. Dependencies being unpacked at that moment would be lost, which is why
 * package.json bundles them.
 */
function undoGlobalLink() {
  const { _PACOTE_NO_PREPARE_: isFromGit, npm_config_global: isGlobal, npm_config_global_prefix: prefix } = process.env;
  if (!isFromGit || isGlobal !== 'true' || !prefix) return;
  const modules = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules');
  const folder = join(modules, NAME);
  const isLink = lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink();
  if (!isLink || realpathSync(folder) !== realpathSync('.')) return;
  unlinkSync(folder);
  const aside = readdirSync(modules).find((name) => name.startsWith(`.${NAME}-`));
  if (aside) renameSync(join(modules, aside), folder);
  else mkdirSync(folder);
}

undoGlobalLink();
if (!existsSync('node_modules/typescript')) installDependencies();
process.env.npm_config_global = 'false';
// Files left by an earlier build would be packed too.
rmSync('dist', { recursive: true, force: true });
await import('./build.mjs');
