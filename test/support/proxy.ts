import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { pino } from 'pino';
import { startProxy } from '../../src/app/proxy.ts';
import { parseSettings } from '../../src/config/settings.ts';
import { GROUPS, SUFFIX, type TestDirectory } from './directory.ts';
import { afterThisProcess, scratchFolder } from './processes.ts';
import { eventually } from './wait.ts';

export const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

type Target = Pick<TestDirectory, 'url' | 'service' | 'suffix'>;
type Overrides = Record<string, unknown>;

const isSection = (value: unknown): value is Overrides =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Keys may be in camelCase or as proxy.yaml has them. */
function kebab(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(kebab);
  if (!isSection(value)) return value;
  const spell = (key: string) => key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [spell(key), kebab(each)]));
}

/** Settings as proxy.yaml has them, for a proxy on free ports. A key set to undefined is left out. */
export function settingsFor(directory: Target, overrides: Overrides = {}) {
  const settings: Overrides = {
    listen: 'ldap://127.0.0.1:0',
    admin: { listen: '127.0.0.1:0' },
    upstream: { url: directory.url, 'bind-dn': directory.service.dn, password: directory.service.password },
    groups: { 'base-dn': GROUPS.replace(SUFFIX, directory.suffix) },
    shutdown: { deadline: '5s' },
  };
  for (const [key, value] of Object.entries(kebab(overrides) as Overrides)) {
    settings[key] = isSection(value) ? { ...(settings[key] as Overrides), ...value } : value;
  }
  return JSON.parse(JSON.stringify(settings));
}

/** The whole product, in this process. Relative paths start at a scratch folder of its own. */
export async function startTestProxy(directory: Target, overrides: Overrides = {}, { ready = true } = {}) {
  const scratch = scratchFolder('proxy');
  const logs: Record<string, unknown>[] = [];
  try {
    const settings = parseSettings(settingsFor(directory, overrides), scratch.path);
    const logger = pino({ level: settings.log.level }, { write: (line: string) => logs.push(JSON.parse(line)) });
    const proxy = await startProxy(settings, { logger, listenWhenReady: ready });
    const close = () => proxy.close().finally(scratch.remove);
    return { ...proxy, url: proxy.urls[0]!, adminUrl: proxy.adminUrl!, folder: scratch.path, logs, close };
  } catch (error) {
    scratch.remove();
    throw error;
  }
}

export type TestProxy = Awaited<ReturnType<typeof startTestProxy>>;

/** `serve` from dist/, as a process. `wrapper` is a command to run it under, such as `prlimit`. */
export async function spawnProxy(
  directory: Target,
  overrides: Overrides = {},
  { nodeArgs = [] as string[], wrapper = [] as string[], ready = true } = {},
) {
  const scratch = scratchFolder('proxy');
  const file = join(scratch.path, 'proxy.yaml');
  writeFileSync(file, JSON.stringify(settingsFor(directory, overrides)));
  const [program, ...args] = [...wrapper, process.execPath, ...nodeArgs, CLI, 'serve', '--config', file];
  const child = spawn(program!, args, { stdio: ['ignore', 'pipe', 'pipe'] });
  child.on('exit', afterThisProcess('kill -KILL "$1"', String(child.pid)));
  const logs: Record<string, unknown>[] = [];
  let stderr = '';
  createInterface(child.stdout).on('line', (line) =>
    logs.push(line.startsWith('{') ? JSON.parse(line) : { msg: line }),
  );
  child.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  const output = () => `${logs.map((line) => JSON.stringify(line)).join('\n')}\n${stderr}`;
  let hasExited = false;
  const exited = once(child, 'close').then(([code]) => {
    hasExited = true;
    return code as number | null;
  });
  const kill = (signal: NodeJS.Signals = 'SIGKILL') => {
    child.kill(signal);
    return exited;
  };
  const close = () => kill('SIGTERM').finally(scratch.remove);
  const whileRunning = async <T>(attempt: () => T | Promise<T>) => {
    const value = await eventually(async () => hasExited || (await attempt()), { timeout: 600_000 });
    if (hasExited) throw new Error(`the proxy exited with ${await exited}: ${output().slice(-2000)}`);
    return value as Exclude<T, boolean>;
  };
  try {
    const listening = await whileRunning(() => logs.find(({ msg }) => msg === 'listening') ?? false);
    const { urls, adminUrl } = listening as { urls: string[]; adminUrl: string };
    const untilReady = async () => void (await whileRunning(async () => (await fetch(`${adminUrl}/readyz`)).ok));
    if (ready) await untilReady();
    const facts = { url: urls[0]!, urls, adminUrl, pid: child.pid!, folder: scratch.path, logs, exited };
    return { ...facts, output, ready: untilReady, kill, close };
  } catch (error) {
    await close();
    throw error;
  }
}
