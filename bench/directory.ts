import { createHash } from 'node:crypto';
import { createWriteStream, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import type { TestDirectory } from '../test/support/directory.ts';
import { mustRun, scratchFolder } from '../test/support/processes.ts';
import { type SlapdOptions, startSlapd } from '../test/support/slapd.ts';
import type { Company } from './company.ts';

export const CACHE = fileURLToPath(new URL('../.cache/bench', import.meta.url));

const STORAGE: SlapdOptions = { syncprov: true, indexes: ['departmentNumber,employeeType eq'] };

/** Starts slapd on a copy of the company's database. Unlike the tests' slapd, it syncs each write to disk. */
export async function startCompany(company: Company, options: SlapdOptions = {}) {
  const database = await databaseOf(company);
  const directory = await startSlapd({ ...STORAGE, ...options });
  await directory.stop();
  await copySparse(database, databaseIn(directory.folder));
  const config = join(directory.folder, 'slapd.conf');
  writeFileSync(config, readFileSync(config, 'utf8').replace('\ndbnosync', ''));
  await directory.restart();
  return directory;
}

/** Restarts the directory on the generated database, as after restoring a backup. No feed can resume across that. */
export async function restoreCompany(company: Company, directory: TestDirectory) {
  await directory.stop();
  await copySparse(await databaseOf(company), databaseIn(directory.folder));
  await directory.restart();
}

/** The file is as long as the database may ever grow, and nearly all of that is a hole. */
const copySparse = (from: string, to: string) => mustRun('cp', ['--sparse=always', from, to]);
const databaseIn = (folder: string) => join(folder, 'db0', 'data.mdb');

export async function databaseOf(company: Company) {
  const recipe = [readFileSync(new URL('company.ts', import.meta.url)), JSON.stringify(STORAGE)];
  const version = createHash('sha256').update(recipe.join()).digest('hex').slice(0, 8);
  const file = join(CACHE, `${company.people}-${version}.mdb`);
  if (existsSync(file)) return file;

  console.error(`Generating ${company.people} people into ${file}`);
  const scratch = scratchFolder('company');
  const ldifFile = join(scratch.path, 'company.ldif');
  await pipeline(company.ldif(), createWriteStream(ldifFile));
  const directory = await startSlapd({ ...STORAGE, ldifFile });
  await directory.stop();
  mkdirSync(dirname(file), { recursive: true });
  // A run that is interrupted must not leave half a database under the final name.
  const partial = `${file}.${process.pid}.partial`;
  await copySparse(databaseIn(directory.folder), partial);
  renameSync(partial, file);
  await directory.close();
  scratch.remove();
  return file;
}
