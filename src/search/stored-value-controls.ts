import type { GroupGraph } from '../groups/graph/graph.ts';
import { IN_CHAIN } from '../groups/member-of.ts';
import type { GroupModel } from '../groups/model.ts';
import { type FilterItem, itemsOf } from '../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { BerReader } from '../ldap/wire/ber.ts';
import { ControlOid, controlFields, findControl } from '../ldap/wire/controls.ts';
import { readFilter } from '../ldap/wire/filter-ber.ts';
import type { Message } from '../ldap/wire/message.ts';
import type { MemberOptions } from './options.ts';
import { cannotApply } from './values/dereference.ts';
import { addsMembers } from './values/member-assertion.ts';
import { isTimestamp } from './values/timestamps.ts';

/**
 * Refuses a search or Compare with a control that the directory would apply to stored values in place of computed ones.
 * `graph` is undefined while it cannot be trusted.
 */
export function refuseStoredValueControls(
  request: Message,
  model: GroupModel,
  graph: GroupGraph | undefined,
  options: MemberOptions,
): void {
  refuseComputedAssertion(request, model, graph, options);
  // Active Directory's attribute-scoped query searches the entries that an attribute of the base names.
  const scoped = findControl(request.controls, ControlOid.attributeScopedQuery);
  if (!scoped?.critical || !scoped.value) return;
  const vertex = graph?.vertexAt(model.schema.dnKey(request.fields().string()));
  if (!vertex || (vertex.urls.length === 0 && !vertex.target)) return;
  const attribute = model.memberAttributeOf(controlFields(scoped).string());
  if (attribute) throw cannotApply(scoped, attribute);
}

/** An assertion (RFC 4528) guards the operation, so it is refused even if it is not critical. */
function refuseComputedAssertion(
  request: Message,
  model: GroupModel,
  graph: GroupGraph | undefined,
  options: MemberOptions,
): void {
  const value = findControl(request.controls, ControlOid.assertion)?.value;
  if (!value) return;
  const target = model.schema.dnKey(request.fields().string());
  const vertex = graph?.vertexAt(target);
  const isComputed = (item: FilterItem): boolean => {
    const assertion = model.memberOf.assertionOf(item);
    if (assertion) return assertion.type !== 'native';
    if (item.attribute === undefined || (target !== undefined && !model.mayBeGroup(target))) return false;
    const attribute = model.memberAttributeOf(item.attribute);
    if (!attribute && !isTimestamp(item.attribute, model.schema)) return false;
    if (!graph || target === undefined) return true;
    if (!vertex) return false;
    if (!attribute) return options.nestedMemberValues || graph.topology.computed.has(vertex);
    if (item.type === 'extensibleMatch' && item.matchingRule === IN_CHAIN) return true;
    return vertex.masked.includes(attribute) || addsMembers(graph, vertex, attribute, options.nestedMemberFilter);
  };
  const computed = itemsIn(value).find(isComputed);
  if (!computed) return;
  const message = `the assertion control cannot test ${computed.attribute}, which is computed; put the term in a filter`;
  throw new LdapError(ResultCode.unavailableCriticalExtension, message);
}

/** A malformed control is the directory's to refuse. */
function itemsIn(value: Buffer): FilterItem[] {
  try {
    return itemsOf(readFilter(new BerReader(value)));
  } catch (error) {
    if (error instanceof LdapError) return [];
    throw error;
  }
}
