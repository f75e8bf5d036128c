import { type DnId, type DnTable, NO_DN_ID } from '../groups/graph/dn-table.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { DnKey } from '../ldap/dn.ts';
import { Tag } from '../ldap/wire/ber.ts';
import type { Message } from '../ldap/wire/message.ts';
import { entryDnOf } from '../ldap/wire/responses.ts';

/** An entry's DN in the forms that the proxy needs. */
export interface EntryName {
  /** `NO_DN_ID` if the graph has no number for it. */
  readonly dnId: DnId;
  readonly dn: string;
  readonly key: DnKey;
  /** The DN in UTF-8. */
  readonly bytes: Buffer;
}

/** Most entries of a large answer need only their number, so the other forms are made on demand. */
export class NumberedName implements EntryName {
  readonly dnId: DnId;
  readonly #table: DnTable;

  constructor(table: DnTable, dnId: DnId) {
    this.#table = table;
    this.dnId = dnId;
  }

  get dn(): string {
    return this.#table.dnOf(this.dnId);
  }

  get key(): DnKey {
    return this.#table.keyOf(this.dnId);
  }

  get bytes(): Buffer {
    return this.#table.bytesOf(this.dnId);
  }
}

/** Undefined if the text is no DN. */
export function nameOfDn(dn: string, { schema, dnTable }: GroupGraph): EntryName | undefined {
  const key = schema.dnKey(dn);
  return key === undefined ? undefined : { dnId: dnTable.find(key), dn, key, bytes: Buffer.from(dn) };
}

/** The name of a search result entry. Undefined if it is no DN. */
export function nameOfEntry(entry: Message, graph: GroupGraph): EntryName | undefined {
  const fields = entry.fields();
  const end = fields.header(Tag.octetString);
  const dnId = graph.dnTable.findSpelled(entry.buffer, fields.offset, end);
  return dnId === NO_DN_ID ? nameOfDn(entryDnOf(entry), graph) : new NumberedName(graph.dnTable, dnId);
}

/** A map by entry. It also finds an entry that the graph has numbered since it was put in. */
export class EntryMap<T> {
  readonly #byNumber = new Map<DnId, T>();
  #byKey: Map<DnKey, T> | undefined;

  get size(): number {
    return this.#byNumber.size + (this.#byKey?.size ?? 0);
  }

  get(name: EntryName): T | undefined {
    return this.#byNumber.get(name.dnId) ?? this.#byKey?.get(name.key);
  }

  set(name: EntryName, value: T): void {
    if (name.dnId !== NO_DN_ID) this.#byNumber.set(name.dnId, value);
    else this.#byKey = (this.#byKey ?? new Map<DnKey, T>()).set(name.key, value);
  }

  delete(name: EntryName): void {
    if (!this.#byNumber.delete(name.dnId)) this.#byKey?.delete(name.key);
  }

  values(): T[] {
    return [...this.#byNumber.values(), ...(this.#byKey?.values() ?? [])];
  }
}

export class EntrySet extends EntryMap<true> {
  /** False if the entry was in the set already. */
  add(name: EntryName): boolean {
    if (this.get(name)) return false;
    this.set(name, true);
    return true;
  }
}
