import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Depth } from '../../groups/graph/membership.ts';
import { computes, type Vertex } from '../../groups/graph/vertex.ts';
import type { MemberAttribute } from '../../groups/vocabulary.ts';
import { type DnKey, parentKey } from '../../ldap/dn.ts';
import { mapKnown } from './deferred-reads.ts';
import { alternativeDnIn } from './dn-matching.ts';
import type { MembershipAnswer, MemberView } from './member-view.ts';

/** Whether the proxy has anything to add to this attribute. Following nesting adds nothing to a plain list of people. */
export function addsMembers(graph: GroupGraph, vertex: Vertex, attribute: MemberAttribute, isNested: boolean): boolean {
  if (!computes(vertex, attribute, isNested)) return false;
  const { computedAttributes, storedAttributes } = vertex.group;
  if (computedAttributes.length > 0 || storedAttributes.length > 1) return true;
  return graph.nestsGroups(vertex) || !graph.isComplete(vertex);
}

/** A virtual group answers for its target's nested members, whatever the settings. */
export function depthOf(vertex: Vertex, isNested: boolean): Depth {
  return isNested || vertex.target ? 'nested' : 'direct';
}

/** The assertion that a group's `member`, `memberUid` or the like has a value, as far as computed members decide it. */
export class MemberAssertion {
  /** Undefined if the attribute holds DNs and the value is none. */
  static of(
    view: MemberView,
    attribute: MemberAttribute,
    value: string,
    isNested: boolean,
  ): OrUnknown<MemberAssertion | undefined> {
    const { graph } = view;
    const assertion = (dnIds: readonly DnId[], key?: DnKey, text = value): MemberAssertion =>
      new MemberAssertion(view, attribute, text, isNested, dnIds, key);
    if (attribute === 'memberUid') {
      // The directory ignores extra spaces, so someone who logs in as "eve " must not slip past a ban on eve.
      const uid = graph.entriesWithUid(value).length > 0 ? value : value.replace(/ +/g, ' ').replace(/^ | $/g, '');
      return assertion(graph.entriesWithUid(uid), undefined, uid);
    }
    const entry = view.isAlternativeDn(value) ? view.read(alternativeDnIn(value) ?? value) : { dn: value };
    if (entry === UNKNOWN) return UNKNOWN;
    if (!entry) return assertion([]);
    const key = graph.schema.dnKey(entry.dn);
    if (key === undefined) return undefined;
    const dnId = view.identifyAsserted(key, entry.dn);
    return dnId === UNKNOWN ? UNKNOWN : assertion([dnId], key, entry.dn);
  }

  readonly #view: MemberView;
  readonly #attribute: MemberAttribute;
  readonly #value: string;
  readonly #isNested: boolean;
  /** The entries that the value names. Several may share a `uid`. */
  readonly #dnIds: readonly DnId[];
  readonly #key: DnKey | undefined;

  private constructor(
    view: MemberView,
    attribute: MemberAttribute,
    value: string,
    isNested: boolean,
    dnIds: readonly DnId[],
    key: DnKey | undefined,
  ) {
    this.#view = view;
    this.#attribute = attribute;
    this.#value = value;
    this.#isNested = isNested;
    this.#dnIds = dnIds;
    this.#key = key;
  }

  /** The groups for which it is TRUE. */
  holders(): OrUnknown<Vertex[]> {
    const holders = mapKnown(this.#dnIds, (dnId) => this.#holdersOf(dnId));
    return holders === UNKNOWN ? UNKNOWN : holders.flat();
  }

  /** For a group that computes the attribute. */
  answerFor(vertex: Vertex): OrUnknown<MembershipAnswer> {
    const view = this.#view;
    const depth = depthOf(vertex, this.#isNested);
    const access = view.viewer.accessToGroup(vertex);
    const answers = mapKnown(this.#dnIds, (dnId): OrUnknown<MembershipAnswer> => {
      const isShown = this.#isShown(dnId);
      if (isShown === UNKNOWN) return UNKNOWN;
      if (isShown) return view.isIn(vertex, dnId, depth);
      // A group may list someone of another directory, who is no less a member for being unreadable here.
      const isForeignMember = this.#isForeign && view.graph.membership(vertex, dnId, depth) === 'yes';
      return isForeignMember ? 'hidden' : this.#answerWithoutEntry();
    });
    if (answers === UNKNOWN || access === 'unknown') return UNKNOWN;
    if (answers.includes('yes')) return 'yes';
    const isUnresolved = this.#attribute !== 'memberUid' && this.#key === undefined;
    if (access === 'no' || isUnresolved || answers.includes('hidden')) return 'hidden';
    return view.graph.isComplete(vertex, depth) ? 'no' : 'incomplete';
  }

  #holdersOf(dnId: DnId): OrUnknown<readonly Vertex[]> {
    const { graph, viewer } = this.#view;
    const isNested = this.#isNested;
    const { all, direct } = graph.membershipsOf(dnId);
    const groups = isNested ? all : [...direct.filter(({ target }) => !target), ...all.filter(({ target }) => target)];
    const holders = groups.filter((vertex) => computes(vertex, this.#attribute, isNested));
    if (holders.length === 0) return holders;
    const visible = viewer.isSelf(dnId) ? holders : viewer.visibleGroups(holders);
    const isShown = this.#isShown(dnId);
    if (isShown === UNKNOWN) return UNKNOWN;
    return isShown ? visible : [];
  }

  /** Whether the client may read the entry, and for `memberUid` that `uid` of it. */
  #isShown(dnId: DnId): OrUnknown<boolean> {
    const view = this.#view;
    const key = this.#key;
    if (key !== undefined && view.graph.dnTable.keyOf(dnId) !== key && !view.isMissing(key)) {
      const entry = this.#namesNothing(key) ? undefined : view.read(this.#value);
      return entry === UNKNOWN ? UNKNOWN : entry !== undefined;
    }
    const readable = view.readable([dnId]);
    if (readable === UNKNOWN) return UNKNOWN;
    if (readable.length === 0 || key !== undefined) return readable.length > 0;
    const uids = view.uidsOf(dnId);
    return uids === UNKNOWN ? UNKNOWN : uids.includes(this.#value);
  }

  /**
   * An entry that the client cannot read may be a member. A missing one is none, and the client may know that if it can
   * read the nearest entry above, since the directory would then tell it the same.
   */
  #answerWithoutEntry(): OrUnknown<MembershipAnswer> {
    const view = this.#view;
    let key = this.#key;
    if (key !== undefined && this.#namesNothing(key)) return 'no';
    if (key === undefined || !view.isMissing(key)) return 'hidden';
    while (key !== undefined && view.isMissing(key)) key = parentKey(key);
    const readable = view.readable([view.graph.dnTable.find(key)]);
    if (readable === UNKNOWN) return UNKNOWN;
    return readable.length > 0 ? 'no' : 'hidden';
  }

  /** The placeholder, the empty DN, and a DN that this directory cannot hold. */
  #namesNothing(key: DnKey): boolean {
    return this.#isForeign || this.#view.graph.model.memberKey(key) === undefined;
  }

  /** Whether the value is a DN outside all of the directory's naming contexts. */
  get #isForeign(): boolean {
    const { bases } = this.#view.graph.model;
    return this.#key !== undefined && bases.namingContexts.length > 0 && !bases.namingContextOf(this.#key);
  }
}

/** Enough to find a readable member of nearly any group, without asking about all of a large one. */
const FIRST_TRIED = 8;

/** Whether some computed value of the attribute passes the test. Without a test, whether there is a value at all. */
export function hasValue(
  view: MemberView,
  vertex: Vertex,
  attribute: MemberAttribute,
  depth: Depth,
  test: (value: string) => boolean = () => true,
): OrUnknown<MembershipAnswer> {
  const { graph, viewer } = view;
  const access = viewer.accessToGroup(vertex);
  if (access === 'unknown') return UNKNOWN;
  const own = access === 'no' && view.holdsSelf(vertex, depth) ? [viewer.self] : [];
  const members = access === 'yes' ? graph.membersOf(vertex, depth) : own;
  const valuesOf = (dnId: DnId): readonly string[] =>
    attribute === 'memberUid' ? graph.uidsOf(dnId) : [graph.dnTable.dnOf(dnId)];
  const shownValues = (dnIds: readonly DnId[]): OrUnknown<string[]> => {
    const readable = view.readable(dnIds);
    if (readable === UNKNOWN) return UNKNOWN;
    const values = mapKnown(readable, (dnId) => (attribute === 'memberUid' ? view.uidsOf(dnId) : valuesOf(dnId)));
    return values === UNKNOWN ? UNKNOWN : values.flat();
  };
  const first: DnId[] = [];
  for (const dnId of members) if (valuesOf(dnId).some(test) && first.push(dnId) === FIRST_TRIED) break;
  let shown = shownValues(first);
  if (shown !== UNKNOWN && !shown.some(test)) shown = shownValues(members);
  if (shown === UNKNOWN) return UNKNOWN;
  if (shown.some(test)) return 'yes';
  // Any hidden value counts, whether or not it passes, or the test could be used to spell it out.
  const existing = members.filter((dnId) => !view.isMissing(graph.dnTable.keyOf(dnId)));
  if (access === 'no' || existing.flatMap(valuesOf).length > shown.length) return 'hidden';
  return graph.isComplete(vertex, depth) ? 'no' : 'incomplete';
}
