import { UNKNOWN } from '../access/access.ts';
import { anyReadableEntry } from '../access/finder.ts';
import type { Vertex } from '../groups/graph/vertex.ts';
import type { MemberOfType } from '../groups/member-of.ts';
import type { MemberAttribute } from '../groups/vocabulary.ts';
import { probeEntry } from '../ldap/channel.ts';
import type { DnKey } from '../ldap/dn.ts';
import type { ClientOperation } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { type Control, ControlOid } from '../ldap/wire/controls.ts';
import { Op } from '../ldap/wire/message.ts';
import type { CompareRequest } from '../ldap/wire/requests.ts';
import { encodeResult, resultCodeOf } from '../ldap/wire/responses.ts';
import { computes, type MemberView } from './values/member-view.ts';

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
    const dnId = graph.dnTable.find(graph.schema.dnKey(await this.#requireEntry()));
    const outcome = await viewer.resolve(() => {
      const vertex = graph.vertexAt(groupKey);
      if (!vertex) return false;
      const { all, direct } = graph.membershipsOf(dnId);
      const isMember = (type.isDirect ? direct : all).includes(vertex);
      const access = isMember && viewer.isSelf(dnId) ? 'yes' : viewer.accessToGroup(vertex);
      if (access === 'unknown') return UNKNOWN;
      return access === 'yes' ? isMember : undefined;
    });
    this.#answer(outcome);
  }

  async onMember(group: Vertex, attribute: MemberAttribute, isNested: boolean): Promise<void> {
    const { graph, viewer } = this.#view;
    const isComputed = computes(group, attribute, isNested);
    const member = graph.dnTable.find(isComputed ? this.#assertedKey() : undefined);
    const { isHeld, isVisible } = await viewer.resolve(() => {
      const holders = this.#view.holdersOf(member, attribute, isNested, group.dnId);
      const access = viewer.accessToGroup(graph.vertexOf(group.dnId) ?? group);
      if (holders === UNKNOWN || access === 'unknown') return UNKNOWN;
      return { isHeld: holders.length > 0, isVisible: access === 'yes' };
    });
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
