import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { mustRun, scratchFolder } from './processes.ts';

export interface Certificate {
  certFile: string;
  keyFile: string;
  /** The same, as PEM text. */
  cert: string;
  key: string;
}

export interface Authority {
  caFile: string;
  ca: string;
  /** A certificate for these host names and addresses, good for a server or a client. */
  issue(names?: string[]): Promise<Certificate>;
  /** An authority whose own certificate this one has signed. */
  intermediate(): Promise<Authority>;
}

/** A new certificate authority. Without `folder`, its files last as long as this process. */
export async function createAuthority(folder = scratchFolder('ca').path): Promise<Authority> {
  const create = async (commonName: string, extra: string[]): Promise<Certificate> => {
    const stem = join(folder, randomBytes(6).toString('hex'));
    const [certFile, keyFile] = [`${stem}.crt`, `${stem}.key`];
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30'.split(' ');
    await mustRun('openssl', [
      ...request,
      '-subj',
      `/CN=${commonName}`,
      '-out',
      certFile,
      '-keyout',
      keyFile,
      ...extra,
    ]);
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  };
  const authorityOf = (own: Certificate): Authority => {
    const signed = ['-CA', own.certFile, '-CAkey', own.keyFile];
    return {
      caFile: own.certFile,
      ca: own.cert,
      issue: (names = ['localhost', '127.0.0.1']) =>
        create(names[0], [
          ...signed,
          ...['-addext', 'basicConstraints=critical,CA:FALSE'],
          ...['-addext', `subjectAltName=${names.map((name) => `${isIP(name) ? 'IP' : 'DNS'}:${name}`).join()}`],
        ]),
      intermediate: async () => authorityOf(await create(`Issuing CA ${randomBytes(4).toString('hex')}`, signed)),
    };
  };
  return authorityOf(await create(`Test CA ${randomBytes(4).toString('hex')}`, []));
}

/** A loopback server's certificate, with the new authority that signed it. */
export async function createCertificates(folder?: string): Promise<Authority & Certificate> {
  const authority = await createAuthority(folder);
  return { ...authority, ...(await authority.issue()) };
}
