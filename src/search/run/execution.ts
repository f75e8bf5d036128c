import { UNKNOWN } from '../../access/access.ts';
import { anyReadableEntry, Finder, type Frame, isCutShort, NAMES_PER_SEARCH } from '../../access/finder.ts';
import { yieldToEventLoop } from '../../async/yielding.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { Channel, OnResponse } from '../../ldap/channel.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { equality, or } from '../../ldap/filter/filter.ts';
import { realTerm } from '../../ldap/filter/formula.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import { type Control, pagedResults, pageOf } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { encodeSearchRequest } from '../../ldap/wire/requests.ts';
import { decodeResult, entryDnOf, resultCodeOf } from '../../ldap/wire/responses.ts';
import { type Condition, Subject } from '../plan/literals.ts';
import type { Plan } from '../plan/plan.ts';
import { ByResidual, filterOf, implies, type Residual, residualOf } from '../plan/residual.ts';
import type { MemberView } from '../values/member-view.ts';

export interface ExecutionContext {
  readonly channel: Channel;
  readonly view: MemberView;
  readonly condition: Condition;
  readonly plan: Plan;
  /** Those of the client's controls that every request carries. */
  readonly controls: readonly Control[];
  /** By `performance.now()`. */
  readonly deadline: number;
  readonly onReference: OnResponse | undefined;
}

/** It may throw to end the search. */
export type OnMatch = (entry: Message, key: DnKey) => void;

/** A DN, or its name in the graph, which spares looking it up. */
export type Candidate = string | DnId;

export interface Sifted {
  /** All further entries that may match. */
  readonly candidates: readonly Candidate[];
  /** What the search ends with: a limit, if the directory cut short a part that no group bounds. */
  readonly result: LdapResult;
}

export const SUCCESS: LdapResult = { code: ResultCode.success };
/**
 * What is asked for at one time. It should fit in the sockets' buffers, since each request that a slow client holds up
 * keeps one of the directory's threads waiting.
 */
const CHUNK = { mostEntries: 400, bytes: 256 * 1024 } as const;
const UPSTREAM_PAGE = 500;
/** Each takes a bit for every name in the graph. */
const MAX_KEPT_BOUNDS = 4;
const MAX_SORTED_BY_NAME = 1000;

/** Runs a plan. The directory returns every entry and decides every real term, as the client. */
export class Execution {
  readonly finder: Finder;
  readonly #context: ExecutionContext;
  readonly #frame: Frame;
  /** What a sieve has returned, kept only where something may return it again. */
  #seen: Set<DnKey | undefined> | undefined;
  readonly #undecided: string[] = [];
  #largestEntry = 0;

  constructor(context: ExecutionContext, frame: Frame) {
    const { channel, view, controls, onReference } = context;
    this.#context = context;
    this.#frame = frame;
    this.finder = new Finder(channel, view.graph.capabilities, frame, controls, onReference);
  }

  /** How many candidates to fetch next: one request's worth, unless entries have proved small. */
  get chunkSize(): number {
    const fitting = this.#largestEntry > 0 ? Math.floor(CHUNK.bytes / this.#largestEntry) : 0;
    return Math.max(NAMES_PER_SEARCH, Math.min(CHUNK.mostEntries, fitting));
  }

  /** Runs the plan's own searches. With `mayPage`, one that the directory cuts short is repeated in pages. */
  async sift(onMatch: OnMatch, mayPage = false): Promise<Sifted> {
    const { plan } = this.#context;
    if (plan.named.length > 0 || mayPage) this.#seen = new Set();
    if (plan.trialSize > 0) {
      const code = resultCodeOf(await this.#sieve(plan.relaxed, plan.trialSize, [], onMatch));
      if (code === ResultCode.success) return { candidates: this.#undecided, result: SUCCESS };
    }
    const result =
      plan.rest === false ? SUCCESS : decodeResult(await this.#sieveWhole(plan.rest, mayPage, [], onMatch));
    const named = await this.#unseenNamed();
    return { candidates: this.#undecided.length > 0 ? [...this.#undecided, ...named] : named, result };
  }

  /** The DNs of all entries that may match, in the order in which the directory returns them under `sort`. */
  async listSorted(sort: Control, mayPage: boolean): Promise<{ candidates: string[]; done: Message }> {
    const { plan, view } = this.#context;
    const { dnAttribute, schema } = view.graph.capabilities;
    const candidates = this.#undecided;
    const seen = new Set<DnKey | undefined>();
    const dnIds = plan.kind === 'named' && dnAttribute ? await this.#unseenNamed() : [];
    const named = dnIds.map((dnId) => view.graph.dnTable.dnOf(dnId));
    const isFew = dnAttribute && named.length > 0 && named.length <= MAX_SORTED_BY_NAME;
    const sent = isFew ? realTerm(or(named.map((dn) => equality(dnAttribute, dn)))) : plan.relaxed;
    const keep = (entry: Message): void => void candidates.push(entryDnOf(entry));
    this.#seen = seen;
    const done = await this.#sieveWhole(sent, mayPage || plan.kind === 'named', [sort], keep);
    // One whose name the client may not test is better out of order than lost.
    if (isFew) candidates.push(...named.filter((dn) => !seen.has(schema.dnKey(dn))));
    return { candidates, done };
  }

  /** Decides some candidates. Matches come in any order, each with its place in the list. */
  async fetch(
    candidates: readonly Candidate[],
    onMatch: (entry: Message, key: DnKey, index: number) => void,
  ): Promise<void> {
    const { view, condition, deadline } = this.#context;
    const { graph } = view;
    const { dnTable, schema } = graph;
    if (performance.now() > deadline) throw new LdapError(ResultCode.timeLimitExceeded, '');
    const { classes } = await view.viewer.resolve(() => {
      let isKnown = true;
      const byResidual = new ByResidual<{ dn: string; key: DnKey; index: number }>();
      candidates.forEach((candidate, index) => {
        const isName = typeof candidate === 'number';
        const key = isName ? dnTable.keyOf(candidate) : schema.dnKey(candidate);
        if (key === undefined) return;
        const residual = residualOf(condition, new Subject(graph, isName ? candidate : dnTable.find(key)));
        if (residual === UNKNOWN) isKnown = false;
        else if (residual !== false)
          byResidual.add(residual, { dn: isName ? dnTable.dnOf(candidate) : candidate, key, index });
      });
      return isKnown ? byResidual : UNKNOWN;
    });
    const finding = [...classes].map(({ residual, items }) =>
      this.finder.find(items, filterOf(residual), (entry, { key, index }) => {
        this.#largestEntry = Math.max(this.#largestEntry, entry.end - entry.start);
        onMatch(entry, key, index);
      }),
    );
    // A long run of candidates that the graph alone rejects must not hold up other clients.
    await (finding.length > 0 ? Promise.all(finding) : yieldToEventLoop());
  }

  /** Finds every match. `pace` is awaited between chunks. */
  async run(onMatch: OnMatch, pace: () => Promise<void> | undefined, mayPage = false): Promise<LdapResult> {
    const { candidates, result } = await this.sift(onMatch, mayPage);
    for (let at = 0; at < candidates.length; ) {
      await pace();
      const chunk = candidates.slice(at, at + this.chunkSize);
      await this.fetch(chunk, onMatch);
      at += chunk.length;
    }
    if (!this.finder.isBaseAccepted) await this.finder.requireBase();
    return result;
  }

  /** The plan's named entries, each once, but for those that a sieve has returned. */
  async #unseenNamed(): Promise<DnId[]> {
    const { plan, view } = this.#context;
    const { dnTable } = view.graph;
    let found: DnId[] = [];
    for (const [index, bound] of plan.named.entries()) {
      if (index > 0) await yieldToEventLoop();
      const more = bound.names(plan.named.length <= MAX_KEPT_BOUNDS);
      found = index > 0 ? dnTable.distinct(found.concat(more)) : more;
    }
    return found.filter((dnId) => !this.#seen?.has(dnTable.keyOf(dnId)) && this.finder.mayReach(dnTable.keyOf(dnId)));
  }

  async #sieveWhole(sent: Residual, mayPage: boolean, extra: readonly Control[], onMatch: OnMatch): Promise<Message> {
    let done = await this.#sieve(sent, 0, extra, onMatch);
    if (mayPage && isCutShort(resultCodeOf(done))) {
      let cookie: Buffer | undefined;
      do {
        done = await this.#sieve(sent, 0, [...extra, pagedResults(UPSTREAM_PAGE, cookie)], onMatch);
        cookie = resultCodeOf(done) === ResultCode.success ? pageOf(done.controls)?.cookie : undefined;
      } while (cookie?.length);
    }
    return done;
  }

  /** Has the directory search for `sent`, and tests what comes. Throws unless it succeeds or meets a limit. */
  async #sieve(sent: Residual, sizeLimit: number, extra: readonly Control[], onMatch: OnMatch): Promise<Message> {
    const { channel, controls, onReference, view, condition } = this.#context;
    const { graph } = view;
    const search = encodeSearchRequest({
      ...this.#frame,
      sizeLimit,
      filter: filterOf(sent) ?? anyReadableEntry(graph.capabilities),
    });
    const done = await channel.request(search, extra.length > 0 ? [...controls, ...extra] : controls, (response) => {
      if (response.tag !== Op.searchResultEntry) return onReference?.(response);
      const dn = entryDnOf(response);
      const key = graph.schema.dnKey(dn);
      if (key === undefined)
        throw new LdapError(ResultCode.other, 'the directory returned an entry whose name is no DN');
      if (this.#seen?.has(key)) return;
      this.#seen?.add(key);
      const residual = residualOf(condition, new Subject(graph, graph.dnTable.find(key)));
      if (residual === UNKNOWN || (residual !== false && !implies(sent, residual))) this.#undecided.push(dn);
      else if (residual !== false) onMatch(response, key);
    });
    const code = resultCodeOf(done);
    const isLimit = isCutShort(code) || code === ResultCode.timeLimitExceeded;
    if (code !== ResultCode.success && !isLimit) throw LdapError.from(decodeResult(done));
    this.finder.isBaseAccepted = true;
    return done;
  }
}
