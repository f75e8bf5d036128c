import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export type DelayedLink = Awaited<ReturnType<typeof startDelayedLink>>;

/** Passes bytes on, in order, each chunk `delay` milliseconds after it came. Bandwidth is not limited. */
function carry(source: Socket, target: Socket, delay: number, onBytes: (count: number) => void) {
  const queue: { bytes: Buffer | undefined; due: number }[] = [];
  const deliver = () => {
    target.cork();
    // A timer may fire up to a millisecond early or late, so half of one is allowed either way.
    while (queue.length > 0 && queue[0].due <= performance.now() + 0.5) {
      const { bytes } = queue.shift()!;
      if (!bytes) target.end();
      else if (target.writable) target.write(bytes);
    }
    target.uncork();
    if (queue.length > 0) setTimeout(deliver, queue[0].due - performance.now());
  };
  const send = (bytes?: Buffer) => {
    onBytes(bytes?.length ?? 0);
    if (queue.push({ bytes, due: performance.now() + delay }) === 1) setTimeout(deliver, delay);
  };
  source.on('data', send);
  source.on('close', () => send());
  source.on('error', () => {});
}

/** A TCP relay that stands for the network between two machines. It counts what the server sends. */
export async function startDelayedLink(server: { host: string; port: number }, roundTrip: number) {
  const sockets = new Set<Socket>();
  const traffic = { serverBytes: 0, lastAt: performance.now() };
  const count = (isFromServer: boolean) => (bytes: number) => {
    if (isFromServer) traffic.serverBytes += bytes;
    traffic.lastAt = performance.now();
  };
  const listener = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: server.host, port: server.port, noDelay: true });
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on('close', () => sockets.delete(socket));
    }
    carry(near, far, roundTrip / 2, count(false));
    carry(far, near, roundTrip / 2, count(true));
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');

  /** Closes the present connections. New ones are still accepted. */
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };

  /** Resolves once nothing has crossed for a few round trips. */
  async function quiet() {
    const left = () => traffic.lastAt + 4 * roundTrip + 100 - performance.now();
    while (left() > 0) await new Promise((resolve) => setTimeout(resolve, left()));
  }

  /** What the server sends for `work`, including what follows its end, such as the feed's events. */
  async function bytesOf(work: () => Promise<unknown>) {
    await quiet();
    const before = traffic.serverBytes;
    await work();
    await quiet();
    return traffic.serverBytes - before;
  }

  const close = () => {
    listener.close();
    cut();
  };
  return { url: `ldap://127.0.0.1:${(listener.address() as AddressInfo).port}`, cut, quiet, bytesOf, close };
}
