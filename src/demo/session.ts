import { LdapError, type LdapResult, messageOf, ResultCode } from '../ldap/result.ts';
import { ControlOid, findControl, pagedResults, pageOf } from '../ldap/wire/controls.ts';
import { encodeMessage, type Message, Op, responseTagOf } from '../ldap/wire/message.ts';
import {
  decodeBindRequest,
  decodeCompareRequest,
  decodeExtendedRequest,
  decodeSearchRequest,
  decodeWriteRequest,
  ExtendedOid,
} from '../ldap/wire/requests.ts';
import { encodeEntry, encodeExtendedResponse, encodeResult } from '../ldap/wire/responses.ts';
import { authenticate, type BoundAs, type Credentials } from './access.ts';
import { compare, SUPPORTED_CONTROLS, search } from './reads.ts';
import type { Store } from './store.ts';

/** One connection to the embedded directory. */
export class DemoSession {
  readonly #store: Store;
  readonly #admin: Credentials;
  #identity: BoundAs | undefined;

  constructor(store: Store, admin: Credentials) {
    this.#store = store;
    this.#admin = admin;
  }

  /** All the responses to a bind, search, compare, write or extended request. */
  answer(request: Message): Buffer {
    if (request.tag === Op.bindRequest) this.#identity = undefined;
    try {
      const unknown = request.controls.find(({ oid, critical }) => critical && !SUPPORTED_CONTROLS.includes(oid));
      if (unknown) throw new LdapError(ResultCode.unavailableCriticalExtension, `the demo lacks ${unknown.oid}`);
      return this.#perform(request);
    } catch (error) {
      const unexpected = { code: ResultCode.other, diagnosticMessage: messageOf(error) };
      return respond(request, error instanceof LdapError ? error.result : unexpected);
    }
  }

  #perform(request: Message): Buffer {
    const code = ResultCode.success;
    switch (request.tag) {
      case Op.bindRequest:
        this.#identity = authenticate(decodeBindRequest(request), this.#store, this.#admin);
        return respond(request, { code });
      case Op.searchRequest:
        return this.#search(request);
      case Op.compareRequest:
        return respond(request, { code: compare(this.#store, this.#identity, decodeCompareRequest(request)) });
      case Op.extendedRequest: {
        const { name } = decodeExtendedRequest(request);
        if (name !== ExtendedOid.whoAmI) throw new LdapError(ResultCode.protocolError, `the demo lacks ${name}`);
        const value = Buffer.from(this.#identity ? `dn:${this.#identity.dn}` : '');
        return encodeMessage(request.id, encodeExtendedResponse({ code, value }));
      }
      default:
        this.#write(request);
        return respond(request, { code });
    }
  }

  #search(request: Message): Buffer {
    const page = pageOf(request.controls);
    const { entries, code, cookie } = search(this.#store, this.#identity, decodeSearchRequest(request), page);
    return Buffer.concat([
      ...entries.map((entry) => encodeMessage(request.id, encodeEntry(entry))),
      encodeMessage(request.id, encodeResult(Op.searchResultDone, { code }), page && [pagedResults(0, cookie)]),
    ]);
  }

  #write(message: Message): void {
    if (!this.#identity?.isAdmin) {
      throw new LdapError(ResultCode.insufficientAccessRights, `only ${this.#admin.dn} may write in the demo`);
    }
    const request = decodeWriteRequest(message);
    if (request.type === 'add') this.#store.add(request);
    else if (request.type === 'modify') this.#store.modify(request);
    else if (request.type === 'modifyDn') this.#store.modifyDn(request);
    else this.#store.delete(request.dn, findControl(message.controls, ControlOid.treeDelete) !== undefined);
  }
}

function respond(request: Message, result: LdapResult): Buffer {
  return encodeMessage(request.id, encodeResult(responseTagOf(request.tag) as number, result));
}
