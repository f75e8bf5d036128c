import { UNKNOWN } from '../../access/access.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { type Filter, itemsOf } from '../../ldap/filter/filter.ts';
import { realTerm } from '../../ldap/filter/formula.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import type { VariableItem } from '../../ldap/wire/search-shape.ts';
import type { PlanKind } from '../observer.ts';
import { conditionOf } from '../plan/condition.ts';
import { type Condition, Subject } from '../plan/literals.ts';
import { LEAST_TRIAL, planOf, testsOnlyClasses } from '../plan/plan.ts';
import { isRuledOutByClass, type Residual } from '../plan/residual.ts';
import type { MemberView } from '../values/member-view.ts';
import { isTimestamp } from '../values/timestamps.ts';

/** How to answer all searches that differ from one only in their base and in some values. */
export interface LookupPlan {
  readonly variables: readonly VariableItem[];
  /** Undefined if the filter is all the directory's to answer. */
  readonly check: Check | undefined;
}

/** One search that finds few entries, and a test of each. */
export interface Check {
  readonly sent: Residual;
  readonly mostEntries: number;
  /** It holds for any client that may see these groups, at this version of the graph. */
  readonly condition: Condition;
  readonly groups: readonly Vertex[];
  readonly version: number;
  readonly kind: PlanKind;
}

/** Few people are listed in more groups than this. */
const MOST_HOLDERS = 500;

/** Undefined if the search is no lookup, or the meaning of some term depends on more than which groups the client sees. */
export function lookupPlanOf({ filter, scope }: SearchRequest, view: MemberView): LookupPlan | undefined {
  const { graph, viewer } = view;
  const { model, schema, version } = graph;
  const groups: Vertex[] = [];
  const variables: VariableItem[] = [];
  let hasMemberTerm = false;
  for (const item of itemsOf(filter)) {
    const { attribute } = item;
    if (attribute === undefined || isTimestamp(attribute, schema)) return undefined;
    if (model.memberAttributeOf(attribute)) {
      if (item.type !== 'equalityMatch') return undefined;
      hasMemberTerm = true;
    }
    const assertion = model.memberOf.assertionOf(item);
    if (assertion) {
      const vertex = assertion.type === 'group' ? graph.vertexAt(assertion.key) : undefined;
      if (!vertex || viewer.accessToGroup(vertex) !== 'yes') return undefined;
      groups.push(vertex);
    } else if (item.type === 'equalityMatch' && !testsOnlyClasses(item)) variables.push(item);
  }

  if (hasMemberTerm) {
    if (groups.length > 0 || !findsOnlyStoredMembers(filter, view)) return undefined;
    // The entries are still tested, since one that the graph has not met may be a new virtual group.
    const sent = realTerm(filter);
    return { variables, check: { sent, mostEntries: MOST_HOLDERS, condition: sent, groups, version, kind: 'sieve' } };
  }
  if (groups.length === 0) return { variables, check: undefined };
  if (variables.length === 0 && scope !== 'base') return undefined;
  // It is made anew, because a search that lists a group keeps the members in its condition.
  const condition = conditionOf(filter, view);
  if (condition === UNKNOWN || condition === false) return undefined;
  const { relaxed, kind } = planOf(condition, scope === 'base');
  return { variables, check: { sent: relaxed, mostEntries: LEAST_TRIAL, condition, groups, version, kind } };
}

/** Whether the filter's object classes rule out every group with computed members, as `groupOfNames` often does. */
function findsOnlyStoredMembers(filter: Filter, { graph, options }: MemberView): boolean {
  if (options.nestedMemberFilter) return false;
  const real = realTerm(filter);
  for (const { dnId } of graph.topology.computed) {
    if (!isRuledOutByClass(real, new Subject(graph, dnId), graph)) return false;
  }
  return true;
}
