import { UNKNOWN } from '../../access/access.ts';
import { type EntryName, EntrySet, NumberedName } from '../../access/entry-name.ts';
import type { Finder } from '../../access/finder.ts';
import { NAMES_PER_SEARCH } from '../../access/name-filter.ts';
import { yieldToEventLoop } from '../../async/yielding.ts';
import type { DnId, DnTable } from '../../groups/graph/dn-table.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { Message } from '../../ldap/wire/message.ts';
import { type Condition, Subject } from '../plan/literals.ts';
import { ByResidual, filterOf, isRuledOutByClass, residualOf } from '../plan/residual.ts';
import type { MemberView } from '../values/member-view.ts';
import { identify, meet } from './unmet-entries.ts';

/** An entry that may match. A bare number takes less memory in a long list. */
export type Candidate = EntryName | DnId;

/** It may throw to end the search. */
export type OnMatch = (entry: Message, name: EntryName) => void;

export function nameOfCandidate(candidate: Candidate, dnTable: DnTable): EntryName {
  return typeof candidate === 'number' ? new NumberedName(dnTable, candidate) : candidate;
}

export interface Fetching {
  /** Matches come in any order, each with its place in the list. */
  onMatch(entry: Message, name: EntryName, index: number): void;
  /** Whether the search gets an entry of this name in some other way, so that a renamed candidate must not give it too. */
  isAccountedFor?(name: EntryName): boolean;
}

/** True for the first candidate that turns out to have moved to this name, unless another candidate has it already. */
type Claim = (name: EntryName) => boolean;

interface Item {
  name: EntryName;
  readonly index: number;
  /** Tells which entry had the DN when the group terms were decided. Undefined if the graph had not met one. */
  decidedFor: number | undefined;
}

/**
 * What is asked for at one time. It should fit in the sockets' buffers, since each request that a slow client holds up
 * keeps one of the directory's threads waiting. The first requests are few, because an entry may hold a photograph.
 */
const WINDOW = { first: 100, most: 8000, bytes: 1024 * 1024 } as const;
/** Candidates that are decided without letting other clients in between. */
const SLICE = 400;
/** An entry is followed through this many renames within one search. */
const MOST_MOVES = 8;

/** Asks the directory for entries by name, each with the real terms that the graph leaves open for it. */
export class Fetcher {
  /** In bytes, of those seen so far. */
  largestEntry = 0;
  readonly #view: MemberView;
  readonly #condition: Condition;
  readonly #finder: Finder;
  readonly #deadline: number;
  #asked = 0;

  /** `deadline` is by `performance.now()`. */
  constructor(view: MemberView, condition: Condition, finder: Finder, deadline: number) {
    this.#view = view;
    this.#condition = condition;
    this.#finder = finder;
    this.#deadline = deadline;
  }

  /** How many candidates may be under way. */
  get window(): number {
    if (this.largestEntry === 0) return Math.min(SLICE, WINDOW.first + this.#asked);
    return Math.max(NAMES_PER_SEARCH, Math.min(WINDOW.most, Math.floor(WINDOW.bytes / this.largestEntry)));
  }

  requireTime(): void {
    const isLate = this.#deadline !== Number.POSITIVE_INFINITY && performance.now() > this.#deadline;
    if (isLate) throw new LdapError(ResultCode.timeLimitExceeded, '');
  }

  /** Keeps a window of candidates under way, so that a distant directory is never idle. `pace` may hold that up. */
  async fetchAll(
    candidates: readonly Candidate[],
    fetching: Fetching,
    pace?: () => Promise<void> | undefined,
  ): Promise<void> {
    const claim = this.#claimAmong(candidates, fetching);
    const running: { readonly start: number; readonly done: Promise<void> }[] = [];
    for (let at = 0; at < candidates.length; ) {
      const size = Math.min(SLICE, this.window);
      const oldest = running[0];
      if (oldest && at + size - oldest.start > this.window) {
        await running.shift()?.done;
        this.#asked = at;
        continue;
      }
      if (at > 0) await yieldToEventLoop();
      await pace?.();
      const done = this.#fetch(this.#itemsOf(candidates, at, size), fetching, claim);
      // It is awaited later, and a rejection that nobody listens to would end the process.
      done.catch(() => undefined);
      running.push({ start: at, done });
      at += size;
    }
    for (const { done } of running) await done;
  }

  #itemsOf(candidates: readonly Candidate[], start: number, count: number): Item[] {
    const { dnTable } = this.#view.graph;
    return candidates.slice(start, start + count).map((each, index) => ({
      name: nameOfCandidate(each, dnTable),
      index: start + index,
      decidedFor: undefined,
    }));
  }

  /** An entry that turns out to be new to the graph, or to have moved, is decided again once the graph has read it. */
  async #fetch(all: readonly Item[], { onMatch }: Fetching, claim: Claim): Promise<void> {
    const view = this.#view;
    const { entries } = view.graph.topology;
    let items = all;
    for (let moves = 0; items.length > 0; moves++) {
      if (moves > MOST_MOVES) throw new LdapError(ResultCode.busy, 'an entry keeps being renamed; try again');
      this.requireTime();
      const { classes, unmet } = await view.viewer.resolve(() => this.#decide(items));
      const absent: Item[] = [];
      const onFound = (entry: Message, item: Item): void => {
        this.largestEntry = Math.max(this.largestEntry, entry.end - entry.start);
        const dnId = identify(view, item.name);
        if (dnId !== undefined && item.decidedFor === entries.digestAt(dnId)) onMatch(entry, item.name, item.index);
        else unmet.push(item);
      };
      const searches = classes.map(({ residual, items: each }) =>
        this.#finder.find(each, { filter: filterOf(residual), onFound, onAbsent: (item) => absent.push(item) }),
      );
      await Promise.all(searches);
      items = unmet.length + absent.length > 0 ? await this.#follow(unmet, absent, claim) : [];
    }
  }

  /** Sorts the items by what the directory has left to decide. Those that the graph rejects are dropped. */
  #decide(items: readonly Item[]) {
    const view = this.#view;
    const byResidual = new ByResidual<Item>();
    const unmet: Item[] = [];
    let isKnown = true;
    for (const item of items) {
      const dnId = identify(view, item.name);
      item.decidedFor = dnId === undefined ? undefined : view.graph.topology.entries.digestAt(dnId);
      // A group may list a DN that has no entry. That is read only if the directory proves to have one.
      if (dnId === undefined && !(item.name instanceof NumberedName)) {
        unmet.push(item);
        continue;
      }
      // The graph may have numbered the DN since it came. Only by that number is a renamed entry known again.
      if (dnId !== undefined && dnId !== item.name.dnId) item.name = new NumberedName(view.graph.dnTable, dnId);
      const subject = new Subject(view.graph, dnId ?? item.name.dnId);
      const residual = residualOf(this.#condition, subject);
      if (residual === UNKNOWN) isKnown = false;
      else if (residual === false) {
        if (dnId === undefined) unmet.push(item);
      } else if (!isRuledOutByClass(residual, subject, view.graph)) byResidual.add(residual, item);
    }
    return isKnown ? { classes: [...byResidual.classes], unmet } : UNKNOWN;
  }

  /** The items to ask for again, each under the name that it now has. */
  async #follow(unmet: readonly Item[], absent: readonly Item[], claim: Claim): Promise<Item[]> {
    const { entries } = this.#view.graph.topology;
    const all = [...unmet, ...absent];
    const names = await meet(
      this.#view,
      all.map(({ name }) => name),
    );
    return all.flatMap(({ name: old, index }, at) => {
      const name = names[at];
      if (!name) return [];
      const isThere = at < unmet.length || (name.key !== old.key && entries.has(name.dnId));
      const isWanted = isThere && (name.key === old.key || claim(name));
      return isWanted ? { name, index, decidedFor: undefined } : [];
    });
  }

  #claimAmong(candidates: readonly Candidate[], { isAccountedFor }: Fetching): Claim {
    let taken: EntrySet | undefined;
    return (name) => {
      if (!taken) {
        taken = new EntrySet();
        for (const each of candidates) taken.add(nameOfCandidate(each, this.#view.graph.dnTable));
      }
      return !isAccountedFor?.(name) && taken.add(name);
    };
  }
}
