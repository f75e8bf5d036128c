import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { Framer } from '../../src/ldap/wire/framing.ts';
import { type Message, Op } from '../../src/ldap/wire/message.ts';
import { decodeBindRequest } from '../../src/ldap/wire/requests.ts';
import { resultCodeOf } from '../../src/ldap/wire/responses.ts';
import { freePort } from '../support/ports.ts';

const WRITES = new Set<number>([Op.addRequest, Op.delRequest, Op.modifyRequest, Op.modDNRequest]);

/** Told of a write as it arrives. The function that it returns is told the directory's result. */
export type WriteListener = (bindDn: string, request: Message) => (code: number) => void;

/**
 * Stands right before the servers and lets one write through at a time. So it knows which writes the directory made,
 * and in what order, even if the proxy died before the answer came.
 */
export class Recorder {
  readonly #listener: WriteListener;
  readonly #closers: (() => void)[] = [];
  #last: Promise<unknown> = Promise.resolve();

  constructor(listener: WriteListener) {
    this.#listener = listener;
  }

  /** Runs `work` after the writes that have arrived, and before any other. */
  betweenWrites<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  /** Returns the port that leads to this one. */
  async before(serverPort: number) {
    const port = await freePort();
    const listener = createServer((client) => this.#carry(client, connect(serverPort, '127.0.0.1')));
    this.#closers.push(() => listener.close());
    await once(listener.listen(port, '127.0.0.1'), 'listening');
    return port;
  }

  close() {
    for (const close of this.#closers) close();
  }

  #carry(client: Socket, server: Socket) {
    let bindDn = '';
    let awaited: { id: number; resolve(code?: number): void } | undefined;
    let sent: Promise<unknown> = Promise.resolve();
    const write = async (request: Message, onResult: (code: number) => void) => {
      if (client.destroyed || !server.writable) return;
      server.write(request.bytes);
      const code = await new Promise<number | undefined>((resolve) => {
        awaited = { id: request.id, resolve };
      });
      awaited = undefined;
      if (code !== undefined) onResult(code);
    };
    onMessages(client, (request) => {
      if (request.tag === Op.bindRequest) bindDn = decodeBindRequest(request).name;
      const onResult = WRITES.has(request.tag) && this.#listener(bindDn, request);
      sent = sent.then(() =>
        onResult ? this.betweenWrites(() => write(request, onResult)) : server.write(request.bytes),
      );
    });
    onMessages(server, (response) => {
      if (response.id === awaited?.id) awaited.resolve(resultCodeOf(response));
      // The model learns of a write before the proxy does.
      setImmediate(() => client.write(response.bytes));
    });
    client.on('close', () => void sent.then(() => server.destroy()));
    server.on('close', () => {
      awaited?.resolve();
      setImmediate(() => client.end());
    });
  }
}

function onMessages(socket: Socket, handle: (message: Message) => void) {
  const framer = new Framer(Number.MAX_SAFE_INTEGER);
  socket.setNoDelay().on('error', () => {});
  socket.on('data', (chunk: Buffer) => framer.push(chunk, handle));
}
