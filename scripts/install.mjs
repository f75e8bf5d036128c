// Installs the project's own dependencies if they are missing or older than the lock file.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

export function installDependencies() {
  if (modified('node_modules/.package-lock.json') >= modified('package-lock.json')) return;
  // The options undo those that an outer `npm install --global` or `npm pack --dry-run` passes down.
  const local = '--global=false --location=project --dry-run=false --prefix .';
  // Standard output is left to the outer command: `npm pack` prints the file's name there.
  execSync(`npm ci ${local} --include=dev --ignore-scripts --no-audit --no-fund`, { stdio: ['ignore', 2, 2] });
}
