import { LdapError, ResultCode } from '../ldap/result.ts';

/** What a client may be told of a failure between the proxy and the directory. None names a server or an account. */
export const ClientMessage = {
  unreachable: 'the directory cannot be reached',
  lost: "the proxy's connection to the directory was lost",
  silent: 'the directory did not answer the proxy in time',
  credentials: 'the proxy cannot sign in to the directory; its log has the cause',
  bind: "the directory refused the bind of the proxy; the proxy's log has the cause",
  search: "the directory refused one of the proxy's searches; the proxy's log has the cause",
  other: "the proxy's log has the cause",
} as const;

class UpstreamError extends LdapError {}

/**
 * An error with two texts. `message` may name servers, files and the service account, and goes to the log, /readyz
 * and the commands. A client is sent only `forClient`.
 */
export function upstreamError(message: string, forClient: string, code: number = ResultCode.unavailable): LdapError {
  return new UpstreamError(code, message, { code, diagnosticMessage: forClient });
}

/** The words of an error that may be quoted to a client. */
export function clientMessageOf(error: unknown): string {
  return (error instanceof LdapError && error.result.diagnosticMessage) || ClientMessage.other;
}

/** Throws the error again, less the directory's own words, which were meant for the service account. */
export function withheld(error: unknown): never {
  if (!(error instanceof LdapError) || error instanceof UpstreamError) throw error;
  throw upstreamError(error.message, ClientMessage.search, error.code);
}

/** Whether the error says that the server is out of service, as opposed to that it refused something. */
export function isOutage(error: unknown): boolean {
  return error instanceof LdapError && (error.code === ResultCode.unavailable || error.code === ResultCode.busy);
}
