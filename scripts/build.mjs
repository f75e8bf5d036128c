// Compiles src/ into dist/. Types are checked by `npm run typecheck`.
import { execSync } from 'node:child_process';
import { chmodSync, copyFileSync } from 'node:fs';

execSync('npx --no-install tsc --noCheck', { stdio: 'inherit' });
chmodSync('dist/cli/main.js', 0o755);
copyFileSync('src/demo/sample.ldif', 'dist/demo/sample.ldif');
