import { LdapError, type LdapResult, ResultCode } from '../ldap/result.ts';
import { encodeMessage } from '../ldap/wire/message.ts';
import { ExtendedOid } from '../ldap/wire/requests.ts';
import { encodeExtendedResponse } from '../ldap/wire/responses.ts';
import type { CloseReason } from './observer.ts';

const { adminLimitExceeded, other, protocolError, unavailable, unwillingToPerform } = ResultCode;

export const DIRECTORY_SWITCHED = 'the proxy has moved to another directory server; connect again';

/** What a client is told as its connection closes. For any other reason it has left, or cannot be written to. */
const NOTICES: Partial<Record<CloseReason, readonly [code: number, message: string]>> = {
  'protocol-error': [protocolError, 'malformed LDAP message'],
  'message-too-large': [adminLimitExceeded, 'the message is too large'],
  'sasl-security-layer': [unwillingToPerform, 'a SASL security layer cannot pass through the proxy; use TLS'],
  'handshake-timeout': [adminLimitExceeded, 'the message was not finished in time'],
  idle: [adminLimitExceeded, 'the connection was idle for too long'],
  'directory-lost': [unavailable, 'the connection to the directory was lost'],
  'directory-switched': [unavailable, DIRECTORY_SWITCHED],
  shutdown: [unavailable, 'the proxy is shutting down'],
  'internal-error': [other, 'the proxy failed; its log has the cause'],
};

/** RFC 4511 section 4.4.1. */
export function noticeOfDisconnection(result: LdapResult): Buffer {
  return encodeMessage(0, encodeExtendedResponse({ ...result, name: ExtendedOid.noticeOfDisconnection }));
}

export function noticeFor(reason: CloseReason, cause: unknown): Buffer | undefined {
  const notice = NOTICES[reason];
  if (!notice) return undefined;
  const [code, message] = notice;
  const isClientsFault = reason === 'protocol-error' || reason === 'message-too-large';
  const diagnosticMessage = isClientsFault && cause instanceof LdapError ? cause.message : message;
  return noticeOfDisconnection({ code, diagnosticMessage });
}
