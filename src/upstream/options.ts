export interface UpstreamOptions {
  /** `ldap://` or `ldaps://`, in order of preference. */
  readonly url: readonly string[];
  readonly startTls: boolean;
  /** Without it, Node's own certificate authorities are trusted. */
  readonly caFile?: string | undefined;
  /** Without it, the service account is anonymous. */
  readonly bindDn?: string | undefined;
  readonly password?: string | undefined;
  readonly passwordFile?: string | undefined;
  /** For each step of opening a connection: TCP with TLS, then the first answer. */
  readonly connectTimeout: number;
  /** How long a service request may go without a response. */
  readonly requestTimeout: number;
}
