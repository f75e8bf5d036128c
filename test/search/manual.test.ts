import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type Demo, startDemo } from '../../src/demo/demo.ts';
import { findOpenLdap } from '../support/openldap.ts';
import { run } from '../support/processes.ts';
import { silent } from '../upstream/setup.ts';

const manual = readFileSync(new URL('../../docs/searches.md', import.meta.url), 'utf8');
const [shorthand, ...examples] = [...manual.matchAll(/```sh\n(.*?)\n```(?:\n\n```text\n(.*?)```)?/gs)].map(
  ([, command, output]) => ({ command: command!, output }),
);

let demo: Demo;
beforeAll(async () => {
  demo = await startDemo({ listen: 'ldap://127.0.0.1:0' }, silent);
});
afterAll(() => demo.close());

/** Entries and values come in no fixed order. */
const linesOf = (text = '') => text.split('\n').filter(Boolean).sort();

test.each(examples)('against the demo, $command prints what the manual shows', async ({ command, output }) => {
  const { program, env } = await findOpenLdap('ldapsearch');
  const script = `${shorthand!.command}\n${command}`.replaceAll('ldap://127.0.0.1:1389', demo.url);
  const { stdout } = await run('sh', ['-c', script], {
    env: { ...env, PATH: `${dirname(program)}:${process.env.PATH}` },
  });
  expect(output).toBeDefined();
  expect(linesOf(stdout)).toEqual(linesOf(output));
});
