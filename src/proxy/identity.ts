import type { Binding } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import type { BindRequest } from '../ldap/wire/requests.ts';
import type { RefusalReason } from './observer.ts';

/** SASL mechanisms that send a reusable secret as it is. */
const CLEARTEXT_MECHANISMS: readonly string[] = ['PLAIN', 'LOGIN', 'OAUTHBEARER', 'XOAUTH2'];

/** Follows what a connection's binds have proved. */
export class Identity {
  binding: Binding = { method: 'none' };
  /** Whether the last bind succeeded, whatever it proved. */
  isBound = false;
  /** Whether a SASL bind waits for the client's next step. */
  isMidBind = false;
  #isFastBind = false;

  /** Whether a fresh connection to the directory would be in the same state. */
  get isAnonymous(): boolean {
    return this.binding.method === 'none' && !this.isMidBind && !this.#isFastBind;
  }

  /** A bind ends the old identity even if it fails. */
  reset(): void {
    this.binding = { method: 'none' };
    this.isBound = false;
    this.isMidBind = false;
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

export interface BindRefusal {
  readonly reason: RefusalReason;
  readonly error: LdapError;
}

/** Refuses a bind that would borrow the identity or the security of the proxy's own transport. */
export function refusalOfBind(request: BindRequest, needsTls: boolean): BindRefusal | undefined {
  const selects = (name: string): boolean => request.method === 'sasl' && maySelect(request.mechanism, name);
  if (selects('EXTERNAL')) {
    const message = 'SASL EXTERNAL cannot pass through a proxy';
    return { reason: 'sasl-external', error: new LdapError(ResultCode.authMethodNotSupported, message) };
  }
  const hasPassword = request.method === 'simple' ? request.password.length > 0 : CLEARTEXT_MECHANISMS.some(selects);
  if (!hasPassword || !needsTls) return undefined;
  const message = 'a bind with a password needs StartTLS or ldaps://';
  return { reason: 'plain-bind', error: new LdapError(ResultCode.confidentialityRequired, message) };
}

/** Servers match loosely: Cyrus SASL takes any prefix of a name, with or without -PLUS, and C stops at a NUL. */
function maySelect(asked: string, mechanism: string): boolean {
  const name = (/^\s*([\w-]*)/.exec(asked)?.[1] ?? '').toUpperCase().replace(/-PLUS$/, '');
  return mechanism.startsWith(name) || name.startsWith(mechanism);
}

export function isLoopback(address: string | undefined): boolean {
  return address !== undefined && /^(::1$|(::ffff:)?127\.)/.test(address);
}
