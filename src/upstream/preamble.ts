import type { Socket } from 'node:net';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { Framer } from '../ldap/wire/framing.ts';
import { encodeMessage, type Message } from '../ldap/wire/message.ts';
import { ExtendedOid, encodeExtendedRequest, encodeSimpleBind } from '../ldap/wire/requests.ts';
import { decodeExtendedResponse, decodeResult } from '../ldap/wire/responses.ts';

// What the proxy itself asks on a new socket, before the socket is handed to its user.

const MAX_RESPONSE_SIZE = 64 * 1024;
const START_TLS = encodeExtendedRequest({ name: ExtendedOid.startTls });
const WHO_AM_I = encodeExtendedRequest({ name: ExtendedOid.whoAmI });

/** The server would grant something to whoever uses this transport, so clients must not be given it. */
export class NotAnonymous extends Error {}

export async function requestTls(socket: Socket): Promise<void> {
  const result = decodeResult(await ask(socket, START_TLS, 'StartTLS; does the port need ldaps://?'));
  if (result.code !== ResultCode.success) throw new Error(`it refused StartTLS: ${LdapError.from(result).message}`);
}

/**
 * Resolves only if the connection has no identity. It asks twice, since a server may map a certificate or a socket's
 * owner to an entry as the connection opens, or (389 DS) in place of an anonymous bind.
 */
export async function proveAnonymous(socket: Socket): Promise<void> {
  await requireNobody(socket);
  await ask(socket, encodeSimpleBind('', ''), 'an anonymous bind');
  await requireNobody(socket);
}

/** Resolves once the server has answered anything at all. */
export async function requireAnswer(socket: Socket): Promise<void> {
  await ask(socket, WHO_AM_I, 'the first request');
}

async function requireNobody(socket: Socket): Promise<void> {
  const response = decodeExtendedResponse(await ask(socket, WHO_AM_I, 'Who Am I'));
  const identity = response.value?.toString().trim() ?? '';
  if (response.code === ResultCode.success) {
    if (identity === '' || identity === 'dn:') return;
    throw new NotAnonymous(`it takes a new connection for ${identity}, so every client would have those rights`);
  }
  // A server that serves nobody unbound says so, which proves as much.
  const demandsBind =
    response.code === ResultCode.inappropriateAuthentication ||
    (response.code === ResultCode.unwillingToPerform && response.diagnosticMessage === 'authentication required');
  if (demandsBind) return;
  const answer = LdapError.from(response).message;
  throw new NotAnonymous(`it answers Who Am I with ${answer}, so a new connection cannot be proved anonymous`);
}

/** Sends one request and takes its response, leaving no listener on the socket. */
async function ask(socket: Socket, operation: Buffer, what: string): Promise<Message> {
  const { promise, stop } = nextMessage(socket, what);
  socket.write(encodeMessage(1, operation));
  return promise.finally(stop);
}

function nextMessage(socket: Socket, what: string): { promise: Promise<Message>; stop(): void } {
  const framer = new Framer(MAX_RESPONSE_SIZE);
  let stop = (): void => {};
  const promise = new Promise<Message>((resolve, reject) => {
    const onClose = (): void => reject(new Error(`it closed the connection on ${what}`));
    const onError = (error: NodeJS.ErrnoException): void => (error.code === 'ECONNRESET' ? onClose() : reject(error));
    const onData = (chunk: Buffer): void => {
      try {
        const responses: Message[] = [];
        framer.push(chunk, (message) => responses.push(message));
        if (!responses[0]) return;
        if (responses.length > 1 || framer.isMidMessage) throw new Error('it sent more than it was asked for');
        resolve(responses[0]);
      } catch (error) {
        reject(error);
      }
    };
    socket.on('data', onData).on('error', onError).on('close', onClose);
    stop = () => void socket.off('data', onData).off('error', onError).off('close', onClose);
  });
  return { promise, stop };
}
