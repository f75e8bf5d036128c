import { type OrUnknown, UNKNOWN } from '../access/access.ts';
import { anyReadableEntry } from '../access/finder.ts';
import type { DnId } from '../groups/graph/dn-table.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Depth } from '../groups/graph/membership.ts';
import type { Vertex } from '../groups/graph/vertex.ts';
import type { MemberOfType } from '../groups/member-of.ts';
import type { GroupModel } from '../groups/model.ts';
import type { MemberAttribute } from '../groups/vocabulary.ts';
import { probeEntry } from '../ldap/channel.ts';
import type { ClientOperation, Handler } from '../ldap/operation.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { normalizeTime } from '../ldap/schema/generalized-time.ts';
import { type Control, ControlOid } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { type CompareRequest, decodeCompareRequest } from '../ldap/wire/requests.ts';
import { encodeResult, resultCodeOf } from '../ldap/wire/responses.ts';
import { groupNamed, isAlternativeDn, withoutExtendedPart } from './values/dn-matching.ts';
import { addsMembers, depthOf, MemberAssertion } from './values/member-assertion.ts';
import type { MembershipAnswer, MemberView, ViewContext } from './values/member-view.ts';
import { changeTimeOf, hasComputedTime, isTimestamp } from './values/timestamps.ts';

type ViewOf = (operation: ClientOperation, graph: GroupGraph) => Promise<MemberView>;

/** Undefined if the Compare is the directory's to answer. Throws if it needs the graph and there is none. */
export function compareHandler(
  message: Message,
  model: GroupModel,
  { options, graphs }: ViewContext,
  viewOf: ViewOf,
): Handler | undefined {
  const request = decodeCompareRequest(message);
  if (request.attribute.includes(';')) return undefined;
  const handler = (graph: GroupGraph, answer: (compare: ComputedCompare) => Promise<void>): Handler => {
    return async (operation) => answer(new ComputedCompare(operation, request, await viewOf(operation, graph)));
  };
  const type = model.memberOf.named(request.attribute);
  if (type) {
    const assertion = model.memberOf.assertionOf({ type: 'equalityMatch', ...request });
    return assertion?.type === 'native' ? undefined : handler(graphs.current(), (each) => each.onMemberOf(type));
  }
  const attribute = model.memberAttributeOf(request.attribute);
  if (!attribute && !isTimestamp(request.attribute, model.schema)) return undefined;
  const key = model.schema.dnKey(request.dn);
  if (key === undefined ? !isAlternativeDn(request.dn) : !model.mayBeGroup(key)) return undefined;
  const graph = graphs.current();
  const vertex = groupNamed(request.dn, graph);
  if (!attribute) {
    return vertex && hasComputedTime(vertex, options) ? handler(graph, (each) => each.onTimestamp(vertex)) : undefined;
  }
  const isNewToGraph = key !== undefined && graphs.identify(graph, key) === undefined;
  if (!isNewToGraph && !(vertex && isComputed(graph, vertex, attribute, options.nestedMemberFilter))) return undefined;
  return handler(graph, (each) => each.onMember(attribute));
}

function isComputed(graph: GroupGraph, vertex: Vertex, attribute: MemberAttribute, isNested: boolean): boolean {
  return addsMembers(graph, vertex, attribute, isNested) || vertex.masked.includes(attribute);
}

/** A Compare on a computed attribute. Where a filter would be Undefined, it is refused with the reason. */
class ComputedCompare {
  readonly #operation: ClientOperation;
  readonly #request: CompareRequest;
  readonly #controls: readonly Control[];
  readonly #view: MemberView;

  constructor(operation: ClientOperation, request: CompareRequest, view: MemberView) {
    this.#operation = operation;
    this.#request = request;
    this.#controls = operation.message.controls;
    this.#view = view;
  }

  async onMemberOf(type: MemberOfType): Promise<void> {
    const view = this.#view;
    const { graph, viewer } = view;
    const value = this.#request.value.toString();
    const key = view.isAlternativeDn(value) ? groupNamed(value, graph)?.key : graph.schema.dnKey(value);
    if (key === undefined && !view.isAlternativeDn(value)) throw notADn();
    const isNoGroup = key === undefined || (!graph.vertexAt(key) && graph.hasEntry(key));
    if (type.isNative && isNoGroup) return this.#relay();

    let dn: string;
    try {
      dn = await this.#requireEntry();
    } catch (error) {
      // An account may have the right to compare the directory's own attribute, and no right to read the entry.
      if (type.isNative && error instanceof LdapError && (await this.#relayIfTrue())) return;
      throw error;
    }
    const dnId = await this.#identify(dn);
    const depth = type.isDirect ? 'direct' : 'nested';
    const answer = await viewer.resolve((): OrUnknown<MembershipAnswer> => {
      const vertex = graph.vertexAt(key);
      if (vertex) return view.isIn(vertex, dnId, depth);
      return key !== undefined && graph.isUnderMissingBase(key) ? 'incomplete' : 'no';
    });
    const mayBeOwn = isUndefined(answer) && type.isNative && key !== undefined;
    if (mayBeOwn && (await viewer.resolve(() => view.keepsOwnValue(key))) && (await this.#relayIfTrue())) return;
    this.#answer(answer, graph.vertexAt(key), depth);
  }

  async onMember(attribute: MemberAttribute): Promise<void> {
    const view = this.#view;
    const { graph, viewer } = view;
    const isNested = view.options.nestedMemberFilter;
    const { dn, value } = this.#request;
    const key = graph.schema.dnKey(dn);
    if (key !== undefined) await viewer.resolve(() => view.identifyAsserted(key, dn));
    const group = groupNamed(dn, graph);
    if (!group || !isComputed(graph, group, attribute, isNested)) return this.#relay();
    const { answer, isVisible } = await viewer.resolve(() => {
      const vertex = graph.vertexOf(group.dnId) ?? group;
      const access = viewer.accessToGroup(vertex);
      const answer = this.#computedAnswer(vertex, attribute, value.toString(), isNested);
      if (answer === UNKNOWN || access === 'unknown') return UNKNOWN;
      return { answer: answer === 'no' && access === 'no' ? 'hidden' : answer, isVisible: access === 'yes' };
    });
    if (answer !== 'yes' && group.group.updatesMembers(attribute)) {
      const stored = await this.#operation.forward();
      const code = resultCodeOf(stored);
      if (code !== ResultCode.compareFalse && code !== ResultCode.noSuchAttribute) return this.#operation.pass(stored);
    } else if (isUndefined(answer) && !group.masked.includes(attribute) && (await this.#relayIfTrue())) {
      // The directory computes members too, as OpenLDAP's dynlist does.
      return;
    } else if (!isVisible || this.#controls.some(({ oid }) => oid !== ControlOid.manageDsaIt)) {
      await this.#requireEntry();
    }
    this.#answer(answer, group, depthOf(group, isNested));
  }

  /** The time shown is the later of the stored one and that of the last change to the members. */
  async onTimestamp(vertex: Vertex): Promise<void> {
    const { dn, attribute, value } = this.#request;
    const stored = await this.#operation.forward();
    const [asserted, computed] = [normalizeTime(value.toString()), changeTimeOf(vertex, this.#view)];
    const code = resultCodeOf(stored);
    const isAnswered = code === ResultCode.compareTrue || code === ResultCode.compareFalse;
    if (!isAnswered || asserted === undefined || asserted > computed) return this.#operation.pass(stored);
    const noLater = { type: 'lessOrEqual', attribute, value } as const;
    const probe = asserted === computed && (await probeEntry(this.#operation, dn, noLater, this.#controls));
    this.#answer(probe && probe.entries.length > 0 ? 'yes' : 'no', vertex, 'direct');
  }

  #computedAnswer(
    vertex: Vertex,
    attribute: MemberAttribute,
    value: string,
    isNested: boolean,
  ): OrUnknown<MembershipAnswer> {
    if (!addsMembers(this.#view.graph, vertex, attribute, isNested)) return 'no';
    const assertion = MemberAssertion.of(this.#view, attribute, value, isNested);
    if (!assertion) throw notADn();
    return assertion === UNKNOWN ? UNKNOWN : assertion.answerFor(vertex);
  }

  async #relay(): Promise<void> {
    this.#operation.pass(await this.#operation.forward());
  }

  /** The directory's TRUE stands where the proxy has no answer. Its FALSE does not, since it knows fewer members. */
  async #relayIfTrue(): Promise<boolean> {
    const response = await this.#operation.forward();
    const isTrue = resultCodeOf(response) === ResultCode.compareTrue;
    if (isTrue) this.#operation.pass(response);
    return isTrue;
  }

  /** Reads the entry as the client, with the client's controls. Returns its DN. */
  async #requireEntry(): Promise<string> {
    const filter = anyReadableEntry(this.#view.graph.capabilities);
    const { entries, result } = await probeEntry(this.#operation, this.#request.dn, filter, this.#controls);
    if (result.code !== ResultCode.success) throw LdapError.from(result);
    if (!entries[0]) throw new LdapError(ResultCode.noSuchObject, '');
    return withoutExtendedPart(entries[0].dn);
  }

  async #identify(dn: string): Promise<DnId> {
    const { graph, graphs } = this.#view;
    const key = graph.schema.dnKey(dn);
    const dnId = (key === undefined ? undefined : graphs.identify(graph, key)) ?? (await graphs.meet(graph, [dn]))[0];
    if (dnId === undefined) throw new LdapError(ResultCode.noSuchObject, '');
    return dnId;
  }

  #answer(answer: MembershipAnswer, group: Vertex | undefined, depth: Depth): void {
    if (answer === 'hidden') {
      const message = 'membership is not known: this account may not read the group or the member';
      throw new LdapError(ResultCode.insufficientAccessRights, message);
    }
    if (answer === 'incomplete') {
      const reason = group ? this.#view.graph.reasonIncomplete(group, depth) : 'the base of this group cannot be read';
      throw new LdapError(ResultCode.unwillingToPerform, `membership is not known: ${reason}`);
    }
    const code = answer === 'yes' ? ResultCode.compareTrue : ResultCode.compareFalse;
    this.#operation.send(encodeResult(Op.compareResponse, { code }));
  }
}

function isUndefined(answer: MembershipAnswer): boolean {
  return answer === 'hidden' || answer === 'incomplete';
}

function notADn(): LdapError {
  return new LdapError(ResultCode.invalidAttributeSyntax, 'the asserted value is not a DN');
}
