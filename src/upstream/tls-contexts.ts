import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { messageOf } from '../ldap/result.ts';
import { ClientMessage, upstreamError } from './failure.ts';
import type { UpstreamOptions } from './options.ts';
import { watchedFile } from './watched-file.ts';

type TlsOptions = Pick<UpstreamOptions, 'caFile' | 'certFile' | 'keyFile' | 'minTlsVersion'>;
type Pem = () => string | undefined;

/** The TLS settings for connections to the directory, built again whenever one of their files changes. */
export class TlsContexts {
  /** Presents no certificate. */
  readonly anonymous: () => SecureContext;
  /** Presents the client certificate, if there is one. */
  readonly identified: () => SecureContext;
  readonly #cert: Pem;

  constructor({ caFile, certFile, keyFile, minTlsVersion = 'TLSv1.2' }: TlsOptions) {
    const none: Pem = () => undefined;
    const ca = caFile ? watchedFile('upstream.ca-file', caFile, certificatesIn) : none;
    const key = keyFile ? watchedFile('upstream.key-file', keyFile, keyIn) : none;
    this.#cert = certFile ? watchedFile('upstream.cert-file', certFile, certificatesIn) : none;
    this.anonymous = contextOf(minTlsVersion, [ca, none, none]);
    this.identified = certFile ? contextOf(minTlsVersion, [ca, this.#cert, key]) : this.anonymous;
  }

  /** In seconds since 1970. Undefined if there is no certificate, or its file cannot be used. */
  clientCertificateExpiry(): number | undefined {
    try {
      const pem = this.#cert();
      return pem === undefined ? undefined : Date.parse(new X509Certificate(pem).validTo) / 1000;
    } catch {
      return undefined;
    }
  }
}

function contextOf(minVersion: 'TLSv1.2' | 'TLSv1.3', files: readonly [Pem, Pem, Pem]): () => SecureContext {
  let known: { texts: (string | undefined)[]; context: SecureContext } | undefined;
  return () => {
    const texts = files.map((read) => read());
    if (known?.texts.every((text, index) => text === texts[index])) return known.context;
    const [ca, cert, key] = texts;
    try {
      if (cert && key && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
        throw new Error('the key does not belong to the certificate');
      }
      // Naming an intermediate authority trusts that one alone; its root need not be in the file.
      const context = createSecureContext({ ca, cert, key, minVersion, allowPartialTrustChain: ca !== undefined });
      known = { texts, context };
      return context;
    } catch (error) {
      const files = cert ? 'upstream.cert-file with upstream.key-file' : 'upstream.ca-file';
      throw upstreamError(`cannot use ${files}: ${messageOf(error)}`, ClientMessage.unreachable);
    }
  };
}

function certificatesIn(pem: string): string {
  if (!/-----BEGIN (TRUSTED |X509 )?CERTIFICATE-----/.test(pem)) throw new Error('it holds no PEM certificate');
  return pem;
}

function keyIn(pem: string): string {
  if (!/-----BEGIN (\w+ )?PRIVATE KEY-----/.test(pem) || pem.includes('ENCRYPTED')) {
    throw new Error('it holds no unencrypted PEM private key');
  }
  return pem;
}
