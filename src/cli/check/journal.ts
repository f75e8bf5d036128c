import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { type CheckFinding, error, ok } from './finding.ts';

/** Looks without opening the journal, which a running proxy may hold. */
export function checkJournal(file: string): CheckFinding {
  let folder = dirname(file);
  while (!existsSync(folder)) folder = dirname(folder);
  if (isWritable(folder, 'folder') && (!existsSync(file) || isWritable(file, 'file'))) {
    return ok('journal', `${file} can be written`);
  }
  return error(
    'journal',
    `this user cannot write ${file}`,
    "set referential-integrity.log-file to a file in a lasting folder that the proxy's user may write",
  );
}

function isWritable(path: string, kind: 'file' | 'folder'): boolean {
  try {
    accessSync(path, constants.W_OK);
    return statSync(path).isDirectory() === (kind === 'folder');
  } catch {
    return false;
  }
}
