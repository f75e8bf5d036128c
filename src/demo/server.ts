import { type EventEmitter, once } from 'node:events';
import type { Socket } from 'node:net';
import type { Server, ServerOptions } from 'ldapjs';
import { Framer } from '../ldap/wire/framing.ts';
import { type Message, Op, responseTagOf } from '../ldap/wire/message.ts';
import type { Credentials } from './access.ts';
import { DemoSession } from './session.ts';
import type { Store } from './store.ts';

const LARGEST_REQUEST = 32 * 2 ** 20;
const OPERATIONS = ['bind', 'search', 'compare', 'add', 'modify', 'del', 'modifyDN'] as const;
/** One route for all, since ldapjs's own refusal of an unknown extended operation ends the connection. */
const ANY_EXTENSION = 'any';

export interface EmbeddedDirectory {
  readonly url: string;
  close(): Promise<void>;
}

// What ldapjs documents, or sets on a socket, but leaves out of its types.
type RoutingServer = Server & { newConnection(socket: Socket): void };
type RoutingOptions = ServerOptions & { connectionRouter(socket: Socket): void };
type LdapjsSocket = Socket & { readonly parser: EventEmitter & { write(chunk: Buffer): boolean } };

interface RoutedRequest {
  readonly connection: LdapjsSocket;
  readonly message: Message;
  readonly session: DemoSession;
}

/** Serves the store on a free port of the loopback address. */
export async function serveDirectory(store: Store, admin: Credentials): Promise<EmbeddedDirectory> {
  const { default: ldapjs } = await import('ldapjs');
  const sockets = new Set<Socket>();
  const options: RoutingOptions = {
    connectionRouter(socket) {
      sockets.add(socket.setNoDelay().on('close', () => sockets.delete(socket)));
      server.newConnection(socket);
      replaceDecoder(socket as LdapjsSocket, new DemoSession(store, admin));
    },
  };
  const server = ldapjs.createServer(options) as RoutingServer;
  for (const operation of OPERATIONS) server[operation]('', answer);
  server.exop(ANY_EXTENSION, answer);
  await new Promise<void>((resolve, reject) => server.once('error', reject).listen(0, '127.0.0.1', resolve));
  return {
    url: server.url,
    async close() {
      const closed = once(server, 'close');
      server.close(() => {});
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

/** Responses bypass ldapjs's encoder, which drops mixed-case attributes and respells DNs. */
function answer({ connection, message, session }: RoutedRequest): void {
  if (connection.write(session.answer(message)) || connection.isPaused()) return;
  connection.pause().once('drain', () => connection.resume());
}

/**
 * ldapjs's decoder garbles binary values, and hangs up on legal requests: `(cn=)`, an OID for an attribute, the
 * subordinates scope. So ldapjs routes a stand-in with empty names, which carries the request's own bytes.
 */
function replaceDecoder(connection: LdapjsSocket, session: DemoSession): void {
  const framer = new Framer(LARGEST_REQUEST);
  const route = (message: Message): void => {
    const { id: messageId, tag: protocolOp } = message;
    // Every operation is finished before the next is read, so there is never one to abandon.
    if (protocolOp === Op.abandonRequest) return;
    if (responseTagOf(protocolOp) === undefined && protocolOp !== Op.unbindRequest) throw new Error('not a request');
    const names = { dn: '', name: '', entry: '', object: '', requestName: ANY_EXTENSION };
    connection.parser.emit('message', { messageId, protocolOp, ...names, message, session });
  };
  connection.parser.write = (chunk: Buffer): boolean => {
    try {
      framer.push(chunk, route);
    } catch {
      connection.destroy();
    }
    return true;
  };
}
