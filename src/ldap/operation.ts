import type { Channel, OnResponse } from './channel.ts';
import type { Control } from './wire/controls.ts';
import type { Message } from './wire/message.ts';

/**
 * What a connection's last bind proved. Every bind, also a failed one, makes a new object,
 * so state kept in a WeakMap under it ends with the identity.
 */
export type Binding =
  /** No bind yet, or an anonymous, unauthenticated, failed or unfinished one. */
  | { readonly method: 'none' }
  /** A successful simple bind with a name and a password that are not empty. */
  | { readonly method: 'simple'; readonly name: string }
  /** Any other successful bind: only the directory knows who this is. */
  | { readonly method: 'sasl' };

/**
 * A client's request that the proxy answers itself. As a `Channel` it asks the directory on the client's own
 * connection. Once a search or compare is abandoned or cancelled, its requests are abandoned too and reject.
 */
export interface ClientOperation extends Channel {
  readonly message: Message;
  readonly binding: Binding;
  /** Sends the client's request as it came. At most once. */
  forward(onResponse?: OnResponse): Promise<Message>;
  /** Gives the client one of the directory's responses unchanged but for the message ID. */
  pass(response: Message): void;
  /** Gives the client a response. A final one, here or through `pass`, ends the operation. */
  send(operation: Buffer, controls?: readonly Control[]): void;
  /** Undefined if the client keeps up with what it is sent; otherwise settles once it has. Only a socket has it. */
  drained?(): Promise<void> | undefined;
}

/** Sends a final response, or throws: an `LdapError` becomes the result, anything else is logged and gets `other`. */
export type Handler = (operation: ClientOperation) => Promise<void>;

/** Picks the handler for a request, or none to relay it. It may throw as a handler does. */
export type Dispatcher = (request: Message) => Handler | undefined;
