import type { FilterItem } from '../../ldap/filter/filter.ts';
import type { AttributeType, Schema } from '../../ldap/schema/schema.ts';

/** By the end of the name, so that `secretary` and `pwdAccountLockedTime` stay usable. */
const SECRET_NAME =
  /(passw(or)?d|pwd|rootpw|secret|(?<!public-?)keys?|hash|credentials?|pkcs12|token|seed|(pwd|password)history|krbextradata|trustauth(in|out)\w+)\d*$/i;

/** Why a URL may not have this filter item, if so. URLs run with the service account's rights. */
export function objectionTo(item: FilterItem, schema: Schema, allowed: readonly string[]): string | undefined {
  const { attribute } = item;
  if (attribute === undefined) return 'an extensible match must name an attribute';
  const name = schema.canonicalName(attribute);
  if (item.type === 'present' && name === 'objectclass') return undefined;
  if (/^\d/.test(name) && !schema.attributeType(name)) return `the attribute ${name} is not in the schema`;
  if (namesTested(attribute, schema).some((each) => SECRET_NAME.test(each))) {
    return `${attribute} may hold a password or a key`;
  }
  if (allowed.length === 0 || allowed.some((each) => schema.canonicalName(each) === name)) return undefined;
  return `${attribute} is not among groups.url-attributes`;
}

/** A filter on a type tests its subtypes too, and a subtype of a secret is a secret. */
function namesTested(attribute: string, schema: Schema): string[] {
  const types: AttributeType[] = schema.subtypesOf(attribute);
  for (let above = schema.attributeType(attribute)?.superior; above; above = above.superior) types.push(above);
  return [schema.canonicalName(attribute), ...types.flatMap((type) => type.names)];
}
