import { type FilterItem, itemsOf } from '../../ldap/filter/filter.ts';
import { Matchings, normalizeValue } from '../../ldap/schema/matching-rules.ts';
import { type SubstringsItem, substringsTest } from '../../ldap/schema/substrings.ts';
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
      if (item.type === 'substrings') return computedSubstringsTest(item, attribute, view) ?? [];
      if (item.type === 'greaterOrEqual' || item.type === 'lessOrEqual') return [];
      const asserted = keyOf(item.value.toString());
      return (value) => keyOf(value) === asserted;
    });
  return (value) => tests.some((test) => test(value));
}

/** Undefined where substrings do not match this attribute. */
export function computedSubstringsTest(
  item: SubstringsItem,
  attribute: string,
  view: MemberView,
): ValueTest | undefined {
  const { model, schema, capabilities } = view.graph;
  if (attribute === 'memberUid') {
    const test = substringsTest(item, Matchings.caseExact, schema);
    return test && ((uid) => test(normalizeValue(Matchings.caseExact, Buffer.from(uid), schema) ?? ''));
  }
  const isOn = model.memberOf.named(attribute) ? view.matchesMemberOfSubstrings : capabilities.matchesDnSubstrings;
  return isOn ? dnSubstringsTest(item) : undefined;
}
