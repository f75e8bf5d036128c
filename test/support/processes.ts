import { type SpawnOptions, spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually } from './wait.ts';

const KEPT_OUTPUT = 256 * 1024;

export interface RunOptions extends Pick<SpawnOptions, 'cwd' | 'uid' | 'gid'> {
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
  input?: string | Buffer;
}

export interface RunResult {
  /** -1 if a signal ended the program. */
  code: number;
  stdout: string;
  stderr: string;
}

/** Runs a program to its end, without blocking servers that live in this process. */
export function run(program: string, args: string[] = [], { input, env, ...options }: RunOptions = {}) {
  return new Promise<RunResult>((resolve, reject) => {
    const child = spawn(program, args, { ...options, env: { ...process.env, ...env } });
    const result = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const) {
      child[name].setEncoding('utf8').on('data', (text) => {
        result[name] += text;
      });
    }
    // A program may exit without reading its input; its exit code tells the story.
    child.stdin.on('error', () => {}).end(input);
    child.on('error', reject).on('close', (code) => resolve({ code: code ?? -1, ...result }));
  });
}

/** Like `run`, but returns the output, and throws unless the program succeeds. */
export async function mustRun(program: string, args: string[] = [], options: RunOptions = {}) {
  const { code, stdout, stderr } = await run(program, args, options);
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} exited with ${code}\n${stderr}${stdout}`);
  return stdout;
}

/** Has a shell run `script` when this process ends, even by SIGKILL. Returns the function that cancels it. */
export function afterThisProcess(script: string, argument: string) {
  const watcher = spawn('sh', ['-c', `read _; ${script}`, 'sh', argument], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watcher.unref();
  (watcher.stdin as Socket).unref();
  return () => void watcher.kill('SIGKILL');
}

/** A temporary folder that goes on `remove()`, or else when this process ends. */
export function scratchFolder(name: string) {
  const path = mkdtempSync(join(tmpdir(), `lgp-${name}-`));
  const cancel = afterThisProcess('sleep 1; rm -rf "$1"', path);
  return {
    path,
    remove() {
      rmSync(path, { recursive: true, force: true, maxRetries: 5 });
      cancel();
    },
  };
}

export interface Daemon {
  pid: number;
  /** The end of what it has written to stdout and stderr. */
  output(): string;
  /** Signals the program and its children, and waits for its exit. */
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/** Starts a program that cannot outlive this process, and waits until `isReady`. */
export async function startDaemon(
  program: string,
  args: string[],
  isReady: (output: string) => boolean | Promise<boolean>,
  { env, ...options }: Omit<RunOptions, 'input'> = {},
): Promise<Daemon> {
  const child = spawn(program, args, { ...options, env: { ...process.env, ...env }, detached: true });
  await new Promise((resolve, reject) => child.on('spawn', resolve).on('error', reject));
  const pid = child.pid!;
  const cancel = afterThisProcess('kill -KILL "-$1"', String(pid));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      output = (output + text).slice(-KEPT_OUTPUT);
    });
  }
  const signalGroup = (signal: NodeJS.Signals) => {
    try {
      process.kill(-pid, signal);
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  };
  let running = true;
  const exited = new Promise<void>((resolve) => {
    child.on('exit', () => {
      running = false;
      signalGroup('SIGKILL');
      cancel();
      resolve();
    });
  });
  const stop = async (signal: NodeJS.Signals = 'SIGTERM') => {
    if (running) signalGroup(signal);
    const impatience = setTimeout(() => signalGroup('SIGKILL'), 30_000);
    await exited;
    clearTimeout(impatience);
  };
  try {
    await eventually(async () => !running || (await isReady(output)), { timeout: 120_000 });
    if (!running) throw new Error(`it exited with ${child.exitCode ?? child.signalCode}`);
  } catch (cause) {
    await stop('SIGKILL');
    throw new Error(`${program} did not start: ${cause.message}\n${output}`, { cause });
  }
  return { pid, output: () => output, stop };
}
