import { constants, createPrivateKey, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createSecureContext, type SecureContext } from 'node:tls';
import type { Logger } from 'pino';
import { messageOf } from '../ldap/result.ts';
import type { TlsOptions } from './options.ts';

/** The files are read, not watched: a watch misses the swap of a symbolic link further up the path. */
const CHECK_INTERVAL = 2000;

interface KeyPair {
  readonly cert: string;
  readonly key: string;
  readonly context: SecureContext;
}

/** The listeners' certificate and key, kept up to date with their files. */
export class Certificates {
  readonly #files: TlsOptions;
  readonly #log: Logger;
  readonly #timer: NodeJS.Timeout;
  #pair: KeyPair;
  #lastComplaint: string | undefined;

  static async load(files: TlsOptions, log: Logger): Promise<Certificates> {
    return new Certificates(files, log, await readPair(files));
  }

  private constructor(files: TlsOptions, log: Logger, pair: KeyPair) {
    this.#files = files;
    this.#log = log;
    this.#pair = pair;
    this.#timer = setTimeout(() => void this.#check(), CHECK_INTERVAL).unref();
  }

  get context(): SecureContext {
    return this.#pair.context;
  }

  get pem(): { readonly cert: string; readonly key: string } {
    return this.#pair;
  }

  /** When the certificate expires, in seconds since 1970. */
  get expiry(): number {
    return Date.parse(new X509Certificate(this.#pair.cert).validTo) / 1000;
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  async #check(): Promise<void> {
    try {
      const pair = await readPair(this.#files, this.#pair);
      if (pair !== this.#pair) this.#log.info({ file: this.#files.certFile }, 'loaded a new certificate');
      this.#pair = pair;
      this.#lastComplaint = undefined;
    } catch (error) {
      const complaint = messageOf(error);
      if (complaint !== this.#lastComplaint) this.#log.error(`keeping the old certificate: ${complaint}`);
      this.#lastComplaint = complaint;
    }
    this.#timer.refresh();
  }
}

async function readPair(
  { certFile, keyFile, minVersion = 'TLSv1.2' }: TlsOptions,
  current?: KeyPair,
): Promise<KeyPair> {
  try {
    const [cert, key] = await Promise.all([readFile(certFile, 'utf8'), readFile(keyFile, 'utf8')]);
    if (cert === current?.cert && key === current.key) return current;
    // OpenSSL alone would accept an empty file, or a key of another algorithm, and then fail every handshake.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
      throw new Error('the key does not belong to the certificate');
    }
    const secureOptions = constants.SSL_OP_NO_RENEGOTIATION;
    return { cert, key, context: createSecureContext({ cert, key, minVersion, secureOptions }) };
  } catch (cause) {
    throw new Error(`cannot use ${certFile} with ${keyFile}: ${messageOf(cause)}`, { cause });
  }
}
