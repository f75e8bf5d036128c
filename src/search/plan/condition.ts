import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { Filter, FilterItem } from '../../ldap/filter/filter.ts';
import { formulaOf, leavesOf } from '../../ldap/filter/formula.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { inexactTest } from '../values/matched-values.ts';
import type { MemberView } from '../values/member-view.ts';
import { isTimestamp } from '../values/timestamps.ts';
import type { Condition, Literal } from './literals.ts';
import { memberOfCondition } from './member-of-terms.ts';
import { MemberTerms } from './member-terms.ts';
import { mergeTerms } from './merge-terms.ts';
import { findsOnlyAccounts, timestampCondition } from './timestamp-terms.ts';

/** Each is tested on every entry. An OR of groups is one, however many they are. */
const MAX_LITERALS = 1000;
/** Substring, time and `<GUID=...>` terms each take a pass over all groups or entries, during which other clients wait. */
const MAX_PASSES = 100;

/** Turns a filter into terms for the graph and terms for the directory, by what this client may know. */
export function conditionOf(filter: Filter, view: MemberView): OrUnknown<Condition> {
  const { model, schema } = view.graph;
  let memberTerms: MemberTerms | undefined;
  let isForAccounts: boolean | undefined;
  let passes = 0;
  const countPass = (): void => {
    if (++passes > MAX_PASSES) throw tooMany(`${MAX_PASSES} substring, time or GUID terms on computed attributes`);
  };
  const translate = (item: FilterItem, isNegated: boolean): OrUnknown<Condition> | undefined => {
    if (item.attribute === undefined) return undefined;
    const type = model.memberOf.named(item.attribute);
    if (type && (item.type === 'substrings' || isGuidTerm(item))) countPass();
    if (type) return memberOfCondition(item, type, isNegated, view);
    if (item.attribute.includes(';')) return undefined;
    const attribute = model.memberAttributeOf(item.attribute);
    if (attribute) {
      if (inexactTest(item, attribute, view)) countPass();
      memberTerms ??= new MemberTerms(view);
      return memberTerms.conditionOf(item, attribute, isNegated);
    }
    if (!isTimestamp(item.attribute, schema)) return undefined;
    isForAccounts ??= findsOnlyAccounts(filter, schema);
    if (isForAccounts) return undefined;
    countPass();
    return timestampCondition(item, isNegated, view);
  };
  // The remaining items are translated too, so that all their groups are probed together.
  let isKnown = true;
  const condition = formulaOf<Literal>(filter, (item, isNegated) => {
    const term = translate(item, isNegated);
    isKnown &&= term !== UNKNOWN;
    return term === UNKNOWN ? false : term;
  });
  if (!isKnown) return UNKNOWN;
  const merged = mergeTerms(condition);
  if (leavesOf(merged).filter(({ type }) => type === 'literal').length > MAX_LITERALS) {
    throw tooMany(`${MAX_LITERALS} separate group terms`);
  }
  return merged;
}

function isGuidTerm(item: FilterItem): boolean {
  return 'value' in item && item.value[0] === 0x3c && /^<GUID=/i.test(item.value.toString());
}

function tooMany(terms: string): LdapError {
  return new LdapError(ResultCode.adminLimitExceeded, `the filter has over ${terms}`);
}
