import { BerReader, integer, sequence } from '../ldap/wire/ber.ts';
import { encodeMessage, Message } from '../ldap/wire/message.ts';
import { ExtendedOid, type ExtendedRequest, encodeExtendedRequest } from '../ldap/wire/requests.ts';

/** The ID that a cancel request (RFC 3909) names, or undefined if its value is malformed. */
export function cancelIdOf({ value }: ExtendedRequest): number | undefined {
  try {
    return value && new BerReader(value).enter().integer();
  } catch {
    return undefined;
  }
}

/** The same cancel request, naming another ID. */
export function withCancelId(request: Message, id: number): Message {
  const operation = encodeExtendedRequest({ name: ExtendedOid.cancel, value: sequence(integer(id)) });
  return new Message(encodeMessage(request.id, operation, request.controls));
}
