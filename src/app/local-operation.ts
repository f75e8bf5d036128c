import type { Channel, OnResponse } from '../ldap/channel.ts';
import type { Binding, ClientOperation, Dispatcher } from '../ldap/operation.ts';
import { LdapError } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { encodeMessage, isFinal, Message, responseTagOf } from '../ldap/wire/message.ts';
import { encodeResult } from '../ldap/wire/responses.ts';

/** A request made in this process, in the form in which the proxy's handlers take those of LDAP clients. */
class LocalOperation implements ClientOperation {
  readonly message: Message;
  readonly binding: Binding;
  result: Message | undefined;
  readonly #directory: Channel;
  readonly #onResponse: OnResponse | undefined;

  constructor(message: Message, binding: Binding, directory: Channel, onResponse: OnResponse | undefined) {
    this.message = message;
    this.binding = binding;
    this.#directory = directory;
    this.#onResponse = onResponse;
  }

  request(operation: Buffer, controls?: readonly Control[], onResponse?: OnResponse): Promise<Message> {
    const answer = this.#directory.request(operation, controls, onResponse);
    // A handler that has failed may leave a request unawaited, and an unhandled rejection would end the process.
    answer.catch(() => {});
    return answer;
  }

  forward(onResponse?: OnResponse): Promise<Message> {
    return this.request(this.message.operation, this.message.controls, onResponse);
  }

  pass(response: Message): void {
    if (this.result) return;
    if (isFinal(response.tag)) this.result = response;
    else this.#onResponse?.(response);
  }

  send(operation: Buffer, controls?: readonly Control[]): void {
    this.pass(new Message(encodeMessage(this.message.id, operation, controls)));
  }
}

/** What an LDAP client has: `directory`, an account's own connection, with the proxy in front. */
export function throughProxy(directory: Channel, binding: Binding, dispatch: Dispatcher): Channel {
  return {
    async request(request, controls, onResponse) {
      const message = new Message(encodeMessage(1, request, controls));
      const operation = new LocalOperation(message, binding, directory, onResponse);
      try {
        const handler = dispatch(message);
        if (handler) await handler(operation);
        else operation.pass(await operation.forward(onResponse));
      } catch (error) {
        if (!(error instanceof LdapError)) throw error;
        operation.send(encodeResult(responseTagOf(message.tag) as number, error.result));
      }
      if (!operation.result) throw new Error('a handler ended without a final response');
      return operation.result;
    },
  };
}
