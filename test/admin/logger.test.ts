import { expect, test } from 'vitest';
import { run } from '../support/processes.ts';

function log(format, fd = 1) {
  const script = `
    import { createLogger } from './dist/admin/logger.js';
    const log = createLogger({ level: 'info', format: '${format}' }, ${fd});
    log.debug('hidden');
    log.warn({ settings: { upstream: { password: 'hunter2' } }, err: new Error('why') }, 'one\\ntwo\\u001b[2J');
    process.kill(process.pid, 'SIGKILL');`;
  return run(process.execPath, ['--input-type=module', '--eval', script]);
}

test('into a pipe it writes JSON without secrets, and a crash loses no line', async () => {
  expect(JSON.parse((await log('auto')).stdout)).toEqual({
    level: 'warn',
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    settings: { upstream: { password: '[Redacted]' } },
    err: expect.objectContaining({ message: 'why' }),
    msg: 'one\ntwo\u001b[2J',
  });
});

test('as text, a message cannot add a line or steer the terminal', async () => {
  const { stdout, stderr } = await log('text', 2);
  expect(stdout).toBe('');
  expect(stderr).toMatch(/^\[[\d:.]+\] WARN: one two \[2J /);
  expect(stderr).not.toMatch(/hunter2|hidden/);
});
