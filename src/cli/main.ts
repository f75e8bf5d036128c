#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { keepHeapSmall } from '../app/memory.ts';
import { messageOf } from '../ldap/result.ts';
import { printable } from './output.ts';

/** Only the command that runs is loaded, which keeps `serve` small in memory. */
const COMMANDS: Readonly<Record<string, () => Promise<Command>>> = {
  serve: async () => {
    if (process.argv[2] === 'serve') keepHeapSmall();
    return (await import('./serve.ts')).serveCommand();
  },
  demo: async () => (await import('./demo.ts')).demoCommand(),
  init: async () => (await import('./init.ts')).initCommand(),
  check: async () => (await import('./check.ts')).checkCommand(),
  preview: async () => (await import('./preview.ts')).previewCommand(),
  explain: async () => (await import('./explain.ts')).explainCommand(),
  members: async () => (await import('./members.ts')).membersCommand(),
  audit: async () => (await import('./audit.ts')).auditCommand(),
};

const HINT = 'Try --help.';

async function main(): Promise<void> {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const { name, description, version } = JSON.parse(manifest) as Record<'name' | 'description' | 'version', string>;
  const program = new Command(name).description(description).version(version).showHelpAfterError(HINT);
  const all = Object.entries(COMMANDS);
  const named = all.filter(([command]) => command === process.argv[2]);
  for (const [, load] of named.length > 0 ? named : all) {
    program.addCommand((await load()).showHelpAfterError(HINT));
  }
  await program.parseAsync();
}

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') return;
  console.error(`cannot write the output: ${error.message}`);
  process.exitCode = 1;
});

try {
  await main();
} catch (error) {
  console.error(messageOf(error).split('\n').map(printable).join('\n'));
  process.exitCode = 1;
}
