// Compiles src/ into dist/, and bundles the console's browser code. Types are checked by `npm run typecheck`.
import { execSync } from 'node:child_process';
import { chmodSync, copyFileSync } from 'node:fs';
import { build } from 'esbuild';

execSync('npx --no-install tsc --noCheck', { stdio: 'inherit' });
chmodSync('dist/cli/main.js', 0o755);
copyFileSync('src/demo/sample.ldif', 'dist/demo/sample.ldif');

await build({
  entryPoints: [
    { in: 'src/console/web/main.tsx', out: 'console' },
    ...['console.css', 'index.html', 'icon.svg'].map((file) => `src/console/web/${file}`),
  ],
  outdir: 'dist/console/assets',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
  logLevel: 'warning',
});
