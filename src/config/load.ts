import { accessSync, constants, existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf } from '../ldap/result.ts';
import { decodeText } from '../ldap/text.ts';
import { valueAt } from './conflicts.ts';
import { type Environment, substitute } from './environment.ts';
import { type Problem, SettingsError } from './problems.ts';
import { parseSettings, type Settings } from './settings.ts';
import { YamlSource } from './yaml-source.ts';

const LARGEST_FILE = 16 * 2 ** 20;

const FILES_READ = [
  ['tls', 'cert-file'],
  ['tls', 'key-file'],
  ['upstream', 'ca-file'],
  ['upstream', 'cert-file'],
  ['upstream', 'key-file'],
  ['upstream', 'password-file'],
] as const;

/** Reads a settings file. Throws a `SettingsError` that lists every problem, each with its line and key. */
export function loadSettings(file: string, env: Environment = process.env): Settings {
  const { source, value } = readSource(file);
  const folder = dirname(resolve(file));
  const problems: Problem[] = [];
  const input = substitute(value, env, problems);
  // A value whose variable is unset would only be reported a second time.
  const unresolved = new Set(problems.map(placeOf));
  const report = (found: readonly Problem[]): void => {
    problems.push(...found.filter((problem) => !unresolved.has(placeOf(problem))));
  };

  report(unreadableFiles(input, folder));
  try {
    const settings = parseSettings(input, folder);
    if (problems.length === 0) return withJournalUnderState(settings, input, env);
  } catch (error) {
    if (!(error instanceof SettingsError)) throw error;
    report(error.problems);
  }
  throw inOrder(
    problems.map((problem) => ({ ...problem, line: source.lineOf(problem.path) })),
    file,
  );
}

/**
 * systemd and the image name a folder for state. A journal that already lies at the default path stays in use, since
 * it may hold pending work.
 */
function withJournalUnderState(settings: Settings, input: unknown, env: Environment): Settings {
  const { referentialIntegrity } = settings;
  // systemd joins several folders with colons.
  const [state] = env.STATE_DIRECTORY?.split(':') ?? [];
  const isChosen = valueAt(input, ['referential-integrity', 'log-file']) !== undefined;
  if (!state || isChosen || existsSync(referentialIntegrity.logFile)) return settings;
  return { ...settings, referentialIntegrity: { ...referentialIntegrity, logFile: resolve(state, 'referint') } };
}

function readSource(file: string): { source: YamlSource; value: unknown } {
  let problems: Problem[];
  try {
    if (statSync(file).size > LARGEST_FILE) throw new Error('is larger than 16 MiB');
    const source = new YamlSource(decodeText(readFileSync(file)));
    problems = source.syntaxProblems();
    if (problems.length === 0) return { source, value: source.value() };
  } catch (error) {
    problems = [{ path: [], message: reasonOf(error) }];
  }
  throw inOrder(problems, file);
}

function unreadableFiles(input: unknown, folder: string): Problem[] {
  return FILES_READ.flatMap((path) => {
    const name = valueAt(input, path);
    if (typeof name !== 'string' || name.trim() === '') return [];
    const file = resolve(folder, name.trim());
    try {
      accessSync(file, constants.R_OK);
      return statSync(file).isDirectory() ? [{ path, message: `${file} is a folder, not a file` }] : [];
    } catch (error) {
      // A password or key put here by mistake must not be echoed.
      const shown = path[1] === 'password-file' || name.includes('\n') ? 'the file' : file;
      return [{ path, message: `${shown} ${reasonOf(error)}` }];
    }
  });
}

/** Why a file could not be read, as words to follow its name. */
export function reasonOf(error: unknown): string {
  const { code, syscall } = error as NodeJS.ErrnoException;
  if (code === 'ENOENT') return 'does not exist';
  if (code === 'EACCES') return 'may not be read by this user';
  if (code === 'EISDIR') return 'is a folder, not a file';
  return syscall ? `cannot be read (${code})` : messageOf(error);
}

/** The same for a single value and for the one-item list that it is read as. */
function placeOf({ path }: Problem): string {
  return path.filter((step) => step !== 0).join('.');
}

function inOrder(problems: readonly Problem[], file: string): SettingsError {
  return new SettingsError(
    problems.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0)),
    file,
  );
}
