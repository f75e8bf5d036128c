import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { open, readdir, realpath, rm } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { JournalError } from './journal-format.ts';

export type Unlock = () => Promise<void>;

/** The shortest `sun_path` among Unix systems, less its terminator. */
const MAX_SOCKET_PATH = 103;

/**
 * Node has no file locks, and a process ID means nothing in another container. A listening socket serves: the kernel
 * closes it however its process ends. Each contender listens on a socket of its own beside the journal and then tries
 * the others', so of two that start together at least one sees the other.
 */
export async function lockJournal(file: string): Promise<Unlock> {
  const folder = await realpath(dirname(file));
  if (process.platform === 'win32') return lockByPipe(join(folder, basename(file)));
  const prefix = `.lock-${crc32(basename(file)).toString(16)}-`;
  const own = prefix + randomBytes(6).toString('hex');
  const handle = await open(folder, 'r');
  let server: Server | undefined;
  const unlock = async (): Promise<void> => {
    if (server) await close(server);
    await handle.close();
  };
  try {
    // Linux can reach a folder of any depth through its descriptor.
    const route = process.platform === 'linux' ? `/proc/self/fd/${handle.fd}` : folder;
    if (Buffer.byteLength(join(route, own)) > MAX_SOCKET_PATH) throw new JournalError('its path is too long to lock');
    server = await listen(join(route, own));
    const names = (await readdir(folder)).filter((name) => name.startsWith(prefix));
    // A rival that tried this socket between bind and listen took it for a dead one.
    if (!names.includes(own)) throw inUse();
    for (const name of names.filter((each) => each !== own)) {
      if (await isListening(join(route, name))) throw inUse();
      await rm(join(folder, name), { force: true });
    }
    return unlock;
  } catch (error) {
    await unlock();
    throw error;
  }
}

/** Windows lets only one process own a named pipe. */
async function lockByPipe(file: string): Promise<Unlock> {
  const server = await listen(join('\\\\?\\pipe', file.toLowerCase())).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE' ? inUse() : error;
  });
  return () => close(server);
}

function inUse(): JournalError {
  return new JournalError('it is in use by another process; give each proxy a log-file of its own');
}

async function listen(path: string): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen({ path, exclusive: true }), 'listening');
  // Failing to accept a rival's connection changes nothing: it has already seen the socket.
  return server.on('error', () => undefined);
}

function close(server: Server): Promise<void> {
  return new Promise((resolve) => server.close(() => resolve()));
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ECONNREFUSED' || code === 'ENOENT') return false;
    if (code === 'EAGAIN' || code === 'ECONNRESET') return true;
    throw error;
  } finally {
    socket.destroy();
  }
}
