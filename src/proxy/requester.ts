import type { Binding } from '../ldap/operation.ts';
import { ResultCode } from '../ldap/result.ts';
import { authorizationControls, ControlOid, controlFields } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { ExtendedOid, encodeExtendedRequest } from '../ldap/wire/requests.ts';
import { decodeExtendedResponse } from '../ldap/wire/responses.ts';
import type { DirectoryLink, Exchange } from './directory-link.ts';

const WHO_AM_I = encodeExtendedRequest({ name: ExtendedOid.whoAmI });
const UNNAMED = 'sasl';

/** A name for the access log, which may still have to come from the directory. */
export type Requester = string | Promise<string>;

/** Names a connection's identity for the access log. */
export class RequesterNames {
  #lookup: { binding: Binding; name: Promise<string>; giveUp(): void } | undefined;

  /** A SASL bind carries no name that the proxy can read, so the directory is asked, once for each bind. */
  of(binding: Binding, link: DirectoryLink): Requester {
    if (binding.method === 'none') return 'anonymous';
    if (binding.method === 'simple') return binding.name;
    if (this.#lookup?.binding !== binding) this.#lookup = { binding, ...askName(link) };
    return this.#lookup.name;
  }

  /** A server may drop what is outstanding when a bind arrives, so no answer is awaited after one. */
  rebinding(): void {
    this.#lookup?.giveUp();
    this.#lookup = undefined;
  }
}

/** Whom a request asks to run as, by the proxied authorization control (RFC 4370, or its first draft). */
export function proxiedIdentityOf(request: Message): string | undefined {
  const [control] = authorizationControls(request.controls);
  if (!control) return undefined;
  if (control.oid === ControlOid.proxiedAuthorizationV1) return `dn:${controlFields(control).string()}`;
  return control.value?.toString() || 'anonymous';
}

function askName(link: DirectoryLink): { name: Promise<string>; giveUp(): void } {
  let settle = (_name: string): void => {};
  const name = new Promise<string>((resolve) => {
    settle = resolve;
  });
  const exchange: Exchange = {
    upstreamId: 0,
    responseTag: Op.extendedResponse,
    receive(response, code) {
      if (code === undefined) return;
      const authzId = code === ResultCode.success ? decodeExtendedResponse(response).value?.toString() : UNNAMED;
      settle(authzId?.replace(/^dn:\s*/, '') || 'anonymous');
    },
    fail: () => settle(UNNAMED),
  };
  link.request(exchange, WHO_AM_I, undefined);
  const giveUp = (): void => {
    link.forget(exchange);
    settle(UNNAMED);
  };
  return { name, giveUp };
}
