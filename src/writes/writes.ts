import type { Visibility } from '../access/visibility.ts';
import type { GraphSource } from '../groups/graph-source.ts';
import type { Change } from '../groups/loading/directory-reader.ts';
import type { GroupModel } from '../groups/model.ts';
import { verdictOf } from '../integrity/client-write.ts';
import type { Integrity } from '../integrity/integrity.ts';
import type { Channel } from '../ldap/channel.ts';
import type { ClientOperation, Handler } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { type Control, ControlOid, findControl, NO_CONTROLS } from '../ldap/wire/controls.ts';
import { encodeMessage, Message, Op, responseTagOf } from '../ldap/wire/message.ts';
import {
  decodeExtendedRequest,
  decodeWriteRequest,
  ExtendedOid,
  encodeWriteRequest,
  isWrite,
  newDnOf,
  type WriteRequest,
} from '../ldap/wire/requests.ts';
import { decodeResult, encodeResult } from '../ldap/wire/responses.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { groupChangeOf } from './checks/group-change.ts';
import { GroupGuard, refuseMemberOf, type VisibleTo } from './checks/guard.ts';
import { discreetRefusal, refuseNoOpAdd } from './refusal.ts';
import { Transactions, transactionsRefused } from './transactions.ts';

export interface WritesContext {
  readonly upstream: Upstream;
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
  readonly visibleTo: VisibleTo;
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
      visibleTo: async (_, groups) => groups,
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
    const visibleTo: VisibleTo = async (graph, groups) => {
      const viewer = await visibility.viewerOf(operation, controls, graph);
      return viewer.resolve(() => viewer.visibleGroups(groups));
    };
    const responseTag = responseTagOf(tag) ?? Op.modifyResponse;
    const forward = (): Promise<Message> => operation.forward((response) => operation.pass(response));
    operation.pass(
      await this.#perform({ request, responseTag, controls, channel: operation, visibleTo, integrity, forward }),
    );
  }

  async #perform(write: Write): Promise<Message> {
    const { request, controls, channel, integrity } = write;
    const { graphs, upstream } = this.#context;
    const model = graphs.peek()?.model ?? this.#context.model();
    refuseNoOpAdd(request, controls, model.capabilities);
    refuseMemberOf(request, model);
    const change = await groupChangeOf(request, model, {
      known: (key) => graphs.peek()?.vertexAt(key)?.group,
      stored: async (dn) => (await upstream.service()).read(dn, model.definitionAttributes),
    });
    const guard = change && new GroupGuard(request, change, model);
    const refusal = guard && (await this.#refusalBy(write, () => guard.checkValues()));
    if (refusal) return refusal;
    const send = (): Promise<Message> => this.#send(write, guard);
    return integrity ? integrity.write(request, controls, channel, send) : send();
  }

  /** A response and not an error, which referential integrity would take for a write that may have been made. */
  async #refusalBy(write: Write, check: () => unknown): Promise<Message | undefined> {
    try {
      await check();
      return undefined;
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      const { request, channel, controls, responseTag } = write;
      const result = await discreetRefusal(
        error.result,
        request,
        channel,
        controls,
        this.#context.model().capabilities,
      );
      return new Message(encodeMessage(0, encodeResult(responseTag, result)));
    }
  }

  /** Comes after the reference check, which answers for a hidden group as it does for a missing entry. */
  async #send(write: Write, guard: GroupGuard | undefined): Promise<Message> {
    const { request, controls, channel, forward, visibleTo } = write;
    const { graphs, placeholder } = this.#context;
    const refusal =
      guard && (await this.#refusalBy(write, () => guard.checkGroupsNamed(() => graphs.current(), visibleTo)));
    if (refusal) return refusal;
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
