import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { sharedDirectory } from '../support/company.ts';
import { scratchFolder } from '../support/processes.ts';
import { spawnProxy } from '../support/proxy.ts';

const site = sharedDirectory({});

/** The modules that `serve` has loaded once it is ready. */
async function modulesLoaded(settings = {}) {
  const scratch = scratchFolder('modules');
  onTestFinished(() => scratch.remove());
  const [list, hooks] = ['modules.txt', 'hooks.mjs'].map((name) => join(scratch.path, name));
  writeFileSync(
    hooks,
    `import { appendFileSync } from 'node:fs';
     export const load = (url, context, next) => (appendFileSync(${JSON.stringify(list)}, url + '\\n'), next(url, context));`,
  );
  const proxy = await spawnProxy(site.slapd, settings, { nodeArgs: ['--loader', pathToFileURL(hooks).href] });
  await proxy.close();
  return readFileSync(list, 'utf8').split('\n');
}

test("the console's code is loaded only if it is on", async () => {
  const isOfConsole = (url: string) => /\/dist\/console\/|\/node_modules\/@?hono\//.test(url);
  expect((await modulesLoaded()).filter(isOfConsole)).toEqual([]);
  expect((await modulesLoaded({ console: { listen: '127.0.0.1:0' } })).some(isOfConsole)).toBe(true);
});
