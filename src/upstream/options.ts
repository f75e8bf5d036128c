export interface UpstreamOptions {
  /** `ldap://`, `ldaps://` or `ldapi://`, in order of preference. */
  readonly url: readonly string[];
  readonly startTls: boolean;
  /** Without it, Node's own certificate authorities are trusted. */
  readonly caFile?: string | undefined;
  readonly minTlsVersion?: 'TLSv1.2' | 'TLSv1.3' | undefined;
  /** The service account's client certificate. */
  readonly certFile?: string | undefined;
  readonly keyFile?: string | undefined;
  /** Whether client connections may use the client certificate and `ldapi://`, once proved to be anonymous. */
  readonly clientsShareTransport?: boolean | undefined;
  readonly saslExternal?: boolean | undefined;
  /** Without it and without `saslExternal`, the service account is anonymous. */
  readonly bindDn?: string | undefined;
  readonly password?: string | undefined;
  readonly passwordFile?: string | undefined;
  /** For each step of opening a connection: TCP with TLS, then the first answer. */
  readonly connectTimeout: number;
  /** How long a service request may go without a response. */
  readonly requestTimeout: number;
  /** How long a preferred server must stay well before everything moves back to it. Zero: never. */
  readonly failbackDelay?: number | undefined;
}
