import { UNKNOWN } from '../../access/access.ts';
import { type EntryName, EntrySet, NumberedName, nameOfEntry } from '../../access/entry-name.ts';
import { anyReadableEntry, Finder, isCutShort } from '../../access/finder.ts';
import { NAMES_PER_SEARCH } from '../../access/name-filter.ts';
import { yieldToEventLoop } from '../../async/yielding.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import { type Channel, type OnResponse, probeEntry } from '../../ldap/channel.ts';
import { equality, or } from '../../ldap/filter/filter.ts';
import { junction, type RealTerm, realTerm } from '../../ldap/filter/formula.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import { type Control, pagedResults, pageOf } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { encodeSearchRequest, type SearchFields } from '../../ldap/wire/requests.ts';
import { decodeResult, resultCodeOf } from '../../ldap/wire/responses.ts';
import { type Condition, Subject } from '../plan/literals.ts';
import type { Plan } from '../plan/plan.ts';
import { filterOf, implies, type Residual, residualOf } from '../plan/residual.ts';
import type { MemberView } from '../values/member-view.ts';
import { type Candidate, Fetcher, type OnMatch } from './fetcher.ts';
import { identify } from './unmet-entries.ts';
import { urlSearchOf } from './url-searches.ts';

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

/** What is left to do once a plan's searches have run. */
export interface Remainder {
  /** All further entries that may match. */
  readonly candidates: readonly Candidate[];
  /** What the search ends with: a limit, if the directory cut short a part that no group bounds. */
  readonly result: LdapResult;
}

export const SUCCESS: LdapResult = { code: ResultCode.success };
const UPSTREAM_PAGE = 500;
/** Each takes a bit for every DN in the graph. */
const MAX_KEPT_BOUNDS = 4;
const MAX_SORTED_BY_NAME = 1000;

/**
 * The outcome for an entry that a search for `sent` has returned. Undefined if it cannot be told yet: the graph has not
 * met the entry, the client's access to a group is not known, or the directory has a further term to test.
 */
export function isMatch(view: MemberView, condition: Condition, sent: Residual, name: EntryName): boolean | undefined {
  const dnId = identify(view, name);
  const residual = dnId === undefined ? UNKNOWN : residualOf(condition, new Subject(view.graph, dnId));
  if (residual === false) return false;
  return residual !== UNKNOWN && implies(sent, residual) ? true : undefined;
}

/** Runs a plan. The directory returns every entry and decides every real term, as the client. */
export class Execution {
  readonly finder: Finder;
  readonly fetcher: Fetcher;
  readonly #context: ExecutionContext;
  readonly #fields: SearchFields;
  /** What the searches have returned, kept only where something may return it again. */
  #seen: EntrySet | undefined;
  #allNamed: DnId[] | undefined;
  readonly #undecided: EntryName[] = [];

  constructor(context: ExecutionContext, fields: SearchFields) {
    const { channel, view, condition, controls, deadline, onReference } = context;
    this.#context = context;
    this.#fields = fields;
    this.finder = new Finder(channel, view.graph, fields, controls, onReference);
    this.fetcher = new Fetcher(view, condition, this.finder, deadline);
  }

  /** Finds every match. `pace` is awaited before further entries are asked for. */
  async run(onMatch: OnMatch, pace?: () => Promise<void> | undefined, mayPage = false): Promise<LdapResult> {
    const { plan } = this.#context;
    if (plan.kind === 'mixed' && plan.trialSize === 0 && plan.size <= NAMES_PER_SEARCH) {
      return this.#runBothAtOnce(onMatch, mayPage);
    }
    const { candidates, result } = await this.search(onMatch, mayPage);
    await this.fetcher.fetchAll(
      candidates,
      { onMatch, isAccountedFor: (name) => Boolean(this.#seen?.get(name)) },
      pace,
    );
    await this.finder.requireBase();
    return result;
  }

  /**
   * Runs the plan's searches by filter. With `mayPage`, one that the directory cuts short is repeated in pages. `room`
   * is the number of matches that the caller can take now.
   */
  async search(onMatch: OnMatch, mayPage = false, room = Number.POSITIVE_INFINITY): Promise<Remainder> {
    const { plan } = this.#context;
    if (plan.named.length > 0 || mayPage) this.#seen = new EntrySet();
    const isNarrowed = plan.trialSize > 0 && !plan.isClassTrial;
    if (isNarrowed && (await this.#tryRelaxed(onMatch))) return { candidates: this.#undecided, result: SUCCESS };
    const hasUsedUrls = plan.size <= room && (await this.#searchByUrls(onMatch));
    if (plan.isClassTrial && !hasUsedUrls && (await this.#tryRelaxed(onMatch))) {
      return { candidates: this.#undecided, result: SUCCESS };
    }
    const result =
      plan.rest === false ? SUCCESS : decodeResult(await this.#searchWhole(plan.rest, mayPage, [], onMatch));
    const named = await this.#unseenNamed();
    return { candidates: this.#undecided.length > 0 ? [...this.#undecided, ...named] : named, result };
  }

  /** All entries that may match, in the order in which the directory returns them under `sort`. */
  async listSorted(sort: Control, mayPage: boolean): Promise<{ candidates: Candidate[]; done: Message }> {
    const { plan, view } = this.#context;
    const { dnTable, capabilities } = view.graph;
    const { dnAttribute } = capabilities;
    const dnIds = plan.kind === 'named' && dnAttribute ? await this.#unseenNamed() : [];
    const named = dnIds.length <= MAX_SORTED_BY_NAME ? dnIds.map((dnId) => new NumberedName(dnTable, dnId)) : [];
    const byName = dnAttribute && named.length > 0 && or(named.map(({ bytes }) => equality(dnAttribute, bytes)));
    const seen = new EntrySet();
    this.#seen = seen;
    const keep: OnMatch = (_, name) => this.#undecided.push(name);
    const sent = byName ? realTerm(byName) : plan.relaxed;
    const done = await this.#searchWhole(sent, mayPage || plan.kind === 'named', [sort], keep);
    // One whose DN the client may not test is better out of order than lost.
    return { candidates: [...this.#undecided, ...named.filter((name) => !seen.get(name))], done };
  }

  /** A search and a few named entries, such as a person's dynamic groups, take one round trip together. */
  async #runBothAtOnce(onMatch: OnMatch, mayPage: boolean): Promise<LdapResult> {
    const matched = new EntrySet();
    const once: OnMatch = (entry, name) => {
      if (matched.add(name)) onMatch(entry, name);
    };
    if (mayPage) this.#seen = new EntrySet();
    const naming = this.#unseenNamed().then((named) => this.fetcher.fetchAll(named, { onMatch: once }));
    const [done] = await Promise.all([this.#searchWhole(this.#context.plan.rest, mayPage, [], once), naming]);
    await this.fetcher.fetchAll(this.#undecided, { onMatch: once });
    return decodeResult(done);
  }

  /** True if the real terms alone leave so few entries that this search has returned them all. */
  async #tryRelaxed(onMatch: OnMatch): Promise<boolean> {
    const { relaxed, trialSize } = this.#context.plan;
    return resultCodeOf(await this.#searchFor(relaxed, trialSize, [], onMatch)) === ResultCode.success;
  }

  /** Gets the members of dynamic groups by the filters of their URLs. False if that is not worth trying. */
  async #searchByUrls(onMatch: OnMatch): Promise<boolean> {
    const { channel, view, plan } = this.#context;
    const tops = plan.kind === 'named' ? plan.named.flatMap((bound) => bound.groups?.() ?? []) : [];
    const search = tops.length > 0 ? urlSearchOf(tops, view.graph) : undefined;
    if (!search) return false;
    const { filter, cost } = search;
    // Once the members are listed, an entry is tested by one bit and not by a walk through the graph.
    await this.#named();
    const start = performance.now();
    const measure = async (): Promise<void> => {
      await probeEntry(channel, '', anyReadableEntry(view.graph.capabilities));
      cost.roundTrip = performance.now() - start;
    };
    const sent = junction<RealTerm>('and', [realTerm(filter), plan.relaxed]);
    // The client's scope may be wider than a URL's, so the number of entries that are no members is limited.
    const limit = 2 * plan.size + NAMES_PER_SEARCH;
    // If the directory refuses this filter, the members are named. A refusal of the base then comes again.
    const [, done] = await Promise.all([cost.roundTrip ?? measure(), this.#request(sent, limit, [], onMatch)]);
    cost.record(start, plan.size);
    this.finder.isBaseAccepted ||= resultCodeOf(done) === ResultCode.success;
    return true;
  }

  /** The plan's named entries, each once. */
  async #named(): Promise<DnId[]> {
    if (this.#allNamed) return this.#allNamed;
    const { plan, view } = this.#context;
    const { dnTable } = view.graph;
    let found: DnId[] = [];
    for (const [index, bound] of plan.named.entries()) {
      if (index > 0) await yieldToEventLoop();
      const more = bound.dnIds(plan.named.length <= MAX_KEPT_BOUNDS);
      found = index > 0 ? dnTable.distinct(found.concat(more)) : more;
    }
    this.#allNamed = found;
    return found;
  }

  /** Those of the named entries that are in scope, and that no search has returned. */
  async #unseenNamed(): Promise<DnId[]> {
    const { dnTable } = this.#context.view.graph;
    return (await this.#named()).filter((dnId) => {
      const name = new NumberedName(dnTable, dnId);
      return !this.#seen?.get(name) && this.finder.mayReach(name);
    });
  }

  async #searchWhole(sent: Residual, mayPage: boolean, extra: readonly Control[], onMatch: OnMatch): Promise<Message> {
    let done = await this.#searchFor(sent, 0, extra, onMatch);
    if (mayPage && isCutShort(resultCodeOf(done))) {
      let cookie: Buffer | undefined;
      do {
        done = await this.#searchFor(sent, 0, [...extra, pagedResults(UPSTREAM_PAGE, cookie)], onMatch);
        cookie = resultCodeOf(done) === ResultCode.success ? pageOf(done.controls)?.cookie : undefined;
      } while (cookie?.length);
    }
    return done;
  }

  /** As `#request`, but throws unless the search succeeds or meets a limit. */
  async #searchFor(sent: Residual, sizeLimit: number, extra: readonly Control[], onMatch: OnMatch): Promise<Message> {
    const done = await this.#request(sent, sizeLimit, extra, onMatch);
    const code = resultCodeOf(done);
    const isLimit = isCutShort(code) || code === ResultCode.timeLimitExceeded;
    if (code !== ResultCode.success && !isLimit) throw LdapError.from(decodeResult(done));
    this.finder.isBaseAccepted = true;
    return done;
  }

  /** Has the directory search for `sent`, and tests each entry that comes. */
  #request(sent: Residual, sizeLimit: number, extra: readonly Control[], onMatch: OnMatch): Promise<Message> {
    const { channel, controls, onReference, view, condition } = this.#context;
    const { fetcher } = this;
    const filter = filterOf(sent) ?? anyReadableEntry(view.graph.capabilities);
    const search = encodeSearchRequest({ ...this.#fields, sizeLimit, filter });
    return channel.request(search, extra.length > 0 ? [...controls, ...extra] : controls, (response) => {
      if (response.tag !== Op.searchResultEntry) return onReference?.(response);
      fetcher.requireTime();
      fetcher.largestEntry = Math.max(fetcher.largestEntry, response.end - response.start);
      const name = nameOfEntry(response, view.graph);
      if (!name) throw new LdapError(ResultCode.other, 'the directory returned an entry whose name is no DN');
      if (this.#seen && !this.#seen.add(name)) return;
      const outcome = isMatch(view, condition, sent, name);
      if (outcome === undefined) this.#undecided.push(name);
      else if (outcome) onMatch(response, name);
    });
  }
}
