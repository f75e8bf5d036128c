import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

// Below the ephemeral range, so that no outgoing connection takes the port of a server that is stopped.
const FIRST_PORT = 20_000;
const LAST_PORT = 32_000;

/**
 * Claims a port number against other test processes by binding its UDP twin, a lock that ends with the process.
 * Returns the function that gives it up, or undefined if it is taken.
 */
export async function reserve(port: number, host = '127.0.0.1') {
  const lock = createSocket('udp4').unref();
  const probe = createServer();
  try {
    await once(lock.bind(port, host), 'listening');
    await once(probe.listen(port, host), 'listening');
    await once(probe.close(), 'close');
    return () => void lock.close();
  } catch (error) {
    lock.close();
    if (error.code !== 'EADDRINUSE') throw error;
    return undefined;
  }
}

/** A loopback port that nothing listens on, and that stays this process's own. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(FIRST_PORT, LAST_PORT);
    if (await reserve(port)) return port;
  }
}

export function isListening(port: number, host = '127.0.0.1'): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, host, () => {
      socket.destroy();
      resolve(true);
    }).on('error', () => resolve(false));
  });
}
