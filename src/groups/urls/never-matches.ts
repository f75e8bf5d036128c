import type { Capabilities } from '../../ldap/capabilities.ts';
import type { Filter, FilterItem } from '../../ldap/filter/filter.ts';
import { isObjectClass, valueTest } from '../../ldap/filter/item-matcher.ts';
import { isReproducible, usageOf } from '../../ldap/filter/reproducible.ts';
import { quote } from '../../ldap/text.ts';

/** Why the schema lets no entry match the filter, if so. Items for which `isComputed` holds may match. */
export function whyNeverMatches(
  filter: Filter,
  capabilities: Capabilities,
  isComputed: (item: FilterItem) => boolean,
): string | undefined {
  const visit = (part: Filter, isNegated: boolean): string | undefined => {
    if (part.type === 'not') return visit(part.filter, !isNegated);
    if (!('filters' in part)) return isComputed(part) ? undefined : whyUndefined(part, capabilities);
    const reasons = part.filters.map((each) => visit(each, isNegated));
    const needsAll = (part.type === 'and') !== isNegated;
    return needsAll || reasons.every(Boolean) ? reasons.find(Boolean) : undefined;
  };
  return visit(filter, false);
}

/** An Undefined item matches no entry, and neither does its negation (RFC 4511 section 4.5.1.7). */
function whyUndefined(item: FilterItem, { schema, publishesMatchingRules }: Capabilities): string | undefined {
  if (item.attribute === undefined) return undefined;
  const type = schema.attributeType(item.attribute);
  if (!type) return `the schema has no attribute ${item.attribute}`;
  if (item.type === 'present' || item.type === 'extensibleMatch') return undefined;
  if (isObjectClass(type) && item.type === 'equalityMatch') {
    const name = item.value.toString();
    return schema.objectClass(name) ? undefined : `the schema has no object class ${quote(name)}`;
  }
  if (!publishesMatchingRules) return undefined;
  const usage = usageOf(item);
  if (type[usage] === undefined) return `${item.attribute} has no ${usage} rule`;
  const isInvalid = isReproducible(item, schema) && !valueTest(item, type, schema);
  return isInvalid ? `${item.attribute} cannot have the value that is asked for` : undefined;
}
