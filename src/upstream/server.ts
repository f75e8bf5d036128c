import { existsSync } from 'node:fs';
import type { UpstreamOptions } from './options.ts';

/** Where OpenLDAP's packages put the socket that a bare `ldapi://` means: Debian's place, then Red Hat's. */
const USUAL_SOCKETS = ['/var/run/slapd/ldapi', '/var/run/ldapi'] as const;

/** One of the addresses in `upstream.url`. */
export interface Server {
  readonly url: string;
  /** With `ldapi`, the socket's path. */
  readonly host: string;
  readonly port: number;
  readonly security: 'none' | 'ldaps' | 'start-tls' | 'ldapi';
}

export function serverAt(url: string, startTls: boolean): Server {
  if (url.startsWith('ldapi://')) {
    const path = decodeURIComponent(url.slice('ldapi://'.length));
    return { url, host: path || (USUAL_SOCKETS.find(existsSync) ?? USUAL_SOCKETS[0]), port: 0, security: 'ldapi' };
  }
  const { protocol, hostname, port } = new URL(url);
  const ldaps = protocol === 'ldaps:';
  if (!ldaps && protocol !== 'ldap:') {
    throw new Error(`upstream.url must begin with ldap://, ldaps:// or ldapi://, not ${protocol}`);
  }
  return {
    url,
    host: hostname.replace(/^\[|\]$/g, '') || 'localhost',
    port: port ? Number(port) : ldaps ? 636 : 389,
    security: ldaps ? 'ldaps' : startTls ? 'start-tls' : 'none',
  };
}

/** Throws if one of the servers could never take a client's connection. */
export function requireClientTransport({ url, clientsShareTransport }: UpstreamOptions): void {
  const local = url.find((each) => each.startsWith('ldapi://'));
  if (local === undefined || clientsShareTransport) return;
  throw new Error(
    `clients may not use ${local}, where the directory can tell that a request comes from the proxy's user; ` +
      'set upstream.clients-share-transport to true, or use ldap:// or ldaps://',
  );
}

export function usesTls({ security }: Server): boolean {
  return security === 'ldaps' || security === 'start-tls';
}
