import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { dnAssertionOf, type MemberOfAssertion } from '../../groups/member-of.ts';
import type { MemberAttribute } from '../../groups/vocabulary.ts';
import { memberAttributeOf } from '../../groups/vocabulary.ts';
import { equality, type Filter, type FilterItem } from '../../ldap/filter/filter.ts';
import { formulaOf, junction, leavesOf, realTerm } from '../../ldap/filter/formula.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { computes, type MemberView } from '../values/member-view.ts';
import { type Condition, IsInGroup, IsOneOf, joinTerms, type Literal, literal } from './literals.ts';

/** Each is tested on every entry. An OR of groups is one, however many they are. */
const MAX_LITERALS = 1000;

/** What does not depend on the asserted value, made once for a filter. */
type Shared = (kind: string, make: () => Condition) => Condition;

/** A client's filter as that client may have it answered. */
export function conditionOf(filter: Filter, view: MemberView, followsNesting: boolean): OrUnknown<Condition> {
  const { model, schema } = view.graph;
  const made = new Map<string, Condition>();
  const shared: Shared = (kind, make) => {
    const known = made.get(kind) ?? make();
    made.set(kind, known);
    return known;
  };
  const translate = (item: FilterItem, isNegated: boolean): OrUnknown<Condition> | undefined => {
    const assertion = model.memberOf.assertionOf(item);
    if (assertion) return memberOfCondition(item, assertion, isNegated, view);
    const isPlain = item.attribute !== undefined && !item.attribute.includes(';');
    const attribute = isPlain ? memberAttributeOf(item.attribute, schema) : undefined;
    return attribute && memberCondition(item, attribute, isNegated, view, followsNesting, shared);
  };
  // The remaining items are translated too, so that all their groups are probed together.
  let isKnown = true;
  const condition = formulaOf<Literal>(filter, (item, isNegated) => {
    const term = translate(item, isNegated);
    isKnown &&= term !== UNKNOWN;
    return term === UNKNOWN ? false : term;
  });
  if (!isKnown) return UNKNOWN;
  const joined = joinTerms(condition);
  if (leavesOf(joined).filter(({ type }) => type === 'literal').length > MAX_LITERALS) {
    throw new LdapError(ResultCode.adminLimitExceeded, `the filter has over ${MAX_LITERALS} separate group terms`);
  }
  return joined;
}

function memberOfCondition(
  item: FilterItem,
  assertion: MemberOfAssertion,
  isNegated: boolean,
  view: MemberView,
): OrUnknown<Condition> | undefined {
  const { graph, viewer } = view;
  if (assertion.type === 'native') return undefined;
  if (assertion.type === 'undefined') return false;
  if (assertion.type === 'present') {
    const computed = literal(({ dnId }) => {
      const groups = view.groupsOf(dnId, assertion.isDirect);
      return groups === UNKNOWN ? UNKNOWN : groups.length > 0 !== isNegated;
    });
    return assertion.isNative ? either(computed, realTerm(item, isNegated), isNegated) : computed;
  }
  const vertex = graph.vertexAt(assertion.key);
  if (!vertex) return isNegated;
  const access = viewer.accessToGroup(vertex);
  if (access === 'unknown') return UNKNOWN;
  if (access === 'yes') return new IsInGroup(graph, vertex.dnId, assertion.isDirect, isNegated);
  // On a hidden group the term is Undefined, so its negation is too. Only the client's own membership shows.
  return !isNegated && view.holdsSelf(vertex, assertion.isDirect) && new IsOneOf([viewer.self]);
}

/** An assertion on `member` holds by computing, or by a stored value that counts. Undefined if it is all the latter. */
function memberCondition(
  item: FilterItem,
  attribute: MemberAttribute,
  isNegated: boolean,
  view: MemberView,
  followsNesting: boolean,
  shared: Shared,
): OrUnknown<Condition> | undefined {
  const { capabilities, topology } = view.graph;
  const assertion = dnAssertionOf(item);
  const real = assertion?.inChain && !capabilities.hasInChainRule ? equality(attribute, assertion.value) : item;
  const isNested = followsNesting || Boolean(assertion?.inChain);
  let computed: OrUnknown<Condition> = isNegated;
  if (attribute !== 'memberUid' && (isNested || topology.computed.size > 0)) {
    if (item.type === 'present')
      computed = shared(`present ${attribute} ${isNegated}`, () => presence(attribute, isNegated, view));
    else if (assertion) computed = holding(attribute, assertion.value.toString(), isNested, isNegated, view);
  }
  if (computed === UNKNOWN) return UNKNOWN;
  const isMasked = (vertex: Vertex | undefined): boolean => vertex?.masked.includes(attribute) ?? false;
  const counts = shared(`masked ${attribute} ${isNegated}`, () =>
    [...topology.withMaskedValues].some(isMasked)
      ? literal(({ vertex }) => isMasked(vertex) === isNegated)
      : !isNegated,
  );
  if (computed === isNegated && counts === !isNegated && real === item) return undefined;
  return either(computed, junction(isNegated ? 'or' : 'and', [counts, realTerm(real, isNegated)]), isNegated);
}

function holding(
  attribute: MemberAttribute,
  dn: string,
  isNested: boolean,
  isNegated: boolean,
  view: MemberView,
): OrUnknown<Condition> {
  const { graph } = view;
  const key = graph.schema.dnKey(dn);
  if (key === undefined) return false;
  const holders = view.holdersOf(graph.dnTable.find(key), attribute, isNested);
  if (holders === UNKNOWN) return UNKNOWN;
  const held = new Set(holders.map(({ dnId }) => dnId));
  if (!isNegated) return held.size > 0 && new IsOneOf(held);
  return literal(
    ({ dnId, vertex }) =>
      !vertex || !computes(vertex, attribute, isNested) || ifVisible(vertex, view, () => !held.has(dnId)),
  );
}

/** A test of a group's members is Undefined, and so not TRUE, for a client that may not see them. */
function ifVisible(vertex: Vertex, { viewer }: MemberView, test: () => OrUnknown<boolean>): OrUnknown<boolean> {
  const access = viewer.accessToGroup(vertex);
  return access === 'unknown' ? UNKNOWN : access === 'yes' && test();
}

function presence(attribute: MemberAttribute, isNegated: boolean, view: MemberView): Condition {
  const isComputed = (vertex: Vertex | undefined): vertex is Vertex => !!vertex && computes(vertex, attribute, false);
  if (isNegated) {
    const isEmpty = (vertex: Vertex): OrUnknown<boolean> => {
      const hasMembers = view.hasMembers(vertex);
      return hasMembers === UNKNOWN ? UNKNOWN : !hasMembers;
    };
    return literal(({ vertex }) => !isComputed(vertex) || ifVisible(vertex, view, () => isEmpty(vertex)));
  }
  const groups = new IsOneOf([...view.graph.topology.computed].filter(isComputed).map(({ dnId }) => dnId));
  return junction('and', [groups, literal(({ vertex }) => isComputed(vertex) && view.hasMembers(vertex))]);
}

/** The OR of two terms or, given their negations, its negation. */
function either(first: Condition, second: Condition, isNegated: boolean): Condition {
  return junction(isNegated ? 'and' : 'or', [first, second]);
}
