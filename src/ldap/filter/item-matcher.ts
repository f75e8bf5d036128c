import { parseDn } from '../dn.ts';
import type { Entry } from '../entry.ts';
import { attributeSelector } from '../schema/attribute-selector.ts';
import { matchingRule, normalizeValue } from '../schema/matching-rules.ts';
import { orderingFor } from '../schema/ordering.ts';
import type { AttributeType, Schema } from '../schema/schema.ts';
import { substringsTest } from '../schema/substrings.ts';
import type { FilterItem } from './filter.ts';

/** TRUE, FALSE or Undefined (RFC 4511 section 4.5.1.7). */
export type Matcher = (entry: Entry) => boolean | undefined;

type ValueTest = (value: Buffer) => boolean;

const UNDEFINED: Matcher = () => undefined;

/** An item is Undefined if its attribute is unknown, has no rule for it, or cannot have the asserted value. */
export function itemMatcher(item: FilterItem, schema: Schema): Matcher {
  const type = item.attribute === undefined ? undefined : schema.attributeType(item.attribute);
  const test = type && valueTest(item, type, schema);
  if (!test || item.attribute === undefined) return UNDEFINED;
  const selects = attributeSelector(item.attribute, schema);
  const inAttributes = (entry: Entry): boolean => {
    for (const each of entry.attributes) if (selects(each.type) && each.values.some(test)) return true;
    return false;
  };
  if (item.type !== 'extensibleMatch' || !item.dnAttributes) return inAttributes;
  return (entry) =>
    inAttributes(entry) ||
    parseDn(entry.dn).some((rdn) => rdn.some(({ type, value }) => selects(type) && test(Buffer.from(value))));
}

/** Undefined if the item is Undefined for every entry. */
export function valueTest(item: FilterItem, type: AttributeType, schema: Schema): ValueTest | undefined {
  switch (item.type) {
    case 'present':
      return () => true;
    case 'equalityMatch':
    case 'approxMatch':
      return equalityTest(type, type.equality, item.value, schema);
    case 'extensibleMatch':
      return equalityTest(type, item.matchingRule ?? type.equality, item.value, schema);
    case 'greaterOrEqual':
    case 'lessOrEqual': {
      const ordering = orderingFor(item.attribute, undefined, schema);
      const bound = ordering?.key(item.value);
      if (!ordering || bound === undefined) return undefined;
      const sign = item.type === 'greaterOrEqual' ? 1 : -1;
      return (value) => {
        const key = ordering.key(value);
        return key !== undefined && sign * ordering.compare(key, bound) >= 0;
      };
    }
    case 'substrings': {
      const matching = matchingRule(type.substrings)?.matching;
      const test = matching && substringsTest(item, matching, schema);
      if (!matching || !test) return undefined;
      return (value) => {
        const normal = normalizeValue(matching, value, schema);
        return normal !== undefined && test(normal);
      };
    }
  }
}

export function isObjectClass(type: AttributeType): boolean {
  return type.oid === '2.5.4.0';
}

function equalityTest(
  type: AttributeType,
  ruleId: string | undefined,
  assertion: Buffer,
  schema: Schema,
): ValueTest | undefined {
  if (isObjectClass(type)) return classTest(assertion.toString(), schema);
  const rule = matchingRule(ruleId);
  if (rule?.usage !== 'equality') return undefined;
  const wanted = normalizeValue(rule.matching, assertion, schema);
  return wanted === undefined ? undefined : (value) => normalizeValue(rule.matching, value, schema) === wanted;
}

function classTest(name: string, schema: Schema): ValueTest | undefined {
  const wanted = schema.objectClass(name);
  if (!wanted) return undefined;
  const canonical = wanted.name.toLowerCase();
  return (value) => {
    const stored = schema.objectClass(value.toString());
    return stored === wanted || (stored?.superiors.includes(canonical) ?? false);
  };
}
