import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import { NO_DN_ID } from '../../groups/graph/dn-table.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { dnAssertionOf, type MemberOfType } from '../../groups/member-of.ts';
import { type DnKey, ROOT_KEY } from '../../ldap/dn.ts';
import { textsOf } from '../../ldap/entry.ts';
import { equality, type FilterItem, or } from '../../ldap/filter/filter.ts';
import { anyOf, type RealTerm, realTerm } from '../../ldap/filter/formula.ts';
import type { SubstringsItem } from '../../ldap/schema/substrings.ts';
import { mapKnown } from '../values/deferred-reads.ts';
import { dnSubstringsTest, groupNamed } from '../values/dn-matching.ts';
import type { MemberView } from '../values/member-view.ts';
import { type Condition, IsInGroup, IsOneOf, type Literal, literal } from './literals.ts';
import { storedTermOf } from './member-terms.ts';

/**
 * A term on a member-of attribute, or its negation. Undefined if it is all the directory's to answer. A term that is
 * Undefined (RFC 4511) is `false` either way, so that what the proxy does not know lets nobody in.
 */
export function memberOfCondition(
  item: FilterItem,
  type: MemberOfType,
  isNegated: boolean,
  view: MemberView,
): OrUnknown<Condition> | undefined {
  const { graph } = view;
  const assertion = graph.model.memberOf.assertionOf(item);
  if (assertion?.type === 'present') return presence(item, type, isNegated, view);
  const exact = dnAssertionOf(item);
  const own = storedTermOf(item, graph.capabilities);
  if (
    assertion?.type === 'native' ||
    (assertion?.type === 'group' && type.isNative && isNoGroup(assertion.key, view))
  ) {
    if (own === item) return undefined;
    // Where the directory's own attribute lists only direct groups, it cannot tell that an entry is in no nested one.
    return (!isNegated || graph.model.followsOutsideGroups) && realTerm(own, isNegated);
  }
  const ownTerm = type.isNative && !isNegated && realTerm(own);
  if (assertion?.type === 'group') return groupTerm(assertion.key, assertion.isDirect, ownTerm, isNegated, view);
  if (item.attribute?.includes(';')) return ownTerm;
  if (item.type === 'substrings') return substrings(item, type, isNegated, view);
  const text = exact?.value.toString() ?? '';
  if (!view.isAlternativeDn(text)) return ownTerm;
  const vertex = groupNamed(text, graph);
  if (vertex) return groupTerm(vertex.key, type.isDirect && !exact?.inChain, ownTerm, isNegated, view);
  return type.isNative ? undefined : isNegated && graph.missingBases.length === 0;
}

/** An entry of another class under the base, which the directory may take for a group although the proxy does not. */
function isNoGroup(key: DnKey, { graph }: MemberView): boolean {
  return !graph.vertexAt(key) && graph.hasEntry(key);
}

/** `ownTerm` is what the directory's own attribute has to say, for where the proxy cannot say it all. */
function groupTerm(
  key: DnKey,
  isDirect: boolean,
  ownTerm: RealTerm | false,
  isNegated: boolean,
  view: MemberView,
): OrUnknown<Condition> {
  const { graph } = view;
  const vertex = graph.vertexAt(key);
  if (!vertex && graph.isUnderMissingBase(key)) return ownTerm;
  if (!vertex) return isNegated;
  const computed = inGroups([vertex], isDirect, isNegated, view);
  const keepsOwn = ownTerm && view.keepsOwnValue(key);
  if (computed === UNKNOWN || keepsOwn === UNKNOWN) return UNKNOWN;
  return keepsOwn ? anyOf<Literal | RealTerm>([computed, ownTerm], false) : computed;
}

/** The entry is in one of the groups or, if negated, known to be in none. */
function inGroups(
  groups: readonly Vertex[],
  isDirect: boolean,
  isNegated: boolean,
  view: MemberView,
): OrUnknown<Condition> {
  const { graph, viewer } = view;
  const depth = isDirect ? 'direct' : 'nested';
  const visible = viewer.visibleGroups(groups);
  if (visible === UNKNOWN) return UNKNOWN;
  const terms: Condition[] = visible.map(({ dnId }) => new IsInGroup(graph, dnId, isDirect, isNegated));
  const isAnyHidden = visible.length < groups.length;
  if (isNegated && (isAnyHidden || visible.some((vertex) => !graph.isComplete(vertex, depth)))) return false;
  // Of a hidden group, only the client's own membership shows.
  if (isAnyHidden && groups.some((vertex) => view.holdsSelf(vertex, depth))) terms.push(new IsOneOf([viewer.self]));
  return anyOf(terms, isNegated);
}

function presence(item: FilterItem, type: MemberOfType, isNegated: boolean, view: MemberView): OrUnknown<Condition> {
  const { graph, viewer } = view;
  if (isNegated) {
    // Anyone may be in an incomplete group, so nobody is known to be in no group.
    const incomplete = viewer.visibleGroups([...graph.incompleteGroups(type.isDirect ? 'direct' : 'nested')]);
    if (incomplete === UNKNOWN) return UNKNOWN;
    if (incomplete.length > 0 || graph.missingBases.length > 0) return false;
  }
  const computed = literal(({ dnId }) => {
    const groups = view.groupsOf(dnId, type.isDirect);
    return groups === UNKNOWN ? UNKNOWN : groups.length > 0 !== isNegated;
  });
  return type.isNative ? anyOf<Literal | RealTerm>([computed, realTerm(item, isNegated)], isNegated) : computed;
}

function substrings(
  item: SubstringsItem,
  type: MemberOfType,
  isNegated: boolean,
  view: MemberView,
): OrUnknown<Condition> | undefined {
  const { graph } = view;
  const isOn = view.matchesMemberOfSubstrings;
  if (!isOn && !type.holdsText) return false;
  const test = dnSubstringsTest(item);
  const groups = [...graph.topology.vertices.values()].filter(({ dn, key }) => test(dn) || test(key));
  if (isNegated && (graph.missingBases.length > 0 || (!isOn && groups.length > 0))) return false;
  if (!isOn) return undefined;
  const computed = inGroups(groups, type.isDirect, isNegated, view);
  if (computed === UNKNOWN || !type.isNative) return computed;
  const isMatchedThere = type.holdsText || graph.capabilities.matchesDnSubstrings;
  if (isMatchedThere) return anyOf<Literal | RealTerm>([computed, realTerm(item, isNegated)], isNegated);
  const own = isNegated ? noOwnValue(item, type, view) : someOwnValue(groups, type, view);
  return own === UNKNOWN ? UNKNOWN : anyOf([computed, own], isNegated);
}

/** For a directory that cannot match substrings itself: it is asked by name about the groups whose own values count. */
function someOwnValue(groups: readonly Vertex[], type: MemberOfType, view: MemberView): OrUnknown<Condition> {
  const isKept = mapKnown(groups, ({ key }) => view.keepsOwnValue(key));
  if (isKept === UNKNOWN) return UNKNOWN;
  const terms = groups.filter((_, at) => isKept[at]).map(({ dn }) => equality(type.name, dn));
  return terms.length > 0 && realTerm(or(terms));
}

/** For a directory that cannot match substrings itself: none of the entry's values outside the bases matches. */
function noOwnValue(item: SubstringsItem, type: MemberOfType, view: MemberView): Condition {
  const { model, schema, dnTable } = view.graph;
  const isUnderBase = (dn: string): boolean => model.mayBeGroup(schema.dnKey(dn) ?? ROOT_KEY);
  if (isUnderBase(item.final?.toString().replace(/^[^,]*,/, '') ?? '')) return true;
  const test = dnSubstringsTest(item);
  return literal(({ dnId }) => {
    const entry = dnId === NO_DN_ID ? undefined : view.read(dnTable.dnOf(dnId), type.name);
    if (entry === UNKNOWN) return UNKNOWN;
    return entry !== undefined && !textsOf(entry, type.name).some((dn) => test(dn) && !isUnderBase(dn));
  });
}
