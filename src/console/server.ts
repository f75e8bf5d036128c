import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { type AddressInfo, isIPv6 } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { messageOf } from '../ldap/result.ts';
import { Certificates } from '../proxy/certificates.ts';
import { isLoopback } from '../proxy/identity.ts';
import { createApp } from './http/app.ts';
import type { Site } from './http/guards.ts';
import type { ConsoleParts } from './parts.ts';
import { Sessions } from './sign-in/sessions.ts';

const MAX_CONNECTIONS = 512;
const REQUEST_TIME = 10_000;
const IDLE_TIME = 5 * 60_000;

export interface RunningConsole {
  readonly url: string;
  close(): Promise<void>;
}

/** Serves the web console on `console.listen`. */
export async function startConsole(parts: ConsoleParts): Promise<RunningConsole> {
  const { console: options, tls } = parts.settings;
  if (!options.listen) throw new Error('console.listen is off');
  const { host, port } = options.listen;
  const { certFile, keyFile } = tls;
  const usesTls = certFile !== undefined && keyFile !== undefined && !options.tlsFrontEnd;
  const certificates = usesTls ? await Certificates.load({ ...tls, certFile, keyFile }, parts.log) : undefined;
  const names = [host, ...options.hostNames].map((name) => name.toLowerCase().replace(/:\d+$/, ''));
  const site: Site = {
    isSecure: usesTls || options.tlsFrontEnd,
    hasName: (name) =>
      names.includes(name) || Boolean(certificates && new X509Certificate(certificates.pem.cert).checkHost(name)),
  };
  const sessions = new Sessions(options.sessionTime);
  let server: Server | undefined;
  // After a handover the old server still answers, so its sign-ins may run out by themselves.
  const stopListening = parts.upstream.onSwitch((_, kind) => kind === 'failover' && sessions.endAll());
  const close = async (): Promise<void> => {
    stopListening();
    certificates?.close();
    const closed = new Promise((resolve) => (server ? server.close(resolve) : resolve(undefined)));
    server?.closeAllConnections();
    sessions.endAll();
    await closed;
  };
  try {
    const app = await createApp(parts, sessions, site);
    // The proxy may run inside another program, whose Request and Response must stay Node's own.
    const listener = getRequestListener(app.fetch, { overrideGlobalObjects: false });
    server = certificates ? httpsServer(certificates, parts, listener) : createServer(listener);
    Object.assign(server, { maxConnections: MAX_CONNECTIONS, requestTimeout: REQUEST_TIME, timeout: IDLE_TIME });
    server.headersTimeout = REQUEST_TIME;
    await once(server.listen(port, host), 'listening');
    // A failed accept, when the process is out of descriptors, must not end the proxy.
    server.on('error', (error) => parts.log.error(`the console cannot accept a connection: ${error.message}`));
    const address = server.address() as AddressInfo;
    if (!site.isSecure && !isLoopback(address.address)) {
      throw new Error('passwords would cross the network in the clear; set tls.cert-file or console.tls-front-end');
    }
    return { url: `${usesTls ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${address.port}`, close };
  } catch (cause) {
    await close();
    throw new Error(`console.listen: ${messageOf(cause)}`, { cause });
  }
}

function httpsServer(certificates: Certificates, { settings }: ConsoleParts, listener: RequestListener): Server {
  const minVersion = settings.tls.minVersion;
  let { pem } = certificates;
  const server = createTlsServer({ ...pem, minVersion, handshakeTimeout: REQUEST_TIME }, listener);
  // Ahead of the handshake, so that a renewed certificate is used as on the LDAP listeners.
  return server.prependListener('connection', () => {
    if (certificates.pem.cert === pem.cert) return;
    pem = certificates.pem;
    server.setSecureContext({ ...pem, minVersion });
  });
}
