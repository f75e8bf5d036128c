import type { GroupModel } from '../model.ts';
import { plainSearchOf, type Search, searchesOf } from '../urls/member-url.ts';
import { Selections } from '../urls/selections.ts';
import { ChangeTimes } from './change-times.ts';
import { type DnId, DnTable, NO_DN_ID } from './dn-table.ts';
import { Entries } from './entries.ts';
import { Relation } from './relation.ts';
import { ValueLinks } from './value-links.ts';
import type { Draft, MemberDifference, Vertex } from './vertex.ts';

/** What the graph keeps of an entry: none of its values, only what follows from them. */
export interface EntryFacts {
  readonly dnId: DnId;
  readonly dn: string;
  readonly id: string | undefined;
  readonly selections: number[];
  readonly uids: readonly string[];
  /** The values by which it names its primary group. */
  readonly primaryNames: readonly string[];
}

/**
 * What is known of a group outside `groups.base-dn`. Its members are read only if a group lists it and the directory
 * follows nesting: it is then `followed`, or `partial` if it has members that are no stored DNs.
 */
export type OutsideState = 'unread' | 'followed' | 'partial';

/** The direct edges, and the changes that keep them consistent. Nothing that follows from nesting is stored. */
export class Topology {
  readonly model: GroupModel;
  readonly dnTable = new DnTable();
  readonly entries = new Entries();
  readonly vertices = new Map<DnId, Vertex>();
  /** The number of vertices by kind, which every scrape of the metrics asks for. */
  readonly groupCounts = new Map<string, number>();
  /** Groups outside `groups.base-dn`. They are no vertices, but those that are followed hold members in `listed`. */
  readonly outside = new Map<DnId, OutsideState>();
  /** Listed DNs outside the watched bases. Some may be listed no longer. */
  readonly unwatched = new Set<DnId>();
  readonly selections: Selections;
  readonly uids = new ValueLinks();
  readonly primary = new ValueLinks();
  /** From a DN to the groups that store it. */
  readonly listed = new Relation();
  /** The part of `listed` whose DNs are groups, outside ones included. */
  readonly nested = new Relation();
  /** From a target to the virtual groups that name it. */
  readonly mirrored = new Relation();
  /** From an entry to the selections that select it. */
  readonly selected = new Relation();
  /** With `nest-selected-groups`, the part of `selected` whose entries are groups, outside ones included. */
  readonly selectedGroups = new Relation();
  /** With `nest-selected-groups`, from a group to those whose combined URLs select it. The analysis keeps it. */
  readonly selectedByCombined = new Relation();
  /** From a selection to the groups that have it as a plain URL. */
  readonly sourced = new Relation();
  /** The groups whose `member` values are computed. */
  readonly computed = new Set<Vertex>();
  readonly withCombinedUrls = new Set<Vertex>();
  readonly withMaskedValues = new Set<Vertex>();
  /** The groups whose own definition could leave them incomplete. */
  readonly fallible = new Set<Vertex>();
  /** By group, the attributes that define its members and that the service account may not read. */
  readonly hiddenAttributes = new Map<DnId, readonly string[]>();
  readonly bySid = new Map<string, Vertex>();
  readonly changeTimes = new ChangeTimes();
  readonly groupBases: readonly DnId[];
  readonly memberBases: readonly DnId[];
  /** Whether entries' `uid` values are kept, which they are only once a group needs them. */
  hasUids = false;
  /** Counts changes to groups, and to what their completeness depends on. */
  groupVersion = 0;
  readonly #impliedBases: readonly DnId[];
  #otherNestingChanges = 0;

  constructor(model: GroupModel) {
    this.model = model;
    this.selections = new Selections(model.capabilities);
    this.groupBases = model.bases.groups.map(({ key, dn }) => this.dnTable.intern(key, dn));
    this.memberBases = model.bases.members.map(({ key, dn }) => this.dnTable.intern(key, dn));
    this.#impliedBases = model.bases.implied.map(({ key, dn }) => this.dnTable.intern(key, dn));
    this.listed.onChange = (group) => this.changeTimes.touchGroup(group);
    this.sourced.onChange = this.listed.onChange;
    this.mirrored.onChange = this.listed.onChange;
    this.selected.onChange = (selection, entries) => {
      this.changeTimes.touchSelection(selection);
      if (this.#nestsSelected) for (const entry of entries) if (this.#isGroup(entry)) this.#copySelections(entry);
    };
  }

  /** Changes whenever it may change which groups have the members of which. */
  get nestingVersion(): number {
    const bySelection = this.#nestsSelected
      ? this.selectedGroups.changes + this.selectedByCombined.changes + this.sourced.changes
      : 0;
    return this.nested.changes + this.mirrored.changes + this.#otherNestingChanges + bySelection;
  }

  /** The groups that hold an entry other than by a combined URL. One may be there twice, or be an outside group. */
  holdersOf(dnId: DnId): DnId[] {
    const groups = this.listed.holdersOf(dnId);
    for (const selection of this.selected.holdersOf(dnId)) this.sourced.holdersOf(selection, groups);
    if (this.model.primaryGroups) this.primary.groupsOf(dnId, groups);
    return this.hasUids ? this.uids.groupsOf(dnId, groups) : groups;
  }

  /** Undefined if the target is missing or itself virtual. */
  targetOf({ target }: Vertex): Vertex | undefined {
    const vertex = target && this.vertices.get(target.dnId);
    return vertex?.target ? undefined : vertex;
  }

  /** Whether a base exists and the service account can see it. The root always does. */
  hasBase(base: DnId): boolean {
    return base === NO_DN_ID || this.entries.has(base) || this.#impliedBases.includes(base);
  }

  putEntry({ dnId, dn, id, selections, uids, primaryNames }: EntryFacts): void {
    if (this.dnTable.respell(dnId, dn) || !this.entries.has(dnId)) this.#entryChanged(dnId);
    this.entries.set(dnId, id);
    this.selected.setHolders(dnId, selections);
    this.#setValues(dnId, uids, primaryNames);
  }

  /** Groups that store the DN go on doing so. */
  dropEntry(dnId: DnId): void {
    this.dropGroup(dnId);
    this.setOutside(dnId, undefined);
    if (this.entries.has(dnId)) this.#entryChanged(dnId);
    this.entries.delete(dnId);
    this.selected.setHolders(dnId, []);
    this.#setValues(dnId, [], []);
  }

  /** `difference` spares comparing all the members. It must lead to them from those that the group has now. */
  putGroup({ vertex, members, memberUids, primaryNames, unwatched }: Draft, difference?: MemberDifference): void {
    const { dnId } = vertex;
    const old = this.#unlink(dnId);
    this.vertices.set(dnId, vertex);
    this.groupCounts.set(vertex.kindName, (this.groupCounts.get(vertex.kindName) ?? 0) + 1);
    for (const search of searchesOf(vertex.urls)) this.selections.acquire(search);
    const plain = vertex.urls.flatMap((url) => plainSearchOf(url) ?? []);
    if (plain.length < vertex.urls.length) this.withCombinedUrls.add(vertex);
    if (vertex.group.computedAttributes.length > 0) this.computed.add(vertex);
    if (vertex.masked.length > 0) this.withMaskedValues.add(vertex);
    if (vertex.urls.length > 0 || vertex.faults.length > 0 || vertex.target) this.fallible.add(vertex);
    if (vertex.sid) this.bySid.set(vertex.sid, vertex);
    for (const member of unwatched) this.unwatched.add(member);
    const sources = plain.flatMap((search) => this.selections.find(search)?.id ?? []);
    if (old && difference) this.editMembers(dnId, difference.added, difference.removed);
    else this.#setMembers(dnId, members);
    this.#setComputed(dnId, memberUids, primaryNames, sources, vertex.target?.dnId ?? NO_DN_ID);
    if (!old || Boolean(old.target) !== Boolean(vertex.target)) this.#groupChanged(dnId);
  }

  dropGroup(dnId: DnId): void {
    if (!this.#unlink(dnId)) return;
    this.vertices.delete(dnId);
    this.#setMembers(dnId, []);
    this.#setComputed(dnId, [], [], [], NO_DN_ID);
    this.#groupChanged(dnId);
  }

  /** It holds until the group is next put or dropped. */
  setHiddenAttributes(group: DnId, attributes: readonly string[]): void {
    const vertex = this.vertices.get(group);
    if (!vertex || attributes.join() === (this.hiddenAttributes.get(group) ?? []).join()) return;
    if (attributes.length > 0) this.hiddenAttributes.set(group, attributes);
    else this.hiddenAttributes.delete(group);
    this.fallible.add(vertex);
    this.#countChange();
  }

  /** Without a state, the entry is no outside group. */
  setOutside(
    dnId: DnId,
    state: OutsideState | undefined,
    members: readonly DnId[] = [],
    primaryNames: readonly string[] = [],
  ): void {
    const old = this.outside.get(dnId);
    if (!old && !state) return;
    if (state) this.outside.set(dnId, state);
    else this.outside.delete(dnId);
    const before = this.listed.changes;
    this.#setMembers(dnId, members);
    const isOther = this.primary.setListed(dnId, primaryNames) || old !== state;
    if (isOther) this.#groupChanged(dnId);
    if (isOther || this.listed.changes !== before) this.#countChange();
  }

  /** Changes the DNs that a group stores, at a cost that does not grow with the group. */
  editMembers(group: DnId, added: readonly DnId[], removed: readonly DnId[]): void {
    const vertex = this.vertices.get(group);
    if (vertex ? vertex.target : (this.outside.get(group) ?? 'unread') === 'unread') return;
    for (const member of removed) {
      this.listed.delete(member, group);
      this.nested.delete(member, group);
    }
    for (const member of added) {
      this.listed.add(member, group);
      if (this.#isGroup(member)) this.nested.add(member, group);
    }
    this.#countChange();
  }

  /** An entry that the graph has yet to hear of is left to its own event. Returns whether anything changed. */
  setSelected(search: Search, members: readonly DnId[], refusal?: string): boolean {
    const selection = this.selections.find(search);
    if (!selection) return false;
    const before = this.selected.changes;
    const known = members.filter((dnId) => this.entries.has(dnId));
    this.selected.setMembers(selection.id, known);
    if (selection.refusal === refusal) return this.selected.changes !== before;
    selection.refusal = refusal;
    this.#countChange();
    return true;
  }

  /** Ends a change. */
  sweep(): void {
    for (const { id } of this.selections.sweep()) this.selected.setMembers(id, []);
  }

  get #nestsSelected(): boolean {
    return this.model.options.nestSelectedGroups === true;
  }

  /** Any change to a group or to its completeness can change what a combined URL selects. */
  #countChange(): void {
    this.groupVersion++;
    this.changeTimes.touchAny();
  }

  #isGroup(dnId: DnId): boolean {
    return this.vertices.has(dnId) || this.outside.has(dnId);
  }

  /** An entry has come, gone or is spelled otherwise, which shows in each group that holds it. */
  #entryChanged(dnId: DnId): void {
    if (this.groupBases.includes(dnId) || this.memberBases.includes(dnId)) this.#countChange();
    this.#touchHoldersOf(dnId);
  }

  #touchHoldersOf(dnId: DnId): void {
    if (!this.changeTimes.isRunning) return;
    this.changeTimes.touchAny();
    for (const group of this.holdersOf(dnId)) this.changeTimes.touchGroup(group);
  }

  #setValues(dnId: DnId, uids: readonly string[], primaryNames: readonly string[]): void {
    if (!this.hasUids && !this.model.primaryGroups) return;
    const former = this.changeTimes.isRunning ? this.holdersOf(dnId) : [];
    const hasOtherUids = this.hasUids && this.uids.setOwned(dnId, uids);
    if (!this.primary.setOwned(dnId, primaryNames) && !hasOtherUids) return;
    for (const group of former) this.changeTimes.touchGroup(group);
    this.#touchHoldersOf(dnId);
  }

  /** A DN has become a group, has stopped being one, or counts otherwise as a target. */
  #groupChanged(dnId: DnId): void {
    this.nested.setHolders(dnId, this.#isGroup(dnId) ? this.listed.holdersOf(dnId) : []);
    if (this.#nestsSelected) this.#copySelections(dnId);
    if (this.mirrored.isHeld(dnId)) this.#otherNestingChanges++;
    for (const group of this.mirrored.holdersOf(dnId, [dnId])) this.changeTimes.touchGroup(group);
    this.#touchHoldersOf(dnId);
  }

  #copySelections(dnId: DnId): void {
    this.selectedGroups.setHolders(dnId, this.#isGroup(dnId) ? this.selected.holdersOf(dnId) : []);
    this.#countChange();
  }

  #setMembers(group: DnId, members: readonly DnId[]): void {
    this.listed.setMembers(group, members);
    // Whichever is shorter is walked: a huge group mostly lists people.
    const groups =
      members.length > 2 * (this.vertices.size + this.outside.size)
        ? [...this.vertices.keys(), ...this.outside.keys()].filter((dnId) => this.listed.has(dnId, group))
        : members.filter((member) => this.#isGroup(member));
    this.nested.setMembers(group, groups);
  }

  #setComputed(group: DnId, uids: readonly string[], names: readonly string[], sources: number[], target: DnId): void {
    const hasOtherUids = this.uids.setListed(group, uids);
    if (this.primary.setListed(group, names) || hasOtherUids) this.changeTimes.touchGroup(group);
    this.sourced.setMembers(group, sources);
    this.mirrored.setMembers(group, target === NO_DN_ID ? [] : [target]);
    this.#countChange();
  }

  #unlink(dnId: DnId): Vertex | undefined {
    const old = this.vertices.get(dnId);
    if (!old) return undefined;
    this.groupCounts.set(old.kindName, (this.groupCounts.get(old.kindName) ?? 1) - 1);
    for (const search of searchesOf(old.urls)) this.selections.release(search);
    if (this.withCombinedUrls.has(old)) this.changeTimes.touchGroup(dnId);
    for (const set of [this.computed, this.withCombinedUrls, this.withMaskedValues, this.fallible]) set.delete(old);
    this.hiddenAttributes.delete(dnId);
    if (old.sid && this.bySid.get(old.sid) === old) this.bySid.delete(old.sid);
    return old;
  }
}
