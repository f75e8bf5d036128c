import { randomUUID } from 'node:crypto';
import { type DnKey, depthOf, isWithin, parentKey, parseDn, ROOT_KEY, rebaseDn } from '../ldap/dn.ts';
import { type Attribute, attribute, type Entry, valuesOf } from '../ldap/entry.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { formatTime } from '../ldap/schema/generalized-time.ts';
import { Schema } from '../ldap/schema/schema.ts';
import { quote } from '../ldap/text.ts';
import { type AddRequest, type ModifyDnRequest, type ModifyRequest, newDnOf } from '../ldap/wire/requests.ts';
import { EditableEntry, namingAttributes } from './editable-entry.ts';

const MAX_ENTRIES = 500_000;

export interface StoredEntry extends Entry {
  readonly key: DnKey;
  /** Rises in the order of `Store.entries`, so a paged search can resume after any entry. */
  readonly position: number;
}

/** The embedded directory's entries, in memory. A write that throws has changed nothing. */
export class Store {
  readonly subschema: Entry;
  readonly schema: Schema;
  readonly suffixes: readonly string[];
  /** Whether filters are evaluated as on Active Directory. */
  readonly isActiveDirectory: boolean;
  readonly #entries = new Map<DnKey, StoredEntry>();
  #sequence = 0;

  constructor(subschema: Entry, suffixes: readonly string[], isActiveDirectory = false) {
    this.isActiveDirectory = isActiveDirectory;
    this.subschema = subschema;
    this.schema = Schema.fromSubschema(subschema);
    this.suffixes = suffixes;
  }

  /** Parents come before their children. */
  get entries(): ReadonlyMap<DnKey, StoredEntry> {
    return this.#entries;
  }

  keyOf(dn: string): DnKey {
    const key = this.schema.dnKey(dn);
    if (key === undefined) throw new LdapError(ResultCode.invalidDNSyntax, `${quote(dn)} is not a DN`);
    return key;
  }

  isSuffix(key: DnKey): boolean {
    return this.suffixes.some((suffix) => this.keyOf(suffix) === key);
  }

  /** Throws noSuchObject, with the nearest ancestor that exists as the matched DN. */
  get(key: DnKey): StoredEntry {
    const entry = this.#entries.get(key);
    if (entry) return entry;
    let above = parentKey(key);
    while (above !== undefined && !this.#entries.has(above)) above = parentKey(above);
    const code = ResultCode.noSuchObject;
    throw new LdapError(code, 'no such entry', { code, matchedDn: this.#entries.get(above ?? ROOT_KEY)?.dn });
  }

  /** Stores a new entry without checking it against the schema. */
  insert(dn: string, draft: EditableEntry): void {
    if (this.#entries.size >= MAX_ENTRIES) {
      throw new LdapError(ResultCode.adminLimitExceeded, `the demo holds at most ${MAX_ENTRIES} entries`);
    }
    const given = { dn, attributes: draft.attributes };
    for (const naming of namingAttributes(dn)) draft.include(naming);
    for (const type of ['createTimestamp', 'modifyTimestamp']) {
      if (valuesOf(given, type).length === 0) draft.set(now(type));
    }
    draft.set(attribute('entryUUID', randomUUID()));
    this.#put(dn, draft);
  }

  add({ dn, attributes }: AddRequest): void {
    this.#checkUnused(this.keyOf(dn));
    const draft = new EditableEntry(this.schema);
    for (const attribute of attributes) draft.apply({ operation: 'add', attribute });
    this.#name(draft, dn);
    draft.check(dn);
    this.insert(dn, draft);
  }

  modify({ dn, modifications }: ModifyRequest): void {
    const entry = this.get(this.keyOf(dn));
    const draft = new EditableEntry(this.schema, entry.attributes);
    for (const modification of modifications) draft.apply(modification);
    draft.check(entry.dn, entry);
    draft.set(now('modifyTimestamp'));
    this.#put(entry.dn, draft);
  }

  delete(dn: string, withSubtree: boolean): void {
    const subtree = this.#subtreeOf(this.get(this.keyOf(dn)));
    if (subtree.length > 1 && !withSubtree) throw new LdapError(ResultCode.notAllowedOnNonLeaf, 'it has subordinates');
    for (const { key } of subtree) this.#entries.delete(key);
  }

  modifyDn(request: ModifyDnRequest): void {
    const entry = this.get(this.keyOf(request.dn));
    if (parseDn(request.newRdn).length !== 1) throw new LdapError(ResultCode.invalidDNSyntax, 'one RDN is expected');
    if (this.isSuffix(entry.key)) throw new LdapError(ResultCode.unwillingToPerform, 'a suffix cannot be renamed');
    const newDn = newDnOf({ ...request, dn: entry.dn });
    const newKey = this.keyOf(newDn);
    if (newKey !== entry.key) {
      if (isWithin(newKey, entry.key)) throw new LdapError(ResultCode.unwillingToPerform, 'it would be below itself');
      this.#checkUnused(newKey);
    }
    const draft = new EditableEntry(this.schema, entry.attributes);
    if (request.deleteOldRdn) for (const naming of namingAttributes(entry.dn)) draft.exclude(naming);
    this.#name(draft, newDn);
    draft.check(newDn, entry);
    draft.set(now('modifyTimestamp'));
    for (const each of this.#subtreeOf(entry)) {
      this.#entries.delete(each.key);
      const attributes = each === entry ? draft : new EditableEntry(this.schema, each.attributes);
      this.#put(rebaseDn(each.dn, depthOf(entry.key), newDn), attributes);
    }
  }

  /** Adds the RDN's values as a client would, so that they are checked alike. */
  #name(draft: EditableEntry, dn: string): void {
    for (const attribute of namingAttributes(dn)) {
      new EditableEntry(this.schema).apply({ operation: 'add', attribute });
      draft.include(attribute);
    }
  }

  #checkUnused(key: DnKey): void {
    if (this.#entries.has(key)) throw new LdapError(ResultCode.entryAlreadyExists, 'the entry exists');
    if (!this.isSuffix(key)) this.get(parentKey(key) ?? ROOT_KEY);
  }

  #subtreeOf(top: StoredEntry): StoredEntry[] {
    return [...this.#entries.values()].filter(({ key }) => isWithin(key, top.key));
  }

  #put(dn: string, draft: EditableEntry): void {
    const key = this.keyOf(dn);
    const sequence = ++this.#sequence;
    draft.set(attribute('entryDN', dn));
    // Lets a poll tell apart two changes in one second.
    draft.set(attribute('entryUSN', String(sequence)));
    const position = this.#entries.get(key)?.position ?? sequence;
    this.#entries.set(key, { dn, key, position, attributes: draft.attributes });
  }
}

function now(type: string): Attribute {
  return attribute(type, formatTime(new Date()));
}
