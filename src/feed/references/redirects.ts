import type { Departure } from '../../groups/departure.ts';
import { type DnId, NO_DN_ID } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Draft } from '../../groups/graph/vertex.ts';
import { depthOf, ROOT_KEY, rebaseDn } from '../../ldap/dn.ts';
import { type Holder, holderAt, holderOf } from './referrers.ts';

/** Whoever is expected to rewrite the references to an entry that has left: the proxy's clean-up, or the directory. */
export interface Rewriter {
  /** False once its work is done or given up. */
  readonly isPending: boolean;
  /** Tells it that a group lists the old DN. True if it is going to rewrite that value. */
  claims(graph: GroupGraph, group: Holder, oldDn: string): boolean;
}

export interface Redirection {
  readonly departure: Departure;
  /** The first to claim a value has it. */
  readonly rewriters: readonly Rewriter[];
}

interface Redirect {
  readonly rewriters: readonly Rewriter[];
  /** `NO_DN_ID` if the entry was deleted. */
  to: DnId;
}

/** Makes one graph count a stored DN as the entry that had it, for as long as that value is about to be rewritten. */
export class Redirects {
  readonly #graph: GroupGraph;
  readonly #byOldDn = new Map<DnId, Redirect>();

  constructor(graph: GroupGraph) {
    this.#graph = graph;
  }

  /** Moves the memberships. The departures count as simultaneous, so two entries may have swapped DNs. */
  add(redirections: readonly Redirection[]): void {
    const { topology, dnTable } = this.#graph;
    const added = this.#listedAmong(redirections);
    for (const earlier of this.#byOldDn.values()) earlier.to = added.get(earlier.to)?.to ?? earlier.to;
    const edits = new Map<DnId, { gained: Set<DnId>; lost: DnId[] }>();
    for (const [from, redirect] of added) {
      const holders = topology.listed.holdersOf(from);
      if (holders.length > 0) this.#byOldDn.set(from, redirect);
      for (const holder of holders) {
        if (!this.#isClaimed(redirect.rewriters, holderAt(this.#graph, holder), dnTable.dnOf(from))) continue;
        const edit = edits.get(holder) ?? { gained: new Set(), lost: [] };
        edits.set(holder, edit);
        edit.lost.push(from);
        if (redirect.to !== NO_DN_ID) edit.gained.add(redirect.to);
      }
    }
    for (const [holder, { gained, lost }] of edits) {
      const removed = lost.filter((dnId) => !gained.has(dnId));
      topology.editMembers(holder, [...gained], removed);
    }
  }

  /** Tells the rewriters which groups list the departed entries, as `add` does, but moves no membership. */
  offer(redirections: readonly Redirection[], except: ReadonlySet<DnId>): void {
    const { topology, dnTable } = this.#graph;
    for (const [from, { rewriters }] of this.#listedAmong(redirections)) {
      for (const holder of topology.listed.holdersOf(from)) {
        if (!except.has(holder)) this.#isClaimed(rewriters, holderAt(this.#graph, holder), dnTable.dnOf(from));
      }
    }
  }

  /** A group that has just been read, as it will be once its values are rewritten. */
  apply(draft: Draft): Draft {
    if (this.#byOldDn.size === 0 || !draft.members.some((dnId) => this.#byOldDn.has(dnId))) return draft;
    const holder = holderOf(draft.vertex);
    const members = draft.members.map((dnId) => {
      const redirect = this.#byOldDn.get(dnId);
      return redirect && this.#isClaimed(redirect.rewriters, holder, this.#graph.dnTable.dnOf(dnId))
        ? redirect.to
        : dnId;
    });
    return { ...draft, members: members.filter((dnId) => dnId !== NO_DN_ID) };
  }

  /** What a stored DN may count as. Undefined if it is not redirected. */
  targetOf(stored: DnId): DnId | undefined {
    const redirect = this.#byOldDn.get(stored);
    return redirect?.rewriters.some(({ isPending }) => isPending) ? redirect.to : undefined;
  }

  /** Forgets the redirects that have ended. */
  prune(): void {
    for (const dnId of this.#byOldDn.keys()) if (this.targetOf(dnId) === undefined) this.#byOldDn.delete(dnId);
  }

  #isClaimed(rewriters: readonly Rewriter[], holder: Holder, oldDn: string): boolean {
    return rewriters.some((rewriter) => rewriter.isPending && rewriter.claims(this.#graph, holder, oldDn));
  }

  /** A redirect for each departed entry, or entry below one, that a group lists. */
  #listedAmong(redirections: readonly Redirection[]): Map<DnId, Redirect> {
    const { dnTable, schema, topology } = this.#graph;
    const redirects = new Map<DnId, Redirect>();
    const tops = redirections.map((each) => {
      const key = schema.dnKey(each.departure.from) ?? ROOT_KEY;
      return { ...each, top: dnTable.find(key), depth: depthOf(key) };
    });
    // The deepest first: an entry that went its own way did not go along with its superior.
    for (const { departure, rewriters, top, depth } of tops.sort((a, b) => b.depth - a.depth)) {
      for (const from of top === NO_DN_ID ? [] : dnTable.subtreeOf(top)) {
        if (redirects.has(from) || topology.listed.holdersOf(from).length === 0) continue;
        const dn = departure.to && rebaseDn(dnTable.dnOf(from), depth, departure.to);
        const key = dn === undefined ? undefined : schema.dnKey(dn);
        redirects.set(from, { rewriters, to: key === undefined ? NO_DN_ID : dnTable.intern(key, dn) });
      }
    }
    return redirects;
  }
}
