import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { Filter, FilterItem } from '../../ldap/filter/filter.ts';
import { formulaOf, leavesOf } from '../../ldap/filter/formula.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { MemberView } from '../values/member-view.ts';
import { isTimestamp } from '../values/timestamps.ts';
import { type Condition, joinTerms, type Literal } from './literals.ts';
import { memberOfCondition } from './member-of-terms.ts';
import { MemberTerms } from './member-terms.ts';
import { findsOnlyAccounts, timestampCondition } from './timestamp-terms.ts';

/** Each is tested on every entry. An OR of groups is one, however many they are. */
const MAX_LITERALS = 1000;

/** A client's filter as that client may have it answered. */
export function conditionOf(filter: Filter, view: MemberView): OrUnknown<Condition> {
  const { model, schema } = view.graph;
  let memberTerms: MemberTerms | undefined;
  const translate = (item: FilterItem, isNegated: boolean): OrUnknown<Condition> | undefined => {
    if (item.attribute === undefined) return undefined;
    const type = model.memberOf.named(item.attribute);
    if (type) return memberOfCondition(item, type, isNegated, view);
    if (item.attribute.includes(';')) return undefined;
    const attribute = model.memberAttributeOf(item.attribute);
    if (attribute) {
      memberTerms ??= new MemberTerms(view);
      return memberTerms.conditionOf(item, attribute, isNegated);
    }
    const mayBeComputed = isTimestamp(item.attribute, schema) && !findsOnlyAccounts(filter, schema);
    return mayBeComputed ? timestampCondition(item, isNegated, view) : undefined;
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
