import type { MemberOfType } from '../groups/member-of.ts';
import type { Vertex } from '../groups/vertex.ts';
import type { MemberAttribute } from '../groups/vocabulary.ts';
import { probeEntry } from '../ldap/channel.ts';
import { type Control, ControlOid } from '../ldap/controls.ts';
import type { DnKey } from '../ldap/dn.ts';
import { Op } from '../ldap/message.ts';
import type { ClientOperation } from '../ldap/operation.ts';
import type { CompareRequest } from '../ldap/requests.ts';
import { encodeResult, resultCodeOf } from '../ldap/responses.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { anyReadableEntry } from './finder.ts';
import { computes, type MemberView } from './member-view.ts';

/** A Compare on a computed attribute. Where a filter would be Undefined for a hidden group, it gets 50. */
export class ComputedCompare {
  readonly #operation: ClientOperation;
  readonly #request: CompareRequest;
  readonly #controls: readonly Control[];
  readonly #view: MemberView;

  constructor(operation: ClientOperation, request: CompareRequest, controls: readonly Control[], view: MemberView) {
    this.#operation = operation;
    this.#request = request;
    this.#controls = controls;
    this.#view = view;
  }

  async onMemberOf(type: MemberOfType): Promise<void> {
    const { graph, viewer } = this.#view;
    const groupKey = this.#assertedKey();
    const name = graph.names.find(graph.schema.dnKey(await this.#requireEntry()));
    const outcome = await viewer.surely(() => {
      const vertex = graph.vertexAt(groupKey);
      if (!vertex) return false;
      const { all, direct } = graph.membershipsOf(name);
      const isMember = (type.isDirect ? direct : all).includes(vertex);
      return (isMember && viewer.isSelf(name)) || viewer.sees(vertex) ? isMember : undefined;
    });
    this.#answer(outcome);
  }

  async onMember(group: Vertex, attribute: MemberAttribute, isNested: boolean): Promise<void> {
    const { graph, viewer } = this.#view;
    const isComputed = computes(group, attribute, isNested);
    const member = graph.names.find(isComputed ? this.#assertedKey() : undefined);
    const { isHeld, isVisible } = await viewer.surely(() => ({
      isHeld: this.#view.holdersOf(member, attribute, isNested, group.name).length > 0,
      isVisible: viewer.sees(graph.vertexOf(group.name) ?? group),
    }));
    if (!isHeld && group.group.updatesMembers(attribute)) {
      const stored = await this.#operation.forward();
      const code = resultCodeOf(stored);
      if (code !== ResultCode.compareFalse && code !== ResultCode.noSuchAttribute) return this.#operation.pass(stored);
    } else if (!isVisible || this.#controls.some(({ oid }) => oid !== ControlOid.manageDsaIt)) {
      await this.#requireEntry();
    }
    this.#answer(isHeld || (isVisible ? false : undefined));
  }

  #assertedKey(): DnKey {
    const key = this.#view.graph.schema.dnKey(this.#request.value.toString());
    if (key === undefined) throw new LdapError(ResultCode.invalidAttributeSyntax, 'the asserted value is not a DN');
    return key;
  }

  /** Reads the entry as the client, with the client's controls. Returns its DN. */
  async #requireEntry(): Promise<string> {
    const filter = anyReadableEntry(this.#view.graph.capabilities);
    const { entries, result } = await probeEntry(this.#operation, this.#request.dn, filter, this.#controls);
    if (result.code !== ResultCode.success) throw LdapError.from(result);
    if (!entries[0]) throw new LdapError(ResultCode.noSuchObject, '');
    return entries[0].dn;
  }

  #answer(outcome: boolean | undefined): void {
    if (outcome === undefined) throw new LdapError(ResultCode.insufficientAccessRights, '');
    const code = outcome ? ResultCode.compareTrue : ResultCode.compareFalse;
    this.#operation.send(encodeResult(Op.compareResponse, { code }));
  }
}
