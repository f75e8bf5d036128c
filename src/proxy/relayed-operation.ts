import type { LdapError } from '../ldap/result.ts';
import type { Message } from '../ldap/wire/message.ts';
import type { Exchange } from './directory-link.ts';
import { type OperationHost, OutstandingOperation } from './outstanding-operation.ts';

/** A request whose responses go to the client as they come. */
export class RelayedOperation extends OutstandingOperation implements Exchange {
  upstreamId = 0;
  readonly #onResult: ((code: number) => void) | undefined;

  /** `onResult` is told the result code before the connection's next request is looked at. */
  constructor(host: OperationHost, request: Message, onResult?: (code: number) => void) {
    super(host, request, 'relayed');
    this.#onResult = onResult;
  }

  receive(response: Message, code: number | undefined): void {
    this.host.output.addMessage(response, this.id);
    if (code !== undefined) this.#end(code);
    else this.countEntry(response.tag);
  }

  fail(error: LdapError): void {
    this.answerWith(error);
    this.#end(error.code);
  }

  abandon(request?: Message): void {
    if (request || this.isRead) this.host.link.abandon(this, request);
    this.forget();
  }

  /** For when the directory has dropped the operation by itself. */
  forget(): void {
    this.host.link.forget(this);
    this.#end(undefined);
  }

  #end(code: number | undefined): void {
    this.finish(code);
    if (code !== undefined) this.#onResult?.(code);
    this.host.retire(this);
  }
}
