import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { HostAndPort } from '../config/addresses.ts';
import { messageOf } from '../ldap/result.ts';
import type { Metrics } from './metrics.ts';

export interface Readiness {
  readonly ready: boolean;
  readonly reason?: string | undefined;
}

/** `groups`: can group questions be answered? `relay`: has the proxy loaded once, and can it reach the directory? */
export type ReadinessKind = 'groups' | 'relay';

interface Reply {
  readonly status: number;
  readonly body: string;
  readonly headers?: Readonly<Record<string, string>>;
}

const MAX_CONNECTIONS = 128;
const REQUEST_TIME = 10_000;

/** Serves /metrics, /livez, /readyz and /relayz over HTTP. */
export class AdminServer {
  readonly #address: HostAndPort;
  readonly #metrics: Metrics;
  readonly #readiness: (kind: ReadinessKind) => Readiness;
  readonly #server: Server;

  constructor(address: HostAndPort, metrics: Metrics, readiness: (kind: ReadinessKind) => Readiness) {
    this.#address = address;
    this.#metrics = metrics;
    this.#readiness = readiness;
    this.#server = createServer({ requestTimeout: REQUEST_TIME }, (request, response) => {
      void this.#respond(request, response);
    });
    this.#server.maxConnections = MAX_CONNECTIONS;
    this.#server.timeout = REQUEST_TIME;
  }

  /** Resolves to the server's URL, with the port that it was given. */
  async listen(): Promise<string> {
    const { host, port } = this.#address;
    try {
      await once(this.#server.listen(port, host), 'listening');
    } catch (error) {
      throw new Error(`admin.listen: ${messageOf(error)}; choose another address, or off`, { cause: error });
    }
    // A failed accept, when the process is out of descriptors, must not end the proxy.
    this.#server.on('error', () => undefined).once('close', this.#metrics.sampleEventLoop());
    return `http://${isIPv6(host) ? `[${host}]` : host}:${(this.#server.address() as AddressInfo).port}`;
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#server.closeAllConnections();
    await closed;
  }

  async #respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { status, body, headers } = await this.#reply(request).catch(
      (error: unknown): Reply => ({ status: 500, body: `${messageOf(error)}\n` }),
    );
    response.writeHead(status, {
      'content-type': 'text/plain; charset=utf-8',
      'cache-control': 'no-store',
      ...headers,
    });
    response.end(body);
  }

  async #reply({ method, url = '' }: IncomingMessage): Promise<Reply> {
    if (method !== 'GET' && method !== 'HEAD')
      return { status: 405, body: 'use GET\n', headers: { allow: 'GET, HEAD' } };
    switch (url.split('?')[0]) {
      case '/livez':
        return { status: 200, body: 'alive\n' };
      case '/readyz':
        return replyFor(this.#readiness('groups'));
      case '/relayz':
        return replyFor(this.#readiness('relay'));
      case '/metrics':
        return {
          status: 200,
          body: await this.#metrics.scrape(),
          headers: { 'content-type': this.#metrics.contentType },
        };
      default:
        return { status: 404, body: 'try /metrics, /livez, /readyz or /relayz\n' };
    }
  }
}

function replyFor({ ready, reason }: Readiness): Reply {
  return ready ? { status: 200, body: 'ready\n' } : { status: 503, body: `${reason ?? 'not ready'}\n` };
}
