import { mapBounded } from '../../async/map-bounded.ts';
import { forEachYielding } from '../../async/yielding.ts';
import type { Entry } from '../../ldap/entry.ts';
import { LdapError } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { type Base, covers } from '../bases.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { OutsideState, Topology } from '../graph/topology.ts';
import type { Draft } from '../graph/vertex.ts';
import type { DirectoryReader } from './directory-reader.ts';
import { numberMembers } from './member-ids.ts';
import { keyed, matches, orRefusal } from './reading.ts';

/** With more DNs than this to tell apart, one search for all groups is cheaper than reading each. */
const MAX_SINGLE_READS = 200;

/**
 * Works out what has changed about the groups outside `groups.base-dn`: which entries are such groups and, where
 * the directory follows nesting, the members of those that are listed. It changes nothing until `apply`.
 */
export class OutsideGroups {
  readonly #topology: Topology;
  readonly #reader: DirectoryReader;
  readonly #changes = new Map<
    DnId,
    { state: OutsideState | undefined; members?: readonly DnId[]; primaryNames?: readonly string[] }
  >();
  readonly #unwatched = new Set<DnId>();
  /** Listed DNs that may be groups whose members are not read yet. */
  #listed: (readonly DnId[])[] = [];
  #unclassified: DnId[] = [];

  constructor(topology: Topology, reader: DirectoryReader) {
    this.#topology = topology;
    this.#reader = reader;
  }

  /** For a load: finds all that lie in the watched bases, and looks at every listed DN. */
  async findAll(): Promise<void> {
    const { bases } = this.#topology.model;
    const beyondGroups = bases.watched.filter(({ key }) => !covers(bases.groups, key));
    for (const dnId of await this.#search(beyondGroups)) this.#note(dnId, true);
    this.noteUnwatched();
  }

  /** Looks again at each listed DN that no feed tells about. */
  noteUnwatched(): void {
    const { unwatched, listed } = this.#topology;
    for (const dnId of unwatched) {
      if (listed.isHeld(dnId)) this.#unclassified.push(dnId);
      else this.#changes.set(dnId, { state: undefined });
    }
  }

  /** The entry lies outside `groups.base-dn`, and was read with its classes. */
  noteEntry(dnId: DnId, entry: Entry): void {
    this.#note(dnId, this.#topology.model.kindOf(entry) !== undefined);
  }

  noteMembers({ members, unwatched }: Pick<Draft, 'members' | 'unwatched'>): void {
    this.#listed.push(members);
    for (const dnId of unwatched) {
      if (this.#topology.unwatched.has(dnId) || this.#unwatched.has(dnId)) continue;
      this.#unwatched.add(dnId);
      this.#unclassified.push(dnId);
    }
  }

  /** Asks the directory about all that was noted, and about what those groups list in turn. */
  async read(): Promise<void> {
    const { model, outside } = this.#topology;
    const asked = new Set<DnId>();
    while (this.#unclassified.length > 0 || this.#listed.length > 0) {
      await this.#classify(this.#unclassified.splice(0));
      const lists = this.#listed.splice(0);
      if (!model.followsOutsideGroups || outside.size + this.#changes.size === 0) continue;
      const isUnread = (dnId: DnId): boolean =>
        (this.#changes.has(dnId) ? this.#changes.get(dnId)?.state : outside.get(dnId)) === 'unread' && !asked.has(dnId);
      const unread = new Set<DnId>();
      for (const members of lists) await forEachYielding(members, (dnId) => isUnread(dnId) && unread.add(dnId));
      for (const dnId of unread) asked.add(dnId);
      await mapBounded([...unread], (dnId) => this.#follow(dnId));
    }
  }

  /** Returns the DNs of the groups that changed. */
  apply(): string[] {
    const topology = this.#topology;
    const changed: string[] = [];
    for (const dnId of this.#unwatched) topology.unwatched.add(dnId);
    for (const [dnId, { state, members, primaryNames }] of this.#changes) {
      const before = topology.groupVersion;
      topology.setOutside(dnId, state, members, primaryNames);
      if (topology.groupVersion !== before) changed.push(topology.dnTable.dnOf(dnId));
    }
    for (const [dnId, { state }] of this.#changes) {
      if (!state && !topology.listed.isHeld(dnId)) topology.unwatched.delete(dnId);
    }
    return changed;
  }

  #note(dnId: DnId, isGroup: boolean): void {
    if (!isGroup && !this.#topology.outside.has(dnId)) return;
    this.#changes.set(dnId, { state: isGroup ? 'unread' : undefined });
    if (isGroup && this.#topology.listed.isHeld(dnId)) this.#listed.push([dnId]);
  }

  async #classify(dnIds: DnId[]): Promise<void> {
    const { model, dnTable } = this.#topology;
    const found = dnIds.length > MAX_SINGLE_READS && (await orRefusal(this.#search(model.bases.namingContexts)));
    const groups = found instanceof Set && found.size > 0 ? found : undefined;
    await mapBounded(dnIds, async (dnId) => {
      this.#note(dnId, groups?.has(dnId) ?? (await matches(this.#reader, dnTable.dnOf(dnId), model.definitionFilter)));
    });
    if (dnIds.length > 0) this.#listed.push(dnIds);
  }

  async #search(bases: readonly Base[]): Promise<Set<DnId>> {
    const { model, dnTable } = this.#topology;
    const groups = new Set<DnId>();
    const collect = keyed(this.#topology, (entry, key) => {
      if (!model.mayBeGroup(key)) groups.add(dnTable.intern(key, entry.dn));
      return undefined;
    });
    const filter = model.definitionFilter;
    for (const { dn } of bases) {
      await this.#reader.search({ baseObject: dn, scope: 'sub', filter, attributes: NO_ATTRIBUTES }, collect);
    }
    return groups;
  }

  async #follow(dnId: DnId): Promise<void> {
    const { model, dnTable } = this.#topology;
    const entry = await orRefusal(this.#reader.read(dnTable.dnOf(dnId), model.definitionAttributes));
    if (entry instanceof LdapError) return;
    const definition = entry && model.kindOf(entry)?.newInstance(model, entry).define(entry);
    if (!entry || !definition) return void this.#changes.set(dnId, { state: undefined });
    const { members: dns = [], memberUids = [], memberUrls = [], target } = definition;
    const numbered = await numberMembers(target === undefined ? dns : [], model, dnTable);
    const hasOthers = memberUids.length > 0 || memberUrls.length > 0 || target !== undefined;
    this.#changes.set(dnId, {
      state: hasOthers ? 'partial' : 'followed',
      members: numbered.members,
      primaryNames: model.primaryGroups?.namesOf(entry) ?? [],
    });
    this.noteMembers(numbered);
  }
}
