import { carriedTo, type DnKey, isWithin, parentKey, ROOT_KEY } from '../../ldap/dn.ts';
import { type Entry, textsOf } from '../../ldap/entry.ts';
import { ANY_ENTRY } from '../../ldap/filter/filter.ts';
import { covers } from '../bases.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { Topology } from '../graph/topology.ts';
import type { Change, Departure, DirectoryReader } from './directory-reader.ts';
import { entryAttributes, keyed } from './reading.ts';

/** A change to more entries than this would hold up the event loop, so the graph is built aside instead. */
const MAX_AFFECTED = 20_000;

const HAS_SUBORDINATES = 'hasSubordinates';

class TooManyEntries extends Error {}

/** Finds out what the directory now has at some DNs and, where entries have come or gone, below them. */
export class Reread {
  /** What exists. */
  readonly found = new Map<DnKey, Entry>();
  /** What the graph must forget before it takes `found`. */
  readonly vacated: DnId[] = [];
  readonly #topology: Topology;
  readonly #reader: DirectoryReader;
  readonly #asked = new Set<DnKey>();
  /** The tops of the subtrees that are not what they were, each with its DN if an entry is there now. */
  readonly #replaced = new Map<DnKey, string | undefined>();

  constructor(topology: Topology, reader: DirectoryReader) {
    this.#topology = topology;
    this.#reader = reader;
  }

  /** False if too much has changed. */
  async run(changes: readonly Change[]): Promise<boolean> {
    try {
      let dns = changes.flatMap((change) => this.#placesOf(change));
      while (dns.length > 0) dns = (await Promise.all(dns.map((dn) => this.#read(dn)))).flat();
      await this.#replaceSubtrees();
    } catch (error) {
      if (error instanceof TooManyEntries) return false;
      throw error;
    }
    return this.vacated.length <= MAX_AFFECTED;
  }

  /** To be asked before the graph is changed. A subtree that moved as one is named by its top entry. */
  departures(): Departure[] {
    const { dnTable, entries, model } = this.#topology;
    const gone = this.vacated.filter((dnId) => entries.has(dnId));
    if (gone.length === 0) return [];
    const places = new Map([...this.found].map(([key, entry]) => [model.capabilities.uniqueId?.of(entry), key]));
    const placeOf = (dnId: DnId): DnKey | undefined => {
      const id = entries.idOf(dnId);
      if (id !== undefined) return places.get(id);
      return this.found.has(dnTable.keyOf(dnId)) ? dnTable.keyOf(dnId) : undefined;
    };
    return gone.flatMap((dnId) => {
      const key = dnTable.keyOf(dnId);
      const to = placeOf(dnId);
      const parentTo = to && placeOf(dnTable.find(parentKey(key)));
      const wentAlong = parentTo !== undefined && to === carriedTo(key, parentTo);
      if (to === key || wentAlong) return [];
      return { id: entries.idOf(dnId), from: dnTable.dnOf(dnId), to: to && this.found.get(to)?.dn };
    });
  }

  #placesOf({ dn, id }: Change): string[] {
    const { model, dnTable, listed } = this.#topology;
    const key = dn === undefined ? undefined : model.schema.dnKey(dn);
    const places = id === undefined ? [] : this.#dnsWithId(id);
    if (dn === undefined || key === undefined) return places;
    if (covers(model.bases.watched, key)) return [dn, ...places];
    // It may have had a base below it, or be a member whose groups the directory has changed.
    const groups = model.capabilities.maintainsLinks ? listed.holdersOf(dnTable.find(key)) : [];
    return [...places, ...model.bases.watched.map((base) => base.dn), ...groups.map((dnId) => dnTable.dnOf(dnId))];
  }

  #dnsWithId(id: string): string[] {
    return this.#topology.entries.withId(id).map((dnId) => this.#topology.dnTable.dnOf(dnId));
  }

  /** Returns further DNs to read: where the graph has this same entry. */
  async #read(dn: string): Promise<string[]> {
    const { model, dnTable, entries } = this.#topology;
    const key = model.schema.dnKey(dn);
    if (key === undefined || key === ROOT_KEY || this.#asked.has(key)) return [];
    this.#asked.add(key);
    const entry = await this.#reader.read(dn, [...this.#attributesAt(key), HAS_SUBORDINATES]);
    const dnId = dnTable.find(key);
    if (!entry) {
      if (entries.has(dnId)) this.#replaced.set(key, undefined);
      else if (dnId) this.vacated.push(dnId);
      return [];
    }
    this.found.set(key, entry);
    const id = model.capabilities.uniqueId?.of(entry);
    const elsewhere = id === undefined ? [] : entries.withId(id).filter((other) => other !== dnId);
    const isSame = entries.has(dnId) && entries.idOf(dnId) === id && dnTable.dnOf(dnId) === entry.dn;
    if (!isSame || elsewhere.length > 0) this.#replaced.set(key, entry.dn);
    return elsewhere.map((other) => dnTable.dnOf(other));
  }

  async #replaceSubtrees(): Promise<void> {
    const { dnTable } = this.#topology;
    const tops = [...this.#replaced].filter(([key]) => !this.#isBelowReplaced(key));
    // What was read below a top may have been read before the top moved.
    for (const key of this.found.keys()) if (this.#isBelowReplaced(key)) this.found.delete(key);
    await Promise.all(tops.map(([key, dn]) => dn !== undefined && this.#readSubtree(key, dn)));
    for (const [key] of tops) {
      const top = dnTable.find(key);
      if (top) for (const dnId of dnTable.subtreeOf(top)) this.vacated.push(dnId);
    }
  }

  #isBelowReplaced(key: DnKey): boolean {
    for (let above = parentKey(key); above; above = parentKey(above)) if (this.#replaced.has(above)) return true;
    return false;
  }

  async #readSubtree(top: DnKey, baseObject: string): Promise<void> {
    const known = this.found.get(top);
    if (known && textsOf(known, HAS_SUBORDINATES)[0] === 'FALSE') return;
    const subtree = new Map<DnKey, Entry>();
    const collect = keyed(this.#topology, (entry, key) => {
      if (isWithin(key, top)) subtree.set(key, entry);
      if (subtree.size + this.found.size > MAX_AFFECTED) throw new TooManyEntries();
      return undefined;
    });
    const attributes = [...entryAttributes(this.#topology), ...this.#topology.model.definitionAttributes];
    await this.#reader.search({ baseObject, scope: 'sub', filter: ANY_ENTRY, attributes }, collect);
    this.found.delete(top);
    // Without its top, the subtree is moving again, and the feed will tell where to.
    if (subtree.has(top)) for (const [key, entry] of subtree) this.found.set(key, entry);
  }

  #attributesAt(key: DnKey): string[] {
    const { model } = this.#topology;
    return [...entryAttributes(this.#topology), ...(model.mayBeGroup(key) ? model.definitionAttributes : [])];
  }
}
