import { yieldToEventLoop } from '../../async/yielding.ts';
import { covers } from '../../groups/bases.ts';
import type { Departure } from '../../groups/departure.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { Topology } from '../../groups/graph/topology.ts';
import type { Change, DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { keyed } from '../../groups/loading/reading.ts';
import { attributesAt } from '../../groups/loading/update.ts';
import { carriedTo, type DnKey, isWithin, parentKey, ROOT_KEY } from '../../ldap/dn.ts';
import { type Entry, textsOf } from '../../ldap/entry.ts';
import { ANY_ENTRY, equality, or } from '../../ldap/filter/filter.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { versionAttributes } from './versions.ts';

/** A change to more entries than this would hold up the event loop, so the graph is built aside instead. */
const MAX_AFFECTED = 20_000;

/** Finding an ID scans the whole graph. */
const SCANS_PER_SLICE = 16;

const HAS_SUBORDINATES = 'hasSubordinates';

class TooManyEntries extends Error {}

/** Finds out what the directory now has at some DNs and, where entries have come or gone, below them. */
export class Reread {
  /** What exists. */
  readonly found = new Map<DnKey, Entry>();
  /** What the graph must forget before it takes `found`. */
  readonly removed: DnId[] = [];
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
      await this.#readAll(changes.flatMap((change) => this.#placesOf(change)));
      await this.#readAll(await this.#formerPlacesOf(changes));
      await this.#readAll(await this.#laterPlacesOf(changes));
      await this.#replaceSubtrees();
    } catch (error) {
      if (error instanceof TooManyEntries) return false;
      throw error;
    }
    return this.removed.length <= MAX_AFFECTED;
  }

  /** Adds entries that have not changed. One that has left its DN is passed over, since the feed will tell of it. */
  async readInPlace(dns: readonly string[]): Promise<void> {
    const { model, dnTable, entries } = this.#topology;
    const removed = new Set(dns.length > 0 ? this.removed : []);
    const read = async (dn: string): Promise<void> => {
      const key = model.schema.dnKey(dn);
      const dnId = dnTable.find(key);
      if (key === undefined || removed.has(dnId) || !entries.has(dnId)) return;
      const entry = await this.#reader.read(dn, this.#attributesAt(key));
      if (entry && model.capabilities.uniqueId?.of(entry) === entries.idOf(dnId)) this.found.set(key, entry);
    };
    await Promise.all([...new Set(dns)].map(read));
  }

  /** To be asked before the graph is changed. A subtree that moved as one is named by its top entry. */
  departures(): Departure[] {
    const { dnTable, entries, model } = this.#topology;
    const gone = this.removed.filter((dnId) => entries.has(dnId));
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

  async #readAll(first: readonly string[]): Promise<void> {
    let dns = first;
    while (dns.length > 0) dns = (await Promise.all(dns.map((dn) => this.#read(dn)))).flat();
  }

  /** Where the graph has the changed entries that have not been found. */
  async #formerPlacesOf(changes: readonly Change[]): Promise<string[]> {
    const { dnTable, entries } = this.#topology;
    const dns: string[] = [];
    for (const [index, id] of this.#idsNotFound(changes).entries()) {
      if (index % SCANS_PER_SLICE === SCANS_PER_SLICE - 1) await yieldToEventLoop();
      dns.push(...entries.withId(id).map((dnId) => dnTable.dnOf(dnId)));
    }
    return dns;
  }

  /** Finds the entries that were renamed after their event, which would otherwise pass for deleted until the next. */
  async #laterPlacesOf(changes: readonly Change[]): Promise<string[]> {
    const { capabilities, bases } = this.#topology.model;
    const { uniqueId } = capabilities;
    if (!uniqueId || this.#replaced.size === 0) return [];
    const ids = this.#idsNotFound(changes.filter(({ existed }) => existed));
    if (ids.length === 0) return [];
    const filter = or(ids.map((id) => equality(uniqueId.attribute, uniqueId.assertion(id))));
    const dns: string[] = [];
    for (const { dn: baseObject } of bases.watched) {
      await this.#reader.search(
        { baseObject, scope: 'sub', filter, attributes: NO_ATTRIBUTES },
        ({ dn }) => void dns.push(dn),
      );
    }
    return dns;
  }

  #idsNotFound(changes: readonly Change[]): string[] {
    const { uniqueId } = this.#topology.model.capabilities;
    const ids = new Set(changes.flatMap(({ id }) => id ?? []));
    for (const entry of this.found.values()) ids.delete(uniqueId?.of(entry) ?? '');
    return [...ids];
  }

  #placesOf({ dn }: Change): string[] {
    const { model, dnTable, outside } = this.#topology;
    const key = dn === undefined ? undefined : model.schema.dnKey(dn);
    if (dn === undefined || key === undefined) return [];
    if (covers(model.bases.watched, key)) return [dn];
    // It may have had a base below it, or be a group that one of ours lists.
    const bases = model.bases.watched.map((base) => base.dn);
    return [...bases, ...(outside.has(dnTable.find(key)) ? [dn] : [])];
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
      else if (dnId) this.removed.push(dnId);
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
      if (top) for (const dnId of dnTable.subtreeOf(top)) this.removed.push(dnId);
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
    const attributes = this.#attributesAt(undefined);
    await this.#reader.search({ baseObject, scope: 'sub', filter: ANY_ENTRY, attributes }, collect);
    this.found.delete(top);
    // Without its top, the subtree is moving again and the feed will tell where to, or the server never lists it.
    if (!subtree.has(top) && subtree.size > 0 && known && (await this.#reader.read(baseObject, NO_ATTRIBUTES))) {
      subtree.set(top, known);
    }
    if (subtree.has(top)) for (const [key, entry] of subtree) this.found.set(key, entry);
  }

  #attributesAt(key: DnKey | undefined): string[] {
    return [...attributesAt(this.#topology, key), ...versionAttributes(this.#topology.model.capabilities)];
  }
}
