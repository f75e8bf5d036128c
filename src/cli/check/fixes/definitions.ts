import type { Schema } from '../../../ldap/schema/schema.ts';

export interface Definitions {
  readonly attributeTypes: readonly string[];
  readonly objectClasses: readonly string[];
}

/** With the OIDs that OpenLDAP's dyngroup schema and 389 DS give them. */
export const DYNAMIC_GROUPS: Definitions = {
  attributeTypes: ["( 2.16.840.1.113730.3.1.198 NAME 'memberURL' SUP labeledURI )"],
  objectClasses: [
    "( 2.16.840.1.113730.3.2.33 NAME 'groupOfURLs' SUP top STRUCTURAL MUST cn " +
      'MAY ( memberURL $ businessCategory $ description $ o $ ou $ owner $ seeAlso ) )',
  ],
};

/** The same as the files in deploy/schema/. */
export const VIRTUAL_GROUPS: Definitions = {
  attributeTypes: [
    "( 1.3.6.1.4.1.26027.1.1.292 NAME 'ds-target-group-dn' EQUALITY distinguishedNameMatch " +
      'SYNTAX 1.3.6.1.4.1.1466.115.121.1.12 SINGLE-VALUE )',
  ],
  objectClasses: [
    "( 1.3.6.1.4.1.26027.1.2.98 NAME 'ds-virtual-static-group' SUP top AUXILIARY MUST ds-target-group-dn )",
    "( 1.2.826.0.1.3458854.2.1.1 NAME 'groupOfEntries' SUP top STRUCTURAL MUST cn " +
      'MAY ( member $ businessCategory $ description $ o $ ou $ owner $ seeAlso ) )',
  ],
};

/** Those of the definitions that the schema lacks, or undefined if it has them all. */
export function lackedBy(schema: Schema, { attributeTypes, objectClasses }: Definitions): Definitions | undefined {
  const nameOf = (definition: string): string => definition.split("'")[1] ?? '';
  const lacking = {
    attributeTypes: attributeTypes.filter((each) => !schema.attributeType(nameOf(each))),
    objectClasses: objectClasses.filter((each) => !schema.objectClass(nameOf(each))),
  };
  return lacking.objectClasses.length > 0 ? lacking : undefined;
}
