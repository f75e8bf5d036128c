import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Logger } from 'pino';
import type { Settings } from '../../config/settings.ts';
import { isWithin } from '../../ldap/dn.ts';
import { Schema } from '../../ldap/schema/schema.ts';
import { decodeText } from '../../ldap/text.ts';
import { Certificates } from '../../proxy/certificates.ts';
import { requireClientTransport, type Server, serverAt } from '../../upstream/server.ts';
import { TlsContexts } from '../../upstream/tls-contexts.ts';
import { type CheckFinding, error, failure, ok, validity, warning } from './finding.ts';

/** What can be found from valid settings and the files that they name, without the network. */
export async function* checkOffline(settings: Settings, log: Logger): AsyncIterable<CheckFinding> {
  yield* checkCertificate(settings.tls, log);
  yield* checkUpstreamFiles(settings.upstream);
  yield* checkTransport(settings.upstream);
  yield* checkExposure(settings);
  yield* checkDeclared(settings.groups);
  yield* checkIdleSettings(settings.referentialIntegrity);
}

async function* checkCertificate({ certFile, keyFile }: Settings['tls'], log: Logger): AsyncIterable<CheckFinding> {
  if (!certFile || !keyFile) return;
  try {
    (await Certificates.load({ certFile, keyFile }, log)).close();
    const certificate = new X509Certificate(readFileSync(certFile));
    yield ok('certificate', `for ${certificate.subjectAltName ?? certificate.subject}, with its key`);
    yield* validity('certificate', certFile, certificate);
  } catch (thrown) {
    yield failure(
      'certificate',
      thrown,
      'give a PEM certificate in tls.cert-file, and its unencrypted key in tls.key-file',
    );
  }
}

function* checkUpstreamFiles({ caFile, passwordFile }: Settings['upstream']): Iterable<CheckFinding> {
  if (caFile && !holds(caFile, (text) => new X509Certificate(text))) {
    yield error(
      'settings',
      'upstream.ca-file holds no PEM certificate',
      'convert it: openssl x509 -inform der -in FILE',
    );
  }
  if (passwordFile && !holds(passwordFile, (text) => /^[^\r\n]/.test(text))) {
    yield error(
      'settings',
      'upstream.password-file does not begin with a password',
      'write the password into it, as UTF-8',
    );
  }
}

function* checkTransport(upstream: Settings['upstream']): Iterable<CheckFinding> {
  try {
    requireClientTransport(upstream);
  } catch (thrown) {
    yield failure('settings', thrown, 'set upstream.clients-share-transport');
  }
  if (!upstream.certFile) return;
  try {
    new TlsContexts({ ...upstream, caFile: undefined }).identified();
    const certificate = new X509Certificate(decodeText(readFileSync(upstream.certFile)));
    yield ok(
      'certificate',
      `of the service account: ${certificate.subject.split('\n').reverse().join(',')}, with its key`,
    );
    yield* validity('certificate', upstream.certFile, certificate);
  } catch (thrown) {
    const fix = 'give a PEM certificate in upstream.cert-file, and its unencrypted key in upstream.key-file';
    yield failure('certificate', thrown, fix);
  }
}

function holds(file: string, read: (text: string) => unknown): boolean {
  try {
    return Boolean(read(decodeText(readFileSync(file))));
  } catch {
    return false;
  }
}

function isRemote({ host }: Server): boolean {
  return !/^(localhost|127\.[\d.]+|::1)$/i.test(host);
}

function* checkExposure({ listen, tls, upstream }: Settings): Iterable<CheckFinding> {
  const servers = upstream.url.map((url) => serverAt(url, upstream.startTls));
  for (const server of servers) {
    if (server.security !== 'none' || !(isRemote(server) || upstream.caFile)) continue;
    yield warning(
      'settings',
      `passwords travel to ${server.url} unencrypted`,
      'use ldaps://, or set upstream.start-tls',
    );
  }
  const open = listen.map((url) => serverAt(url, false)).find(isRemote);
  if (open && !tls.certFile && !tls.allowPlainBinds && servers.some(({ security }) => security !== 'none')) {
    yield warning(
      'settings',
      `remote clients of ${open.url} cannot bind: the link to the directory has TLS, and theirs cannot`,
      'set tls.cert-file and tls.key-file, or tls.allow-plain-binds',
    );
  }
}

function* checkDeclared({ declared, baseDn }: Settings['groups']): Iterable<CheckFinding> {
  const schema = Schema.standard();
  const bases = baseDn.flatMap((dn) => schema.dnKey(dn) ?? []);
  for (const dn of declared.flatMap((group) => [group.dn, group.target ?? []].flat())) {
    const key = schema.dnKey(dn);
    if (key !== undefined && bases.some((base) => isWithin(key, base))) continue;
    yield warning(
      'settings',
      `groups.declared names ${dn}, which is outside groups.base-dn`,
      'correct it, or add a base',
    );
  }
}

function* checkIdleSettings(integrity: Settings['referentialIntegrity']): Iterable<CheckFinding> {
  const { enabled, checkReferences, repairExternalChanges, onDelete } = integrity;
  const idle = (what: string, key: string): CheckFinding =>
    warning('settings', `${what} while referential-integrity.${key} is false`, `set ${key} to true`);
  if (!enabled && (checkReferences || repairExternalChanges || onDelete === 'refuse')) {
    yield idle('no reference is checked or repaired', 'enabled');
  }
  if (
    !checkReferences &&
    (integrity.checkReferencesFilterCriteria.length > 0 || integrity.checkReferencesScopeCriteria !== 'global')
  ) {
    yield idle('the filter and scope criteria have no effect', 'check-references');
  }
}
