import { readFileSync, statSync } from 'node:fs';
import { reasonOf } from '../config/load.ts';
import { type DnKey, formatDn, isWithin, parentDn, parentKey, parseDn, ROOT_KEY, rebaseDn } from '../ldap/dn.ts';
import { type Attribute, attribute, baseType, type Entry, textsOf, valuesOf } from '../ldap/entry.ts';
import { parseLdifEntries } from '../ldap/ldif.ts';
import { Schema } from '../ldap/schema/schema.ts';
import { decodeText, LINE_END, quote } from '../ldap/text.ts';
import { isFromActiveDirectory } from './active-directory.ts';
import { EditableEntry, namingAttributes } from './editable-entry.ts';
import { subschemaFor } from './export-schema.ts';
import { Store } from './store.ts';

const LARGEST_FILE = 64 * 2 ** 20;
const MAX_SUFFIXES = 100;

/** What the exporting server worked out, and would be stale here after the first write. */
const DERIVED = new Set(
  ['memberOf', 'isMemberOf', 'isDirectMemberOf', 'hasSubordinates', 'numSubordinates', 'subschemaSubentry']
    .concat('entryUUID', 'entryDN', 'entryUSN', 'entryCSN', 'contextCSN')
    .map(baseType),
);

/** Options that are no part of an attribute's name: Active Directory's ranges, and 389 DS's replication state. */
const EXPORT_OPTIONS = /;(?:range=|\w\wcsn-)[^;]*/gi;
const DELETED_OPTION = /;deleted(?:attribute)?(?:;|$)/i;

export interface Export {
  readonly store: Store;
  /** The parents that the file lacked, for which empty entries stand. */
  readonly madeUp: readonly string[];
}

type ExportedEntry = Entry & { readonly line: number };

/** Reads an LDIF file of entries, in any order. An error's message begins with the file's name. */
export function readExport(file: string): Export {
  try {
    if (statSync(file).size > LARGEST_FILE) throw new Error('is larger than the 64 MiB that the demo holds');
    return loadExport(decodeText(readFileSync(file)));
  } catch (error) {
    throw new Error(`${file}: ${reasonOf(error)}`, { cause: error });
  }
}

export function loadExport(ldif: string): Export {
  const entries = parseLdifEntries(withoutPadding(ldif)).filter(isData).map(tidy);
  if (entries.length === 0) throw new Error('holds no entries');
  const isActiveDirectory = entries.some(isFromActiveDirectory);
  const store = new Store(subschemaFor(entries, isActiveDirectory), suffixesOf(entries), isActiveDirectory);
  const exported = byKey(entries, store);
  const madeUp: string[] = [];
  const place = (dn: string): void => {
    const key = store.keyOf(dn);
    if (store.entries.has(key)) return;
    if (!store.isSuffix(key) && !store.entries.has(parentKey(key) ?? ROOT_KEY)) place(parentDn(dn));
    const entry = exported.get(key);
    const draft = new EditableEntry(store.schema);
    if (!entry) madeUp.push(dn);
    for (const each of entry?.attributes ?? [attribute('objectClass', 'top', 'extensibleObject')]) draft.include(each);
    store.insert(entry?.dn ?? dn, draft);
  };
  for (const { dn } of entries) place(dn);
  return { store, madeUp };
}

/**
 * Copied text may have spaces at the end of every line, which would end up inside folded DNs. A line may also be folded
 * just after a space of its own, which can be told from them only if all lines gained the same number.
 */
function withoutPadding(ldif: string): string {
  if (/[^ \r\n][\r\n]/.test(ldif)) return ldif;
  const lines = ldif.split(LINE_END);
  const isFolded = (_: string, index: number): boolean => /^ +\S/.test(lines[index + 1] ?? '');
  const whole = lines.slice(0, -1).filter((line, index) => line.trim() !== '' && !isFolded(line, index));
  const [padding, otherPadding] = new Set(whole.map((line) => line.length - line.trimEnd().length));
  const folded = lines.findIndex(isFolded);
  if (folded >= 0 && otherPadding !== undefined) {
    const remedy = 'export it again, straight into a file';
    throw new Error(`line ${folded + 1}: it is folded, and all lines end in spaces as on a terminal; ${remedy}`);
  }
  return lines
    .map((line, index) => (padding && isFolded(line, index) ? line.slice(0, -padding) : line.trimEnd()))
    .join('\n');
}

/** The embedded directory has a root DSE and a subschema of its own. A tombstone is an entry that was deleted. */
function isData(entry: Entry): boolean {
  const isTombstone = textsOf(entry, 'objectClass').some((name) => name.toLowerCase() === 'nstombstone');
  return entry.dn !== '' && !isTombstone && valuesOf(entry, 'attributeTypes').length === 0;
}

/** Active Directory sends a long attribute in ranges, and ldapsearch asks only for the first. */
function requireWholeValues({ attributes, line }: ExportedEntry): void {
  for (const { type } of attributes.filter((each) => /;range=\d+-\d/i.test(each.type))) {
    if (attributes.some((each) => baseType(each.type) === baseType(type) && each.type.endsWith('-*'))) continue;
    const remedy = 'Export it with ldifde, or remove this entry';
    throw new Error(`line ${line}: the export is incomplete: ${type} is only a part of the values. ${remedy}`);
  }
}

function tidy(entry: ExportedEntry): ExportedEntry {
  requireWholeValues(entry);
  const attributes = entry.attributes.flatMap(({ type, values }): Attribute[] => {
    if (DERIVED.has(baseType(type)) || DELETED_OPTION.test(type)) return [];
    if (baseType(type) !== 'objectclass') return [{ type: type.replace(EXPORT_OPTIONS, ''), values }];
    // A space left after a class's name would quietly unmake a group.
    return [attribute('objectClass', ...values.map((value) => value.toString().trim()))];
  });
  // An export of chosen attributes may lack a class, and then no search would find the entry.
  if (valuesOf(entry, 'objectClass').length === 0) attributes.unshift(attribute('objectClass', 'top'));
  // Drops spaces around the DN, but not an escaped one that ends its last value.
  const dn = rebaseDn(entry.dn, 0, '').trimStart();
  return { dn, attributes: attributes.concat(namingAttributes(dn)), line: entry.line };
}

function byKey(entries: readonly ExportedEntry[], store: Store): Map<DnKey, ExportedEntry> {
  const found = new Map<DnKey, ExportedEntry>();
  for (const entry of entries) {
    const key = store.keyOf(entry.dn);
    const first = found.get(key);
    if (first) throw new Error(`line ${entry.line}: ${quote(entry.dn)} is already at line ${first.line}`);
    found.set(key, entry);
  }
  return found;
}

function suffixesOf(entries: readonly ExportedEntry[]): string[] {
  const suffixes = new Map<DnKey, string>();
  for (const { dn, line } of entries) {
    const suffix = conventionalSuffix(dn);
    const key = Schema.standard().dnKey(suffix) as DnKey;
    if ([...suffixes.keys()].some((known) => isWithin(key, known))) continue;
    for (const known of suffixes.keys()) if (isWithin(known, key)) suffixes.delete(known);
    suffixes.set(key, suffix);
    if (suffixes.size > MAX_SUFFIXES) throw new Error(`line ${line}: the demo holds at most ${MAX_SUFFIXES} suffixes`);
  }
  return [...suffixes.values()];
}

/** The `dc` components that end a DN, or else its organization and what follows, or else its last RDN. */
function conventionalSuffix(dn: string): string {
  const rdns = parseDn(dn);
  const types = rdns.map(([first]) => Schema.standard().canonicalName(first?.type ?? ''));
  const start = types.at(-1) === 'dc' ? types.findLastIndex((type) => type !== 'dc') + 1 : types.lastIndexOf('o');
  return formatDn(rdns.slice(start));
}
