/** Sizes are in bytes and times in milliseconds. */
export interface ProxyLimits {
  readonly messageSizeBeforeBind: number;
  readonly messageSize: number;
  readonly connections: number;
  /** Of one connection. */
  readonly outstandingOperations: number;
  /** Zero means never. */
  readonly idleTime: number;
  /** For a TLS handshake, and for finishing a message once it has begun. */
  readonly handshakeTime: number;
  /** Of one connection. */
  readonly bufferedOutput: number;
}

export interface TlsOptions {
  readonly certFile: string;
  readonly keyFile: string;
  readonly minVersion?: 'TLSv1.2' | 'TLSv1.3' | undefined;
}

export interface ProxyOptions {
  /** `ldap://` and `ldaps://` URLs. Port 0 means any free port. */
  readonly listen: readonly string[];
  readonly tls?: TlsOptions | undefined;
  readonly allowPlainBinds: boolean;
  readonly limits: ProxyLimits;
  readonly accessLog: boolean;
}
