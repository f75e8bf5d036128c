import type { DnId } from '../../groups/graph/dn-table.ts';
import { type Filter, type FilterItem, present } from '../../ldap/filter/filter.ts';
import { allOf, anyOf, realTerm } from '../../ldap/filter/formula.ts';
import { normalizeTime } from '../../ldap/schema/generalized-time.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { MemberView } from '../values/member-view.ts';
import { changeTimeOf, groupsWithComputedTime } from '../values/timestamps.ts';
import { type Condition, IsOneOf, literal } from './literals.ts';

const ACCOUNT_CLASSES = ['person', 'account', 'posixaccount', 'shadowaccount'];

/** Whether the filter demands a class of people or accounts, so that the times of groups cannot matter to it. */
export function findsOnlyAccounts(filter: Filter, schema: Schema): boolean {
  if (filter.type === 'and') return filter.filters.some((each) => findsOnlyAccounts(each, schema));
  if (filter.type === 'or') return filter.filters.every((each) => findsOnlyAccounts(each, schema));
  if (filter.type !== 'equalityMatch' || !/^object(class|category)$/i.test(filter.attribute)) return false;
  const name = filter.value.toString().toLowerCase();
  return [name, ...(schema.objectClass(name)?.superiors ?? [])].some((each) => ACCOUNT_CLASSES.includes(each));
}

/**
 * A term on `modifyTimestamp`, which for a computed group is the later of the stored time and that of the last change
 * to its members. Undefined if the stored time decides the term for every entry.
 */
export function timestampCondition(item: FilterItem, isNegated: boolean, view: MemberView): Condition | undefined {
  if (item.type === 'present' || item.type === 'substrings' || item.attribute === undefined) return undefined;
  if (item.type === 'extensibleMatch' && item.matchingRule !== undefined) return undefined;
  const asserted = normalizeTime(item.value.toString());
  if (asserted === undefined) return undefined;
  const later: DnId[] = [];
  const same: DnId[] = [];
  for (const vertex of groupsWithComputedTime(view)) {
    const time = changeTimeOf(vertex, view);
    if (time >= asserted) (time === asserted ? same : later).push(vertex.dnId);
  }
  if (later.length + same.length === 0) return undefined;

  const { attribute, value } = item;
  const stored = realTerm(item, isNegated);
  // The real term keeps a client that may not search on the attribute from testing it.
  const canTest = !isNegated && realTerm(present(attribute));
  const holdsFor = (dnIds: readonly DnId[], test: Condition): Condition =>
    allOf([isAmong(dnIds, isNegated), test], isNegated);
  if (item.type === 'greaterOrEqual') return anyOf([stored, holdsFor([...later, ...same], canTest)], isNegated);
  const storedAndNoLater = allOf([stored, isAmong(later, !isNegated)], isNegated);
  if (item.type === 'lessOrEqual') return storedAndNoLater;
  const isStoredEarlier = realTerm({ type: 'lessOrEqual', attribute, value }, isNegated);
  return anyOf([storedAndNoLater, holdsFor(same, isStoredEarlier)], isNegated);
}

function isAmong(dnIds: readonly DnId[], isNegated: boolean): Condition {
  if (dnIds.length === 0) return isNegated;
  const set = new Set(dnIds);
  return isNegated ? literal(({ dnId }) => !set.has(dnId)) : new IsOneOf(set);
}
