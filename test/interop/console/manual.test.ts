import { readFileSync } from 'node:fs';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { startDemo } from '../../../src/demo/demo.ts';
import { ensurePackages } from '../../support/packages.ts';
import { mustRun, scratchFolder } from '../../support/processes.ts';

test("each command of the console's manual prints what the manual shows", async () => {
  await ensurePackages('curl', 'jq');
  const demo = await startDemo({ listen: 'ldap://127.0.0.1:0' }, pino({ level: 'silent' }));
  const scratch = scratchFolder('manual');
  onTestFinished(() => demo.close().finally(scratch.remove));
  const [, block] = /```console\n([\s\S]*?)```/.exec(readFileSync('docs/console.md', 'utf8'))!;
  const steps = block.replaceAll('http://127.0.0.1:8389', demo.consoleUrl!).split(/^\$ /m).slice(1);
  expect(steps).toHaveLength(3);
  for (const step of steps) {
    const [command, ...shown] = step.trim().split('\n');
    expect((await mustRun('sh', ['-c', command], { cwd: scratch.path })).trim()).toBe(shown.join('\n'));
  }
});
