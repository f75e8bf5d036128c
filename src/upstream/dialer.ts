import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import { LdapError, messageOf, ResultCode } from '../ldap/result.ts';
import { Framer } from '../ldap/wire/framing.ts';
import { encodeMessage, type Message } from '../ldap/wire/message.ts';
import { ExtendedOid, encodeExtendedRequest } from '../ldap/wire/requests.ts';
import { decodeResult } from '../ldap/wire/responses.ts';
import type { UpstreamOptions } from './options.ts';
import { watchedFile } from './watched-file.ts';

const START_TLS = encodeMessage(1, encodeExtendedRequest({ name: ExtendedOid.startTls }));
const MAX_START_TLS_RESPONSE = 64 * 1024;
const KEEP_ALIVE_DELAY = 60_000;

export interface Server {
  readonly url: string;
  readonly host: string;
  readonly port: number;
  readonly security: 'none' | 'ldaps' | 'start-tls';
}

export function serverAt(url: string, startTls: boolean): Server {
  const { protocol, hostname, port } = new URL(url);
  const ldaps = protocol === 'ldaps:';
  if (!ldaps && protocol !== 'ldap:')
    throw new Error(`upstream.url must begin with ldap:// or ldaps://, not ${protocol}`);
  return {
    url,
    host: hostname.replace(/^\[|\]$/g, '') || 'localhost',
    port: port ? Number(port) : ldaps ? 636 : 389,
    security: ldaps ? 'ldaps' : startTls ? 'start-tls' : 'none',
  };
}

/** Opens sockets to servers, verified where TLS is asked for. It holds no client certificate to present. */
export class Dialer {
  readonly #timeout: number;
  readonly #trust: () => SecureContext;
  readonly #opening = new Set<Socket>();

  constructor({ caFile, connectTimeout }: UpstreamOptions) {
    this.#timeout = connectTimeout;
    let standard: SecureContext | undefined;
    this.#trust = caFile
      ? watchedFile('upstream.ca-file', caFile, trustOnly)
      : () => (standard ??= createSecureContext());
  }

  async dial(server: Server): Promise<Socket> {
    const { host, port } = server;
    const tcp = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_DELAY });
    let socket = tcp.on('error', ignore);
    const timer = setTimeout(() => socket.destroy(new Error(`no answer in ${this.#timeout} ms`)), this.#timeout);
    this.#opening.add(socket);
    try {
      await once(tcp, 'connect');
      if (server.security === 'none') return tcp;
      if (server.security === 'start-tls') await requestTls(tcp);
      const secure = this.#wrap(tcp, host);
      socket = secure;
      this.#opening.delete(tcp);
      this.#opening.add(secure);
      await once(secure, 'secureConnect').catch((error: unknown) => {
        throw new Error(explainHandshake(error, secure, server));
      });
      return secure;
    } catch (error) {
      socket.destroy();
      // A name with several addresses fails with one error for each, and no message of its own.
      const reason = messageOf(error instanceof AggregateError ? error.errors[0] : error);
      throw new LdapError(ResultCode.unavailable, `cannot connect to ${server.url}: ${reason}`);
    } finally {
      clearTimeout(timer);
      this.#opening.delete(socket);
    }
  }

  /** Fails the dials that are under way. */
  abort(): void {
    for (const socket of this.#opening) socket.destroy(new Error('the attempt was called off'));
  }

  #wrap(socket: Socket, host: string): TLSSocket {
    const servername = isIP(host) ? undefined : host;
    const options = { socket, host, servername, secureContext: this.#trust(), rejectUnauthorized: true };
    return connectTls(options).on('error', ignore);
  }
}

/** An error that comes before the socket's new owner listens must not end the process; 'close' follows it. */
function ignore(): void {}

function trustOnly(pem: string): SecureContext {
  if (!/-----BEGIN (TRUSTED |X509 )?CERTIFICATE-----/.test(pem)) throw new Error('it holds no PEM certificate');
  return createSecureContext({ ca: pem });
}

function requestTls(socket: Socket): Promise<void> {
  return new Promise((resolve, reject) => {
    const framer = new Framer(MAX_START_TLS_RESPONSE);
    const onData = (chunk: Buffer): void => {
      try {
        const responses: Message[] = [];
        framer.push(chunk, (message) => responses.push(message));
        if (!responses[0]) return;
        const result = decodeResult(responses[0]);
        if (result.code !== ResultCode.success)
          throw new Error(`it refused StartTLS: ${LdapError.from(result).message}`);
        if (responses.length > 1 || framer.isMidMessage) throw new Error('it sent plaintext after accepting StartTLS');
        socket.off('data', onData);
        resolve();
      } catch (error) {
        reject(error);
      }
    };
    socket.on('data', onData).once('error', reject);
    socket.once('close', () => reject(new Error('it closed the connection on StartTLS; does the port need ldaps://?')));
    socket.write(START_TLS);
  });
}

function explainHandshake(error: unknown, socket: TLSSocket, { host, security }: Server): string {
  const reason = messageOf(error).trim();
  // Typed as an Error, but Node stores the code.
  switch (String(socket.authorizationError ?? '')) {
    case '':
      return `the TLS handshake failed (${reason})${security === 'ldaps' ? '; does the port need ldap://?' : ''}`;
    case 'ERR_TLS_CERT_ALTNAME_INVALID':
      return `its certificate is not for ${host} (${reason}); put a name from the certificate in upstream.url`;
    case 'CERT_HAS_EXPIRED':
    case 'CERT_NOT_YET_VALID':
      return `its certificate is out of date (${reason}); renew it, or check this machine's clock`;
    default:
      return `its certificate is not trusted (${reason}); set upstream.ca-file to the authority that signed it`;
  }
}
