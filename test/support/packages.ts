import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { mustRun } from './processes.ts';

const CACHE = fileURLToPath(new URL('../../.cache/debian', import.meta.url));
const INSTALLER = fileURLToPath(new URL('install-packages.sh', import.meta.url));

/** Installs those of these Debian packages that are missing, which needs root. Starts no service. */
export async function ensurePackages(...names: string[]): Promise<void> {
  await mustRun('sh', [INSTALLER, ...names]);
}

export interface Unpacked {
  /** The folder that stands for `/`. */
  root: string;
  /** Lets the programs under `root` find their libraries. */
  env: NodeJS.ProcessEnv;
}

/** Remembered, so that where unpacking fails, each test does not download the package lists again. */
const attempts = new Map<string, Promise<void>>();

/** Unpacks Debian packages, and the dependencies this machine lacks, into .cache/. Installs nothing; needs no root. */
export async function unpackPackages(...names: string[]): Promise<Unpacked> {
  const root = join(CACHE, `${names[0]}-${createHash('sha256').update(names.join()).digest('hex').slice(0, 8)}`);
  if (!existsSync(root) && !attempts.has(root)) attempts.set(root, unpackInto(root, names));
  await attempts.get(root);
  const libraries = ['usr/lib', 'lib']
    .map((folder) => join(root, folder))
    .filter(existsSync)
    .flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))
    .filter((folder) => folder.includes('-linux-gnu', root.length));
  return { root, env: { LD_LIBRARY_PATH: libraries.join(':') } };
}

async function unpackInto(root: string, names: string[]) {
  mkdirSync(CACHE, { recursive: true });
  const work = mkdtempSync(join(CACHE, 'partial-'));
  try {
    await download(work, names, []).catch(async () => {
      // The machine's package lists are missing or old, and are not ours to change.
      for (const folder of ['lists', 'cache/archives']) mkdirSync(join(work, folder, 'partial'), { recursive: true });
      const ownLists = ['-o', `Dir::State::lists=${work}/lists`, '-o', `Dir::Cache=${work}/cache`];
      await mustRun('apt-get', [...ownLists, 'update']);
      await download(work, names, ownLists);
    });
    for (const file of readdirSync(work).filter((name) => name.endsWith('.deb'))) {
      await mustRun('dpkg', ['-x', file, 'root'], { cwd: work });
    }
    // The rename is atomic: of several processes that unpack at once, the first wins.
    renameSync(join(work, 'root'), root);
  } catch (error) {
    if (!existsSync(root)) throw error;
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

async function download(cwd: string, names: string[], aptOptions: string[]) {
  const plan = await mustRun('apt-get', [...aptOptions, '--simulate', '--no-install-recommends', 'install', ...names]);
  const lacking = [...plan.matchAll(/^Inst (\S+)/gm)].map((match) => match[1]);
  await mustRun('apt-get', [...aptOptions, 'download', ...new Set([...names, ...lacking])], { cwd });
}
