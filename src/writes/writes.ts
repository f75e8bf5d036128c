import type { Change } from '../groups/directory-reader.ts';
import type { GraphSource } from '../groups/graph-source.ts';
import type { GroupModel } from '../groups/model.ts';
import { verdictOf } from '../integrity/client-write.ts';
import type { Integrity } from '../integrity/integrity.ts';
import { type Channel, readEntryAt } from '../ldap/channel.ts';
import { authorizationControls, type Control, ControlOid, findControl, NO_CONTROLS } from '../ldap/controls.ts';
import { encodeMessage, Message, Op, responseTagOf } from '../ldap/message.ts';
import type { ClientOperation, Handler } from '../ldap/operation.ts';
import {
  decodeExtendedRequest,
  decodeWriteRequest,
  ExtendedOid,
  encodeWriteRequest,
  isWrite,
  newDnOf,
  type WriteRequest,
} from '../ldap/requests.ts';
import { decodeResult, encodeResult } from '../ldap/responses.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import type { Visibility } from '../search/visibility.ts';
import { GroupGuard, refuseMemberOf, type Writer } from './guard.ts';
import { Transactions, transactionsRefused } from './transactions.ts';

export interface WritesContext {
  readonly graphs: GraphSource;
  readonly model: () => GroupModel;
  readonly visibility: Visibility;
  readonly placeholder: string;
  /** Undefined while referential integrity is off. */
  readonly integrity: Integrity | undefined;
  readonly invokeForInternalOperations: boolean;
}

interface Write {
  readonly request: WriteRequest;
  readonly responseTag: number;
  readonly controls: readonly Control[];
  readonly channel: Channel;
  readonly writer: Writer;
  readonly integrity: Integrity | undefined;
  /** Sends the request as it came. */
  forward(): Promise<Message>;
}

/** Takes a write through its checks to the directory, and answers once the graph shows it. */
export class Writes {
  readonly #context: WritesContext;
  readonly #transactions = new Transactions();

  constructor(context: WritesContext) {
    this.#context = context;
  }

  /** Undefined if the request is to be relayed. */
  handlerFor(request: Message): Handler | undefined {
    if (isWrite(request.tag)) {
      const write = decodeWriteRequest(request);
      return (operation) => this.#clientWrite(operation, write);
    }
    const name = request.tag === Op.extendedRequest ? decodeExtendedRequest(request).name : undefined;
    if (name !== ExtendedOid.startTransaction && name !== ExtendedOid.endTransaction) return undefined;
    if (this.#context.integrity) throw transactionsRefused();
    return name === ExtendedOid.endTransaction ? (operation) => this.#endTransaction(operation) : undefined;
  }

  /** A write through the library, on the service account's connection. Throws unless it succeeds. */
  async internal(service: Channel, request: WriteRequest): Promise<void> {
    const integrity = this.#context.invokeForInternalOperations ? this.#context.integrity : undefined;
    await integrity?.open();
    const encoded = encodeWriteRequest(request);
    const response = await this.#perform({
      request,
      responseTag: responseTagOf(encoded[0] ?? 0) ?? Op.modifyResponse,
      controls: NO_CONTROLS,
      channel: service,
      writer: { visible: async (_, groups) => groups, read: (dn) => readEntryAt(service, dn, ['objectClass']) },
      integrity,
      forward: () => service.request(encoded),
    });
    const result = decodeResult(response);
    if (result.code !== ResultCode.success) throw LdapError.from(result);
  }

  async #clientWrite(operation: ClientOperation, request: WriteRequest): Promise<void> {
    const { integrity, visibility } = this.#context;
    const { controls, tag } = operation.message;
    if (findControl(controls, ControlOid.transaction)) {
      if (integrity) throw transactionsRefused();
      this.#transactions.add(operation.binding, this.#changesOf(request));
    }
    const writer: Writer = {
      async visible(graph, groups) {
        const viewer = await visibility.viewerOf(operation, controls, graph);
        return viewer.surely(() => groups.filter((group) => viewer.sees(group)));
      },
      read: (dn) => readEntryAt(operation, dn, ['objectClass'], { controls: authorizationControls(controls) }),
    };
    const responseTag = responseTagOf(tag) ?? Op.modifyResponse;
    const forward = (): Promise<Message> => operation.forward((response) => operation.pass(response));
    operation.pass(
      await this.#perform({ request, responseTag, controls, channel: operation, writer, integrity, forward }),
    );
  }

  async #perform(write: Write): Promise<Message> {
    const { request, controls, channel, writer, integrity } = write;
    const { graphs } = this.#context;
    const model = graphs.peek()?.model ?? this.#context.model();
    refuseMemberOf(request, model);
    const guard = GroupGuard.of(request, model, graphs, writer);
    await guard?.checkMembers();
    const send = (): Promise<Message> => this.#send(write, guard);
    return integrity ? integrity.write(request, controls, channel, send) : send();
  }

  /** Comes after the reference check, which answers for a hidden group as it does for a missing entry. */
  async #send(
    { request, responseTag, controls, channel, forward }: Write,
    guard: GroupGuard | undefined,
  ): Promise<Message> {
    const { graphs, placeholder } = this.#context;
    try {
      await guard?.checkGroupsNamed();
    } catch (error) {
      // As a response, since a rejection would mean that the write may have been made.
      if (error instanceof LdapError) return new Message(encodeMessage(0, encodeResult(responseTag, error.result)));
      throw error;
    }
    const amended = guard?.withPlaceholder(placeholder);
    let response: Message | undefined;
    try {
      response = await (amended ? channel.request(encodeWriteRequest(amended), controls) : forward());
      return response;
    } finally {
      if (!response || verdictOf(response) !== 'refused') await graphs.refresh(this.#changesOf(request));
    }
  }

  async #endTransaction(operation: ClientOperation): Promise<void> {
    const response = await operation
      .forward()
      .finally(() => this.#context.graphs.refresh(this.#transactions.take(operation.binding)));
    operation.pass(response);
  }

  #changesOf(request: WriteRequest): Change[] {
    const isMove = request.type === 'modifyDn' && this.#context.model().schema.dnKey(request.dn) !== undefined;
    return isMove ? [{ dn: request.dn }, { dn: newDnOf(request) }] : [{ dn: request.dn }];
  }
}
