import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type SecureContext, TLSSocket } from 'node:tls';
import { messageOf, ResultCode } from '../ldap/result.ts';
import { ClientMessage, upstreamError } from './failure.ts';
import type { UpstreamOptions } from './options.ts';
import { NotAnonymous, proveAnonymous, requestTls, requireAnswer } from './preamble.ts';
import { type Server, usesTls } from './server.ts';
import { TlsContexts } from './tls-contexts.ts';

const KEEP_ALIVE_DELAY = 60_000;
const CERTIFICATE_READ_INTERVAL = 10_000;

/** Whom a socket is for. The client certificate and ldapi:// are the service account's, unless a setting shares them. */
export type SocketUser = 'service' | 'client';

/** Opens sockets to servers, verified where TLS is asked for. */
export class Dialer {
  readonly tls: TlsContexts;
  /** By server URL: when the certificate that it last showed expires, in seconds since 1970. */
  readonly certificateExpiry = new Map<string, number>();
  readonly #options: UpstreamOptions;
  readonly #opening = new Set<Socket>();
  /** Servers that have served a connection without the client certificate. */
  readonly #needNoCertificate = new Set<Server>();
  #nextCertificateRead = 0;

  constructor(options: UpstreamOptions) {
    this.#options = options;
    this.tls = new TlsContexts(options);
  }

  /** Rejects with `unavailable`, or with `unwillingToPerform` if the socket would lend a client the proxy's identity. */
  async dial(server: Server, user: SocketUser, timeout: number = this.#options.connectTimeout): Promise<Socket> {
    const { certFile, clientsShareTransport } = this.#options;
    const isIdentified = user === 'service' || clientsShareTransport === true;
    if (server.security === 'ldapi' && !isIdentified) {
      throw notForClients(server, 'it is for the service account alone; set upstream.clients-share-transport');
    }
    const hasCertificate = usesTls(server) && certFile !== undefined;
    const mayNeedCertificate = hasCertificate && !isIdentified && !this.#needNoCertificate.has(server);
    let socket = openSocket(server).on('error', ignore);
    let isTimedOut = false;
    const timer = setTimeout(() => {
      isTimedOut = true;
      socket.destroy(new Error(`no answer in ${timeout} ms`));
    }, timeout);
    this.#opening.add(socket);
    try {
      await once(socket, 'connect');
      if (server.security === 'start-tls') await requestTls(socket);
      if (usesTls(server)) {
        const secure = startHandshake(socket, server, isIdentified ? this.tls.identified() : this.tls.anonymous());
        this.#opening.delete(socket);
        this.#opening.add(secure);
        socket = secure;
        await this.#finishHandshake(secure, server, user);
      }
      // In TLS 1.3 a server that misses the certificate, or rejects it, says so only after the handshake.
      if (mayNeedCertificate || (hasCertificate && user === 'service')) await requireAnswer(socket);
      if (mayNeedCertificate) this.#needNoCertificate.add(server);
      const carriesIdentity = server.security === 'ldapi' || hasCertificate;
      if (user === 'client' && isIdentified && carriesIdentity) await proveAnonymous(socket);
      return socket;
    } catch (error) {
      socket.destroy();
      if (error instanceof NotAnonymous) {
        throw notForClients(server, `${error.message}; stop the server from mapping this transport to an entry`);
      }
      // A name with several addresses fails with one error for each, and no message of its own.
      const reason = messageOf(error instanceof AggregateError ? error.errors[0] : error);
      const isTurnedAway = socket instanceof TLSSocket && !isTimedOut && !(error instanceof UnfitServer);
      if (isTurnedAway && hasCertificate && isIdentified) {
        const problem = `${server.url} seems to reject the client certificate (${reason.trim()})`;
        const fix = 'let it trust the authority that signed upstream.cert-file, or renew that certificate';
        throw upstreamError(`${problem}; ${fix}`, ClientMessage.unreachable);
      }
      if (isTurnedAway && mayNeedCertificate) {
        const fix = 'let it ask for one without demanding it, or set upstream.clients-share-transport to true';
        throw notForClients(server, `it seems to demand a client certificate (${reason.trim()}); ${fix}`);
      }
      throw upstreamError(`cannot connect to ${server.url}: ${reason}`, ClientMessage.unreachable);
    } finally {
      clearTimeout(timer);
      this.#opening.delete(socket);
    }
  }

  /** Fails the dials that are under way. */
  abort(): void {
    for (const socket of this.#opening) socket.destroy(new Error('the attempt was called off'));
  }

  async #finishHandshake(socket: TLSSocket, server: Server, user: SocketUser): Promise<void> {
    await once(socket, 'secureConnect').catch((error: unknown) => {
      throw handshakeFailure(error, socket, server);
    });
    // Reading the certificate is too slow to do for every client.
    if (user === 'client' && performance.now() < this.#nextCertificateRead) return;
    this.#nextCertificateRead = performance.now() + CERTIFICATE_READ_INTERVAL;
    const expiry = Date.parse(socket.getPeerCertificate().valid_to);
    if (!Number.isNaN(expiry)) this.certificateExpiry.set(server.url, expiry / 1000);
  }
}

function openSocket({ host, port, security }: Server): Socket {
  if (security === 'ldapi') return connect({ path: host });
  return connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_DELAY });
}

function startHandshake(socket: Socket, { host }: Server, secureContext: SecureContext): TLSSocket {
  const servername = isIP(host) ? undefined : host;
  return connectTls({ socket, host, servername, secureContext, rejectUnauthorized: true }).on('error', ignore);
}

/** An error that comes before the socket's new owner listens must not end the process; 'close' follows it. */
function ignore(): void {}

function notForClients({ url }: Server, reason: string): Error {
  return upstreamError(
    `clients cannot use ${url}: ${reason}`,
    ClientMessage.unreachable,
    ResultCode.unwillingToPerform,
  );
}

/** It was the proxy that ended the handshake, for the server's certificate or its version of TLS. */
class UnfitServer extends Error {}

function handshakeFailure(error: unknown, socket: TLSSocket, { host, security }: Server): Error {
  const reason = messageOf(error).trim();
  // Typed as an Error, but Node stores the code.
  const code = String(socket.authorizationError ?? '');
  if (code !== '') return new UnfitServer(`its certificate ${certificateFault(code, reason, host)}`);
  if (/protocol version|unsupported protocol/.test(reason)) {
    const fix = 'update the server, or lower upstream.min-tls-version';
    return new UnfitServer(`it offers only older versions of TLS than allowed; ${fix}`);
  }
  return new Error(
    `the TLS handshake failed (${reason})${security === 'ldaps' ? '; does the port need ldap://?' : ''}`,
  );
}

function certificateFault(code: string, reason: string, host: string): string {
  switch (code) {
    case 'ERR_TLS_CERT_ALTNAME_INVALID':
      return `is not for ${host} (${reason}); put a name from the certificate in upstream.url`;
    case 'CERT_HAS_EXPIRED':
    case 'CERT_NOT_YET_VALID':
      return `is out of date (${reason}); renew it, or check this machine's clock`;
    default:
      return `is not trusted (${reason}); set upstream.ca-file to the authority that signed it`;
  }
}
