import { mapBounded } from '../../async/map-bounded.ts';
import type { Departure, PlannedCleanUp } from '../../groups/departure.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { type DnKey, depthOf, isWithin, rebaseDn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { CleanUpRewrites } from './clean-up-rewrites.ts';
import { DirectoryRewrites, type GraphAccess, type Watch } from './directory-rewrites.ts';
import { RecentDepartures } from './recent-departures.ts';
import { Redirects } from './redirects.ts';
import { type DnTerm, dnTermsOf, mirroringGroups, selectedEntries } from './referrers.ts';

/** A delete or a rename that the proxy has sent, or is about to send. */
export interface Expected {
  readonly departure: Departure;
  readonly cleanUp: CleanUpRewrites | undefined;
  /** What is known apart from the graph: nothing, that the directory must be asked, or that it reported success. */
  state: 'sent' | 'to-ask' | 'confirmed' | 'followed';
  readonly watches: Watch[];
}

/** A departure, with those who are expected to rewrite the references to it. */
export interface Move {
  readonly departure: Departure;
  readonly from: DnKey;
  /** Only its `uid` or the spelling of its DN has changed. */
  readonly keepsDn: boolean;
  readonly rewriters: readonly (CleanUpRewrites | Watch)[];
  readonly cleanUp: CleanUpRewrites | undefined;
  readonly watch: Watch;
  readonly graphs: WeakSet<GroupGraph>;
}

/** What an update has found in the directory, and what the graph is about to forget. */
interface Reading {
  readonly found: ReadonlyMap<DnKey, Entry>;
  readonly removed: readonly DnId[];
}

/**
 * The one rule for an entry that leaves its DN: references to that DN go on meaning the entry, until the proxy's
 * clean-up or the directory has rewritten them or is known not to. So a renamed entry keeps its groups at every moment,
 * and those of a deleted entry pass to nobody.
 */
export class References {
  readonly recent = new RecentDepartures();
  readonly #access: GraphAccess;
  readonly #directory: DirectoryRewrites;
  readonly #expected = new Set<Expected>();
  /** Oldest first. */
  #moves: Move[] = [];
  readonly #redirects = new WeakMap<GroupGraph, Redirects>();

  constructor(access: GraphAccess) {
    this.#access = access;
    this.#directory = new DirectoryRewrites(access);
  }

  expect(departure: Departure, plan?: PlannedCleanUp): Expected {
    const expected: Expected = { departure, cleanUp: plan && new CleanUpRewrites(plan), state: 'sent', watches: [] };
    this.#expected.add(expected);
    return expected;
  }

  forget(expected: Expected): void {
    if (this.#expected.delete(expected)) void expected.cleanUp?.end(this.#access);
  }

  /** A modify has succeeded. If it was expected to change the entry's `uid`, that has now happened. */
  modified(graph: GroupGraph, key: DnKey): void {
    for (const expected of this.#expected) {
      const { from, to } = expected.departure;
      if (expected.state === 'sent' && to === from && graph.schema.dnKey(from) === key) expected.state = 'confirmed';
    }
  }

  redirectsOf(graph: GroupGraph): Redirects {
    const redirects = this.#redirects.get(graph) ?? new Redirects(graph);
    this.#redirects.set(graph, redirects);
    return redirects;
  }

  /** A new graph cannot see an entry leave that left before it was loaded. */
  askAboutExpected(): void {
    for (const expected of this.#expected) if (expected.state === 'sent') expected.state = 'to-ask';
  }

  /** The moves that an update must follow: those that it found, and those known otherwise that this graph lacks. */
  async movesFor(graph: GroupGraph, reader: DirectoryReader, found: readonly Departure[]): Promise<Move[]> {
    this.#moves = this.#moves.filter(({ cleanUp, watch }) => cleanUp?.isPending || !watch.isSettled);
    this.redirectsOf(graph).prune();
    const missed = this.#moves.filter(({ graphs }) => !graphs.has(graph));
    const toAsk = [...this.#expected].filter(({ state }) => state === 'to-ask');
    await mapBounded(toAsk, (expected) => ask(expected, graph, reader));
    const open = [...this.#expected].flatMap((expected) => {
      const key = expected.state === 'followed' ? undefined : graph.schema.dnKey(expected.departure.from);
      return key ? { expected, key } : [];
    });
    const moves = found.flatMap((departure) => this.#moveOf(graph, departure, open) ?? []);
    for (const { expected } of open) {
      if (expected.state !== 'confirmed') continue;
      const move = this.#moveOf(graph, whereNow(graph, expected.departure), open);
      if (move) moves.push(move);
    }
    for (const move of moves) this.#moves.push(move);
    return [...missed, ...moves];
  }

  /**
   * A stored value may mean the entry that has left a DN or another that has taken it, and either guess could lift a
   * ban. So the new entry enters the graph only when the directory has had its time. Returns the groups to read again.
   */
  async settleReusedDns(graph: GroupGraph, reader: DirectoryReader, { found, removed }: Reading): Promise<string[]> {
    const reused = this.#moves.filter(({ departure: { id }, from, keepsDn, watch }) => {
      if (keepsDn || watch.isSettled) return false;
      const entry = found.get(from);
      if (!entry) return graph.hasEntry(from) && graph.idAt(from) !== id;
      return id === undefined || graph.capabilities.uniqueId?.of(entry) !== id;
    });
    if (reused.length === 0) return [];
    const unfollowed = reused.filter(({ graphs }) => !graphs.has(graph));
    this.redirectsOf(graph).offer(unfollowed, new Set(removed));
    const watches = reused.map(({ watch }) => watch);
    return this.#directory.finishNow(watches, graph, reader);
  }

  /** The groups that must be read again in the same update, so that `rewrite` is applied to them. */
  groupsToRewrite(graph: GroupGraph, moves: readonly Move[]): string[] {
    if (!moves.some(({ cleanUp }) => cleanUp)) return [];
    const terms = dnTermsOf(graph);
    return moves.flatMap(({ cleanUp, departure }) => cleanUp?.groupsNaming(graph, departure, terms) ?? []);
  }

  /** An entry that has just been read, with the URLs, target and `memberUid` that pending clean-up will leave it. */
  rewrite(graph: GroupGraph, stored: Entry, key: DnKey): Entry {
    if (this.#moves.length === 0 || !graph.model.mayBeGroup(key)) return stored;
    let entry = stored;
    for (const { cleanUp } of this.#moves) if (cleanUp?.isPending) entry = cleanUp.rewrite(graph, entry, key);
    return entry;
  }

  /** Carries memberships over the moves. It is part of the update's one step. */
  follow(graph: GroupGraph, moves: readonly Move[]): void {
    if (moves.length === 0) return;
    const redirects = this.redirectsOf(graph);
    const earlier = moves.filter(({ watch }) => watch.isStarted);
    const fresh = moves.filter(({ watch }) => !watch.isStarted);
    const leaving = fresh.filter(({ keepsDn }) => !keepsDn);
    for (const move of earlier) if (!move.keepsDn) redirects.add([move]);
    redirects.add(leaving);
    for (const move of moves) move.graphs.add(graph);
    const terms = dnTermsOf(graph);
    for (const move of leaving) {
      this.recent.add(move.from, move.departure);
      watchDefinitions(graph, move, terms);
    }
    this.#directory.start(fresh.map(({ watch }) => watch));
  }

  close(): void {
    this.#directory.close();
  }

  #moveOf(graph: GroupGraph, found: Departure, open: readonly { expected: Expected; key: DnKey }[]): Move | undefined {
    const from = graph.schema.dnKey(found.from) as DnKey;
    const isSameEntry = ({ id }: Departure): boolean => id === undefined || found.id === undefined || id === found.id;
    const causes = open.filter(({ expected, key }) =>
      key === from ? isSameEntry(expected.departure) : isWithin(from, key),
    );
    for (const { expected, key } of causes) if (key === from) expected.state = 'followed';
    // The graph cannot tell a delete from a move to where the service account does not look.
    const renamed = causes.find(({ expected }) => expected.departure.to !== undefined);
    const to = found.to ?? (renamed && rebaseDn(found.from, depthOf(renamed.key), renamed.expected.departure.to ?? ''));
    const expected = causes.map((cause) => cause.expected);
    const cleanUp = expected.find((each) => each.cleanUp)?.cleanUp;
    const keepsDn = to !== undefined && graph.schema.dnKey(to) === from;
    if (keepsDn && !cleanUp) return undefined;
    const watch = this.#directory.newWatch({ from: found.from, isOwnWrite: expected.some((each) => !each.cleanUp) });
    for (const each of expected) each.watches.push(watch);
    const rewriters = cleanUp ? [cleanUp, watch] : [watch];
    return { departure: { ...found, to }, from, keepsDn, rewriters, cleanUp, watch, graphs: new WeakSet() };
  }
}

async function ask(expected: Expected, { capabilities }: GroupGraph, reader: DirectoryReader): Promise<void> {
  const { id, from } = expected.departure;
  const { uniqueId } = capabilities;
  const entry = await reader.read(from, uniqueId ? [uniqueId.attribute] : NO_ATTRIBUTES);
  const isThere = entry !== undefined && (id === undefined || uniqueId?.of(entry) === id);
  if (expected.state === 'to-ask') expected.state = isThere ? 'sent' : 'confirmed';
}

/** The entry may have moved on since. */
function whereNow({ topology, dnTable, schema }: GroupGraph, departure: Departure): Departure {
  const from = dnTable.find(schema.dnKey(departure.from));
  const place =
    departure.id === undefined ? undefined : topology.entries.withId(departure.id).find((at) => at !== from);
  return place ? { ...departure, to: dnTable.dnOf(place) } : departure;
}

/** Adds the referrers other than lists of members: targets, and the entries that a URL such as `(manager=DN)` tests. */
function watchDefinitions(graph: GroupGraph, { departure, from, cleanUp, watch }: Move, terms: DnTerm[]): void {
  const to = departure.to === undefined ? undefined : graph.schema.dnKey(departure.to);
  for (const group of mirroringGroups(graph, (target) => isWithin(graph.dnTable.keyOf(target), from))) {
    watch.add(group, !cleanUp);
  }
  const oldDnOf = ({ value }: DnTerm): string | undefined => {
    if (!value) return to === undefined ? departure.from : undefined;
    if (isWithin(value.key, from)) return value.dn;
    return to && isWithin(value.key, to) ? rebaseDn(value.dn, depthOf(to), departure.from) : undefined;
  };
  for (const term of terms) {
    const oldDn = oldDnOf(term);
    const isOwnWork = cleanUp?.plan.maintains(term.search.base, term.attribute);
    if (oldDn !== undefined) watch.add(selectedEntries(graph, term, oldDn), !isOwnWork);
  }
}
