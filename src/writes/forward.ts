import type { GraphSource } from '../groups/graph-source.ts';
import type { Channel } from '../ldap/channel.ts';
import type { ClientOperation } from '../ldap/operation.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { encodeMessage, Message } from '../ldap/wire/message.ts';
import { encodeWriteRequest, type WriteRequest } from '../ldap/wire/requests.ts';

/** A write as its author sent it. */
export interface IncomingWrite {
  readonly request: WriteRequest;
  readonly controls: readonly Control[];
  readonly channel: Channel;
  /** Undefined for a write through the library. */
  readonly operation: ClientOperation | undefined;
}

export interface Forwarded {
  /** Rejects if the directory's answer is lost. */
  readonly answer: Promise<Message>;
  /** Must be called once. Resolves when the graph shows whatever the write did, and never rejects. */
  updateGraph(): Promise<void>;
}

/** Sends the request on its author's connection, and as the very bytes that came unless the proxy has amended it. */
export function forward(write: IncomingWrite, request: WriteRequest, graphs: GraphSource): Forwarded {
  const { channel, operation, controls } = write;
  const tracked = graphs.track(request, controls);
  const extra = tracked.extraControls;
  const pass = (intermediate: Message): void => operation?.pass(intermediate);
  const send = async (): Promise<Message> =>
    operation && request === write.request && extra.length === 0
      ? operation.forward(pass)
      : channel.request(encodeWriteRequest(request), [...controls, ...extra], pass);
  const sent = send();
  return {
    answer: extra.length === 0 ? sent : sent.then((response) => withoutControls(response, extra)),
    updateGraph: async () => tracked.finish(await sent.catch(() => undefined)),
  };
}

function withoutControls(response: Message, unwanted: readonly Control[]): Message {
  const controls = response.controls.filter(({ oid }) => !unwanted.some((each) => each.oid === oid));
  return new Message(encodeMessage(response.id, response.operation, controls));
}
