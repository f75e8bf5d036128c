import { LdapError, ResultCode } from '../ldap/result.ts';
import { element, integer, octetString } from '../ldap/wire/ber.ts';
import { Op } from '../ldap/wire/message.ts';
import { ExtendedOid, encodeExtendedRequest, encodeSimpleBind } from '../ldap/wire/requests.ts';
import { decodeExtendedResponse, decodeResult } from '../ldap/wire/responses.ts';
import type { Connection } from './connection.ts';
import { ping } from './discovery.ts';
import { ClientMessage, upstreamError } from './failure.ts';
import type { UpstreamOptions } from './options.ts';
import { watchedFile } from './watched-file.ts';

const SASL_CREDENTIALS = 0xa3;
/** With empty credentials, which ask for the transport's own identity and spare the server a challenge. */
const EXTERNAL_BIND = element(Op.bindRequest, [
  integer(3),
  octetString(''),
  element(SASL_CREDENTIALS, [octetString('EXTERNAL'), octetString('')]),
]);

export type ServiceBind = (connection: Connection) => Promise<void>;

/** How the proxy signs in to the directory: with a password, by SASL EXTERNAL, or not at all. */
export class ServiceAccount {
  readonly #options: UpstreamOptions;
  readonly #password: () => string;

  constructor(options: UpstreamOptions) {
    this.#options = options;
    this.#password = options.passwordFile
      ? watchedFile('upstream.password-file', options.passwordFile, (text) => text.replace(/\r?\n$/, ''))
      : () => options.password ?? '';
  }

  /** Reads the password now, so that a bad file is not taken for a failing server. Returns the way to sign in. */
  credentials(): ServiceBind {
    const { bindDn, saslExternal } = this.#options;
    if (saslExternal) {
      const remedy = "let the server accept upstream.cert-file or the socket's owner as an identity";
      return (connection) => bind(connection, EXTERNAL_BIND, 'by SASL EXTERNAL', remedy);
    }
    if (!bindDn) return ping;
    const password = this.#password();
    // With no password, a server takes the bind as anonymous and reports success (RFC 4513 section 5.1.2).
    if (password === '') {
      const message = 'upstream.bind-dn has an empty password; set upstream.password or upstream.password-file';
      throw upstreamError(message, ClientMessage.credentials);
    }
    const request = encodeSimpleBind(bindDn, password);
    return (connection) => bind(connection, request, `as ${bindDn}`, 'check upstream.bind-dn and its password');
  }

  /** The account's name on a connection that has signed in, for advice. Undefined if it is anonymous or unknown. */
  async nameOn(connection: Connection): Promise<string | undefined> {
    if (!this.#options.saslExternal) return this.#options.bindDn;
    const response = await connection.request(encodeExtendedRequest({ name: ExtendedOid.whoAmI }));
    return /^dn:\s*(.+)$/s.exec(decodeExtendedResponse(response).value?.toString() ?? '')?.[1];
  }
}

async function bind(connection: Connection, request: Buffer, how: string, usualRemedy: string): Promise<void> {
  const result = decodeResult(await connection.request(request));
  if (result.code === ResultCode.success) return;
  const needsTls =
    result.code === ResultCode.confidentialityRequired || result.code === ResultCode.strongerAuthRequired;
  const remedy = needsTls ? 'use ldaps:// or upstream.start-tls' : usualRemedy;
  const message = `${connection.url} refused the bind ${how} with ${LdapError.from(result).message}; ${remedy}`;
  throw upstreamError(message, ClientMessage.bind, result.code);
}
