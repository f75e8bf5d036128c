import { isJunction, leavesOf } from '../../ldap/filter/formula.ts';
import type { GroupModel } from '../model.ts';
import type { MemberUrl, Search } from '../urls/member-url.ts';
import { Selections } from '../urls/selections.ts';
import { type DnId, DnTable, NO_DN_ID } from './dn-table.ts';
import { Entries } from './entries.ts';
import { Relation } from './relation.ts';
import { Uids } from './uids.ts';
import type { Draft, Vertex } from './vertex.ts';

/** What the graph keeps of an entry: none of its values, only what follows from them. */
export interface EntryFacts {
  readonly dnId: DnId;
  readonly dn: string;
  readonly id: string | undefined;
  readonly selections: number[];
  readonly uids: readonly string[];
}

export function searchesOf(urls: readonly MemberUrl[]): Search[] {
  return urls.flatMap(({ condition }) => leavesOf(condition).filter((leaf) => leaf.type === 'search'));
}

/** The URL's one search, unless it is combined: it then has a condition that is tested on each entry when asked. */
export function plainSearchOf({ condition, tested }: MemberUrl): Search | undefined {
  if (tested.length > 0 || typeof condition === 'boolean' || isJunction(condition)) return undefined;
  return condition.type === 'search' ? condition : undefined;
}

/** The direct edges, and the changes that keep them consistent. Nothing that follows from nesting is stored. */
export class Topology {
  readonly model: GroupModel;
  readonly dnTable = new DnTable();
  readonly entries = new Entries();
  readonly vertices = new Map<DnId, Vertex>();
  readonly selections: Selections;
  readonly uids = new Uids();
  /** From a DN to the groups that store it. */
  readonly listed = new Relation();
  /** The part of `listed` whose DNs are groups. */
  readonly nested = new Relation();
  /** From a target to the virtual groups that name it. */
  readonly mirrored = new Relation();
  /** From an entry to the selections that select it. */
  readonly selected = new Relation();
  /** From a selection to the groups that have it as a plain URL. */
  readonly sourced = new Relation();
  /** The groups whose `member` values are computed. */
  readonly computed = new Set<Vertex>();
  readonly withCombinedUrls = new Set<Vertex>();
  readonly withMaskedValues = new Set<Vertex>();
  /** Whether entries' `uid` values are kept, which they are only once a group has `memberUid`. */
  hasUids = false;
  /** Counts changes to groups. */
  groupVersion = 0;
  #targetChanges = 0;

  constructor(model: GroupModel) {
    this.model = model;
    this.selections = new Selections(model.capabilities);
  }

  /** Changes whenever it may change which groups flow into which. */
  get nestingVersion(): number {
    return this.nested.changes + this.mirrored.changes + this.#targetChanges;
  }

  /** The groups that hold an entry by a stored value or a plain URL. One may be there twice. */
  holdersOf(dnId: DnId): DnId[] {
    const groups = this.listed.holdersOf(dnId);
    for (const selection of this.selected.holdersOf(dnId)) this.sourced.holdersOf(selection, groups);
    return this.hasUids ? this.uids.groupsOf(dnId, groups) : groups;
  }

  /** Undefined if the target is missing or itself virtual. */
  targetOf({ target }: Vertex): Vertex | undefined {
    const vertex = target && this.vertices.get(target.dnId);
    return vertex?.target ? undefined : vertex;
  }

  putEntry({ dnId, dn, id, selections, uids }: EntryFacts): void {
    this.dnTable.respell(dnId, dn);
    this.entries.set(dnId, id);
    this.selected.setHolders(dnId, selections);
    if (this.hasUids) this.uids.setOwned(dnId, uids);
  }

  /** Groups that store the DN go on doing so. */
  dropEntry(dnId: DnId): void {
    this.dropGroup(dnId);
    this.entries.delete(dnId);
    this.selected.setHolders(dnId, []);
    this.uids.setOwned(dnId, []);
  }

  putGroup(draft: Draft): void {
    const { vertex } = draft;
    const isNew = !this.#unlink(vertex.dnId);
    this.vertices.set(vertex.dnId, vertex);
    for (const search of searchesOf(vertex.urls)) this.selections.acquire(search);
    const plain = vertex.urls.flatMap((url) => plainSearchOf(url) ?? []);
    if (plain.length < vertex.urls.length) this.withCombinedUrls.add(vertex);
    if (vertex.group.computedAttributes.length > 0) this.computed.add(vertex);
    if (vertex.masked.length > 0) this.withMaskedValues.add(vertex);
    const sources = plain.flatMap((search) => this.selections.find(search)?.id ?? []);
    this.#setEdges(vertex.dnId, draft.members, draft.memberUids, sources, vertex.target?.dnId ?? NO_DN_ID);
    if (isNew) this.nested.setHolders(vertex.dnId, this.listed.holdersOf(vertex.dnId));
  }

  dropGroup(dnId: DnId): void {
    if (!this.#unlink(dnId)) return;
    this.vertices.delete(dnId);
    this.#setEdges(dnId, [], [], [], NO_DN_ID);
    this.nested.setHolders(dnId, []);
  }

  /** An entry that the graph has yet to hear of is left to its own event. */
  setSelected(search: Search, members: readonly DnId[]): void {
    const selection = this.selections.find(search);
    if (selection)
      this.selected.setMembers(
        selection.id,
        members.filter((dnId) => this.entries.has(dnId)),
      );
  }

  /** Ends a change. */
  sweep(): void {
    for (const { id } of this.selections.sweep()) this.selected.setMembers(id, []);
  }

  #setEdges(dnId: DnId, members: readonly DnId[], uids: readonly string[], sources: number[], target: DnId): void {
    this.listed.setMembers(dnId, members);
    this.nested.setMembers(
      dnId,
      members.filter((member) => this.vertices.has(member)),
    );
    this.uids.setListed(dnId, uids);
    this.sourced.setMembers(dnId, sources);
    this.mirrored.setMembers(dnId, target === NO_DN_ID ? [] : [target]);
    if (this.mirrored.holdersOf(dnId).length > 0) this.#targetChanges++;
    this.groupVersion++;
  }

  #unlink(dnId: DnId): boolean {
    const old = this.vertices.get(dnId);
    if (!old) return false;
    for (const search of searchesOf(old.urls)) this.selections.release(search);
    for (const set of [this.computed, this.withCombinedUrls, this.withMaskedValues]) set.delete(old);
    return true;
  }
}
