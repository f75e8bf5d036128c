import { once } from 'node:events';
import { connect, TLSSocket } from 'node:tls';
import { messageOf } from '../../ldap/result.ts';
import { Connection } from '../../upstream/connection.ts';
import { ping } from '../../upstream/discovery.ts';
import { type Server, serverAt, usesTls } from '../../upstream/server.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import { type CheckFinding, error, failure, ok, validity } from './finding.ts';

const USUAL_FIX = 'check upstream.url, and that the server is running and reachable';

export interface ConnectionReport {
  readonly findings: readonly CheckFinding[];
  /** A connection such as a client gets, on which the server has answered. It is the caller's to close. */
  readonly anonymous?: Connection;
  /** Whether the service account may fare better, since it has a transport of its own. */
  readonly isWorthBinding: boolean;
}

/** Connects as a client would, and asks one question. No password is sent, so a wrong port learns none. */
export async function checkConnection(upstream: Upstream): Promise<ConnectionReport> {
  const { options, url } = upstream;
  let anonymous: Connection | undefined;
  try {
    const socket = await upstream.connect();
    anonymous = new Connection(socket, url, options.connectTimeout);
    await ping(anonymous);
    if (!(socket instanceof TLSSocket)) {
      return {
        findings: [ok('connection', url.startsWith('ldapi:') ? 'by a local socket' : 'without TLS')],
        anonymous,
        isWorthBinding: true,
      };
    }
    const certificate = socket.getPeerX509Certificate();
    const findings = [
      ok('connection', `${socket.getProtocol()}, certificate verified`),
      ...(certificate ? validity('connection', "the directory's certificate", certificate) : []),
    ];
    return { findings, anonymous, isWorthBinding: true };
  } catch (thrown) {
    anonymous?.close();
    return diagnose(upstream, thrown, anonymous !== undefined);
  }
}

async function diagnose(upstream: Upstream, thrown: unknown, wasConnected: boolean): Promise<ConnectionReport> {
  const { options, url } = upstream;
  const server = serverAt(url, options.startTls);
  const report = (finding: CheckFinding, isWorthBinding = false): ConnectionReport => ({
    findings: [finding],
    isWorthBinding,
  });
  const reason = messageOf(thrown).trim();
  const refusesOnlyClients = upstream.isUp && upstream.relayProblem !== undefined;
  if (refusesOnlyClients) return report(failure('connection', thrown, USUAL_FIX), true);
  const spokePlainly =
    (server.security === 'none' && wasConnected) ||
    (server.security === 'start-tls' && /StartTLS|malformed|no answer/.test(reason));
  if (spokePlainly && (await speaksTls(server, options.connectTimeout))) {
    const fix = `use ${url.replace('ldap:', 'ldaps:')}${new URL(url).port ? '' : ':389'}, without upstream.start-tls`;
    return report(error('connection', `${url} expects TLS from the first byte`, fix));
  }
  // In TLS 1.3 a server judges the client's certificate after the client has finished its handshake.
  const mayWantCertificate =
    usesTls(server) &&
    options.certFile === undefined &&
    (wasConnected || /alert (handshake failure|certificate|bad certificate|unknown ca)/.test(reason));
  if (mayWantCertificate) {
    const message = `${url} ends the connection as TLS begins, as a server does that demands a client certificate (${reason})`;
    const fix = 'set upstream.cert-file and upstream.key-file, and upstream.clients-share-transport to true';
    return report(error('connection', message, fix));
  }
  if (wasConnected) return report(error('connection', reason, 'check that the port in upstream.url is that of LDAP'));
  return report(failure('connection', thrown, USUAL_FIX));
}

/** Whether the port answers a TLS hello in kind. Nothing is sent after it, so the certificate need not be trusted. */
async function speaksTls({ host, port }: Server, timeout: number): Promise<boolean> {
  const socket = connect({ host, port, rejectUnauthorized: false }).on('error', () => {});
  try {
    await once(socket, 'secureConnect', { signal: AbortSignal.timeout(timeout) });
    return true;
  } catch (thrown) {
    return /ERR_SSL_.*ALERT/.test(String((thrown as NodeJS.ErrnoException).code));
  } finally {
    socket.destroy();
  }
}
