import type { Binding } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import type { BindRequest } from '../ldap/wire/requests.ts';
import type { RefusalReason } from './observer.ts';

/** SASL mechanisms that send a reusable secret as it is. */
const CLEARTEXT_MECHANISMS: ReadonlySet<string> = new Set(['PLAIN', 'LOGIN', 'OAUTHBEARER', 'XOAUTH2']);

/** Follows what a connection's binds have proved. */
export class Identity {
  binding: Binding = { method: 'none' };
  /** Whether the last bind succeeded, whatever it proved. */
  isBound = false;
  #isFastBind = false;

  /** A bind ends the old identity even if it fails. */
  reset(): void {
    this.binding = { method: 'none' };
    this.isBound = false;
  }

  bindSucceeded(request: BindRequest): void {
    this.isBound = true;
    if (this.#isFastBind) return;
    if (request.method !== 'simple') this.binding = { method: 'sasl' };
    else if (request.name !== '' && request.password.length > 0)
      this.binding = { method: 'simple', name: request.name };
  }

  /** From now on Active Directory only checks the password of a bind, and the connection stays anonymous. */
  fastBindEnabled(): void {
    this.#isFastBind = true;
    this.binding = { method: 'none' };
  }
}

export interface Refusal {
  readonly reason: RefusalReason;
  readonly error: LdapError;
}

/** Refuses a bind that would borrow the proxy's standing with the directory. */
export function refusalOfBind(request: BindRequest, needsTls: boolean): Refusal | undefined {
  const mechanism = request.method === 'sasl' ? request.mechanism.toUpperCase() : '';
  if (mechanism === 'EXTERNAL') {
    const message = 'SASL EXTERNAL cannot pass through a proxy';
    return { reason: 'sasl-external', error: new LdapError(ResultCode.authMethodNotSupported, message) };
  }
  const hasPassword = request.method === 'simple' ? request.password.length > 0 : CLEARTEXT_MECHANISMS.has(mechanism);
  if (!hasPassword || !needsTls) return undefined;
  const message = 'a bind with a password needs StartTLS or ldaps://';
  return { reason: 'plain-bind', error: new LdapError(ResultCode.confidentialityRequired, message) };
}

export function isLoopback(address: string | undefined): boolean {
  return address !== undefined && /^(::1$|(::ffff:)?127\.)/.test(address);
}
