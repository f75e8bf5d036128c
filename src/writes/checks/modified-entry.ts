import { parseDn, splitOptionalUid } from '../../ldap/dn.ts';
import { type Attribute, attribute, type Entry } from '../../ldap/entry.ts';
import { DN_SYNTAX, NAME_AND_OPTIONAL_UID_SYNTAX, type Schema } from '../../ldap/schema/schema.ts';
import type { Modification } from '../../ldap/wire/requests.ts';

/** Equal for the spellings of one object class or DN. Other values are equal only if their text is. */
export function valueKeyOf(type: string, value: Buffer, schema: Schema): string {
  const text = value.toString();
  if (schema.canonicalName(type) === 'objectclass') return schema.objectClass(text.trim())?.oid ?? text.toLowerCase();
  const syntax = schema.attributeType(type)?.syntax;
  if (syntax === NAME_AND_OPTIONAL_UID_SYNTAX) return schema.dnKey(splitOptionalUid(text).dn) ?? text;
  return (syntax === DN_SYNTAX ? schema.dnKey(text) : undefined) ?? text;
}

/** The entry as a modify would leave it, whether or not the directory would accept that. */
export function modifiedEntry(entry: Entry, modifications: readonly Modification[], schema: Schema): Entry {
  let attributes: readonly Attribute[] = entry.attributes;
  for (const { operation, attribute: written } of modifications) {
    const name = schema.canonicalName(written.type);
    const keyOf = (value: Buffer): string => valueKeyOf(name, value, schema);
    const deleted = new Set(operation === 'delete' ? written.values.map(keyOf) : []);
    const stays = (value: Buffer): boolean => operation === 'add' || (deleted.size > 0 && !deleted.has(keyOf(value)));
    const isIt = ({ type }: Attribute): boolean =>
      schema.canonicalName(type) === name && optionsOf(type) === optionsOf(written.type);
    attributes = attributes.map((each) => (isIt(each) ? { ...each, values: each.values.filter(stays) } : each));
    if (operation !== 'delete') attributes = [...attributes, written];
  }
  return { dn: entry.dn, attributes };
}

function optionsOf(description: string): string {
  return description.toLowerCase().split(';').slice(1).sort().join();
}

/** A directory stores the values of an entry's RDN in the entry, whether or not the client lists them. */
export function rdnAttributesOf(dn: string): Attribute[] {
  return (parseDn(dn)[0] ?? []).map(({ type, value }) => attribute(type, value));
}

/** The values of an attribute in all its spellings, with any options. */
export function valuesUnder(entry: Entry, name: string, schema: Schema): Buffer[] {
  const wanted = schema.canonicalName(name);
  return entry.attributes.filter(({ type }) => schema.canonicalName(type) === wanted).flatMap(({ values }) => values);
}
