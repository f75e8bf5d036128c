import { type FilterItem, itemsOf } from '../../ldap/filter/filter.ts';
import { type Matching, Matchings, matchingRule, normalizeValue } from '../../ldap/schema/matching-rules.ts';
import { substringsTest } from '../../ldap/schema/substrings.ts';
import { type Control, ControlOid, controlFields, findControl } from '../../ldap/wire/controls.ts';
import { readFilter } from '../../ldap/wire/filter-ber.ts';
import { dnSubstringsTest } from './dn-matching.ts';
import type { MemberView } from './member-view.ts';

/** The items of the matched values control (RFC 3876). A value is returned only if one of them is TRUE for it. */
export function matchedValuesOf(controls: readonly Control[]): FilterItem[] | undefined {
  const control = findControl(controls, ControlOid.matchedValues);
  if (!control?.value) return undefined;
  return controlFields(control)
    .all((list) => readFilter(list))
    .flatMap((filter) => itemsOf(filter));
}

export type ValueTest = (value: string) => boolean;

/** Which computed values of the attribute the control lets through. */
export function matchedValuesTest(items: readonly FilterItem[], attribute: string, view: MemberView): ValueTest {
  const { model, schema } = view.graph;
  const identityOf = (name: string): unknown => model.memberOf.named(name) ?? model.memberAttributeOf(name);
  const keyOf = (value: string): string | undefined => (attribute === 'memberUid' ? value : schema.dnKey(value));
  const tests = items
    .filter((item) => item.attribute === undefined || identityOf(item.attribute) === identityOf(attribute))
    .flatMap((item): ValueTest | [] => {
      if (item.type === 'present') return () => true;
      const inexact = inexactTest(item, attribute, view);
      if (inexact) return inexact;
      if (item.type === 'substrings' || item.type === 'greaterOrEqual' || item.type === 'lessOrEqual') return [];
      const asserted = keyOf(item.value.toString());
      return (value) => keyOf(value) === asserted;
    });
  return (value) => tests.some((test) => test(value));
}

const UID_MATCHINGS: readonly Matching[] = [Matchings.caseIgnore, Matchings.caseExact, Matchings.caseIgnoreIa5];
/** 389 DS alone applies rules for text to DNs. */
const DN_AS_TEXT_MATCHINGS: readonly Matching[] = [Matchings.caseIgnore, Matchings.caseExact];

/**
 * Tests computed values by substrings or by a named matching rule, as the directory tests stored ones. Undefined for
 * any other item, and where the directory has no such match for the attribute.
 */
export function inexactTest(item: FilterItem, attribute: string, view: MemberView): ValueTest | undefined {
  const { model, schema, capabilities } = view.graph;
  const normalized = (matching: Matching, value: string): string | undefined =>
    normalizeValue(matching, Buffer.from(value), schema);
  if (item.type === 'extensibleMatch') {
    const rule = matchingRule(item.matchingRule);
    const ofDns = capabilities.product === '389ds' ? DN_AS_TEXT_MATCHINGS : [];
    const matchings = attribute === 'memberUid' ? UID_MATCHINGS : ofDns;
    if (rule?.usage !== 'equality' || !matchings.includes(rule.matching)) return undefined;
    const asserted = normalizeValue(rule.matching, item.value, schema);
    return asserted === undefined ? undefined : (value) => normalized(rule.matching, value) === asserted;
  }
  if (item.type !== 'substrings') return undefined;
  if (attribute === 'memberUid') {
    const test = substringsTest(item, Matchings.caseExact, schema);
    return test && ((uid) => test(normalized(Matchings.caseExact, uid) ?? ''));
  }
  const isOn = model.memberOf.named(attribute) ? view.matchesMemberOfSubstrings : capabilities.matchesDnSubstrings;
  return isOn ? dnSubstringsTest(item) : undefined;
}
