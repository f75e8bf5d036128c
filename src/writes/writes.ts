import type { Visibility } from '../access/visibility.ts';
import type { Integrity } from '../integrity/integrity.ts';
import type { MaintainedWrite } from '../integrity/steps/maintained-write.ts';
import { outcomeOf } from '../integrity/steps/steps.ts';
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
import { ConfidentialRefusal, discreetRefusal } from './refusal.ts';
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
      // Check the request itself.
      checked = await this.#groupChecks.check(request, controls, write);
      references = await integrity?.begin(checked.request, controls, channel);
      // Lock its DNs, and check what other writes could have changed until then.
      await references?.lock();
      await references?.check();
      await checked.checkGroupsNamed();
      // Journal a delete or rename.
      await references?.journal();
    } catch (error) {
      references?.unlock();
      throw await this.#refusalOf(write, error);
    }

    // Forward it. Some answers call for one more request, as when a group's last member needs the placeholder.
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
      // Clean up and update the graph, also if the answer was lost. Neither needs the other, so they go together.
      await Promise.all([references?.cleanUp(forwarded.answer), forwarded.updateGraph()]);
      references?.unlock();
    }

    // Answer.
    const response = await forwarded.answer;
    if (references?.dependsOnReferrers && outcomeOf(response) === 'refused') await this.#refuseIfWithoutRights(write);
    return references?.responseFor(response) ?? response;
  }

  /**
   * The proxy refuses the delete of an entry that others refer to, and the directory that of any other. To a client
   * without rights the two must read alike, whatever controls it sends, or it would learn which entry is which.
   */
  async #refuseIfWithoutRights(write: Write): Promise<void> {
    const withRights = new ConfidentialRefusal('the directory refused the write');
    const refusal = await this.#refusalOf(write, withRights);
    if (refusal !== withRights) throw refusal;
  }

  /** Every refusal comes through here, so that none tells its reason to a client that could not have made the write. */
  async #refusalOf({ request, channel, controls }: Write, error: unknown): Promise<unknown> {
    if (!(error instanceof LdapError)) return error;
    const result = await discreetRefusal(error, request, channel, controls, this.#context.model().capabilities);
    return result === error.result ? error : LdapError.from(result);
  }
}
