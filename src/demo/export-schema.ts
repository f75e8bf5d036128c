import { isUtf8 } from 'node:buffer';
import { type Entry, textsOf } from '../ldap/entry.ts';
import { Schema } from '../ldap/schema/schema.ts';
import { BYTES, standardSubschemaWith, TEXT } from '../ldap/schema/standard-schema.ts';
import { isOid } from '../ldap/text.ts';
import { ACTIVE_DIRECTORY_CLASSES, ACTIVE_DIRECTORY_TYPES } from './active-directory.ts';

const ENTRY_USN = [
  'entryusn-oid',
  'entryUSN',
  'EQUALITY integerMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 SINGLE-VALUE NO-USER-MODIFICATION USAGE directoryOperation',
] as const;

/**
 * An export comes without its schema, so this adds to the standard one what the entries use. An unknown attribute is
 * text that ignores case, unless a value is binary. Definitions whose OID is unknown get `name-oid`, as in 389 DS.
 */
export function subschemaFor(entries: readonly Entry[], isActiveDirectory: boolean): Entry {
  const standard = Schema.standard();
  const types = new Map<string, { name: string; isText: boolean }>();
  const classes = new Map<string, string>();
  for (const entry of entries) {
    for (const { type, values } of entry.attributes) {
      if (standard.attributeType(type)) continue;
      const key = standard.canonicalName(type);
      const { name, isText } = types.get(key) ?? { name: type.slice(0, key.length), isText: true };
      types.set(key, { name, isText: isText && values.every((value) => isUtf8(value) && !value.includes(0)) });
    }
    for (const name of textsOf(entry, 'objectClass')) {
      if (isOid(name) && !standard.objectClass(name)) classes.set(name.toLowerCase(), name);
    }
  }
  const typeRows = [...types.values()].map(({ name, isText }) => rowOf(name, isText ? TEXT : BYTES));
  const classRows = [...classes.values()].map((name) => rowOf(name, 'SUP top AUXILIARY'));
  if (isActiveDirectory) {
    for (const [rest, names] of Object.entries(ACTIVE_DIRECTORY_TYPES)) {
      typeRows.push(...names.split(' ').map((name) => rowOf(name, rest)));
    }
    for (const [name, superior] of Object.entries(ACTIVE_DIRECTORY_CLASSES)) {
      classRows.push(rowOf(name, `SUP ${superior} STRUCTURAL`));
    }
  }
  return standardSubschemaWith([ENTRY_USN, ...lastOfEach(typeRows)], lastOfEach(classRows));
}

type Row = readonly [oid: string, name: string, rest: string];

function rowOf(name: string, rest: string): Row {
  return [`${name.toLowerCase()}-oid`, name, rest];
}

function lastOfEach(rows: readonly Row[]): Row[] {
  return [...new Map(rows.map((row) => [row[0], row])).values()];
}
