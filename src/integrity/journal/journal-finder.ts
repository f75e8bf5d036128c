import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { resolve } from 'node:path';

/** Where the systemd unit and the image keep the journal. */
const SERVICE_JOURNAL = '/var/lib/ldap-group-proxy/referint';
/** The most proxies for one directory that can be found on one host. */
const MAX_PROXIES = 16;
const MAX_PATH_LENGTH = 4096;
/** Milliseconds. */
const ANSWER_TIMEOUT = 10_000;

export interface FoundJournal {
  readonly path: string;
  /** A running proxy has named it, so it must exist. */
  readonly isInUse: boolean;
}

/**
 * A journal's path may depend on the environment, which a shell does not share with a service. So a proxy tells its
 * path to whoever asks, on one of Linux's abstract sockets, which need no file. Returns the way to stop.
 */
export async function announceJournal(path: string, servers: readonly string[]): Promise<() => void> {
  for (const name of socketNames(servers)) {
    const server = createServer((socket) =>
      socket.on('error', () => undefined).end(resolve(path), () => socket.destroy()),
    );
    try {
      await once(server.unref().listen({ path: name, exclusive: true }), 'listening');
      server.on('error', () => undefined);
      return () => void server.close();
    } catch {
      // Another proxy has this name.
    }
  }
  return () => undefined;
}

/** The journals that may hold pending work on this directory: that in the settings, and those of this host's proxies. */
export async function findJournals(
  { logFile, enabled }: { readonly logFile: string; readonly enabled: boolean },
  servers: readonly string[],
): Promise<FoundJournal[]> {
  const inUse = new Set((await Promise.all(socketNames(servers).map(ask))).flat());
  const paths = new Set([resolve(logFile), ...inUse]);
  if (enabled && inUse.size === 0 && !existsSync(logFile)) paths.add(SERVICE_JOURNAL);
  return [...paths].map((path) => ({ path, isInUse: inUse.has(path) }));
}

function socketNames(servers: readonly string[]): string[] {
  if (process.platform !== 'linux') return [];
  const digest = createHash('sha256').update(servers.toSorted().join(' ')).digest('hex').slice(0, 32);
  // Releases of Node differ in how they pad a name that is shorter than an address.
  return Array.from({ length: MAX_PROXIES }, (_, index) => `\0ldap-group-proxy/${digest}/${index}`.padEnd(108, '.'));
}

async function ask(name: string): Promise<string[]> {
  let path = '';
  try {
    for await (const text of connect({ path: name, signal: AbortSignal.timeout(ANSWER_TIMEOUT) }).setEncoding('utf8')) {
      path += text;
      if (path.length > MAX_PATH_LENGTH) throw new Error('its answer is too long');
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ECONNREFUSED') return [];
    throw new Error('a proxy on this host does not say where its journal is', { cause: error });
  }
  return path ? [path] : [];
}
