import type { Visibility } from '../access/visibility.ts';
import { BadReference } from '../integrity/checks/reference-check.ts';
import type { Integrity } from '../integrity/integrity.ts';
import type { MaintainedWrite } from '../integrity/steps/maintained-write.ts';
import type { Channel } from '../ldap/channel.ts';
import type { ClientOperation, Handler } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { ControlOid, findControl, NO_CONTROLS } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import {
  decodeExtendedRequest,
  decodeWriteRequest,
  ExtendedOid,
  isWrite,
  type WriteRequest,
} from '../ldap/wire/requests.ts';
import { decodeResult, resultCodeOf } from '../ldap/wire/responses.ts';
import { type CheckedWrite, GroupChecks, type GroupChecksContext, type Writer } from './checks/group-checks.ts';
import { forward, type IncomingWrite } from './forward.ts';
import { discreetRefusal } from './refusal.ts';
import { Transactions, transactionsRefused } from './transactions.ts';

export interface WritesContext extends GroupChecksContext {
  readonly visibility: Visibility;
  /** Undefined while referential integrity is off. */
  readonly integrity: Integrity | undefined;
  readonly invokeForInternalOperations: boolean;
}

interface Write extends IncomingWrite, Writer {
  readonly integrity: Integrity | undefined;
}

/** Takes every write from the client to the directory, and answers once the graph shows it. */
export class Writes {
  readonly #context: WritesContext;
  readonly #groupChecks: GroupChecks;
  readonly #transactions = new Transactions();

  constructor(context: WritesContext) {
    this.#context = context;
    this.#groupChecks = new GroupChecks(context);
  }

  /** Decodes a write. Undefined if the request is none, and is to be relayed. */
  handlerFor(message: Message): Handler | undefined {
    if (isWrite(message.tag)) {
      const request = decodeWriteRequest(message);
      return async (operation) => operation.pass(await this.#perform(this.#clientWrite(operation, request)));
    }
    const name = message.tag === Op.extendedRequest ? decodeExtendedRequest(message).name : undefined;
    if (name !== ExtendedOid.startTransaction && name !== ExtendedOid.endTransaction) return undefined;
    if (this.#context.integrity) throw transactionsRefused();
    if (name === ExtendedOid.startTransaction) return undefined;
    return (operation) => this.#transactions.end(operation, this.#context.graphs);
  }

  /** A write through the library, on the service account's connection. Throws unless it succeeds. */
  async internal(channel: Channel, request: WriteRequest): Promise<void> {
    const integrity = this.#context.invokeForInternalOperations ? this.#context.integrity : undefined;
    await integrity?.open();
    const viewerOf = async (): Promise<undefined> => undefined;
    const write = { request, controls: NO_CONTROLS, integrity, operation: undefined, channel, viewerOf };
    const result = decodeResult(await this.#perform(write));
    if (result.code !== ResultCode.success) throw LdapError.from(result);
  }

  #clientWrite(operation: ClientOperation, request: WriteRequest): Write {
    const { integrity, visibility, model } = this.#context;
    const { controls } = operation.message;
    if (findControl(controls, ControlOid.transaction)) {
      if (integrity) throw transactionsRefused();
      this.#transactions.add(operation.binding, request, model().schema);
    }
    const viewerOf: Writer['viewerOf'] = async (graph) => visibility.viewerOf(operation, controls, graph);
    return { request, controls, integrity, operation, channel: operation, viewerOf };
  }

  /** The pipeline. Rejects with the proxy's refusal, or if the directory's answer is lost. */
  async #perform(write: Write): Promise<Message> {
    const { request, controls, channel, integrity } = write;
    const { graphs } = this.#context;
    let checked: CheckedWrite;
    let references: MaintainedWrite | undefined;
    try {
      checked = await this.#groupChecks.check(request, controls, write);
      references = await integrity?.begin(checked.request, controls, channel);
      await references?.lock();
      await references?.check();
      await checked.checkGroupsNamed();
      await references?.journal();
    } catch (error) {
      references?.unlock();
      throw await this.#refusalOf(write, error);
    }

    let forwarded = forward(write, checked.request, graphs);
    try {
      const answer = (): Promise<Message> => references?.answerTo(forwarded.answer) ?? forwarded.answer;
      const code = resultCodeOf(await answer());
      const fallback = checked.fallbackFor(code) ?? (await references?.fallbackFor(code));
      if (fallback) {
        await forwarded.updateGraph();
        forwarded = forward(write, fallback, graphs);
        await answer();
      }
    } finally {
      // Neither needs the other, and each takes a round trip to the directory.
      await Promise.all([references?.cleanUp(forwarded.answer), forwarded.updateGraph()]);
      references?.unlock();
    }
    const response = await forwarded.answer;
    return references?.responseFor(response) ?? response;
  }

  /** Every refusal comes through here, so that none tells its reason to a client that could not have made the write. */
  async #refusalOf({ request, channel, controls }: Write, error: unknown): Promise<unknown> {
    // A bad reference was found on the client's own connection, so it tells nothing that the client could not read.
    if (!(error instanceof LdapError) || error instanceof BadReference) return error;
    const result = await discreetRefusal(error, request, channel, controls, this.#context.model().capabilities);
    return result === error.result ? error : LdapError.from(result);
  }
}
