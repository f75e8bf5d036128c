import { type EntryName, EntrySet } from '../../access/entry-name.ts';
import { isCutShort } from '../../access/finder.ts';
import type { Filter } from '../../ldap/filter/filter.ts';
import { junction, type RealTerm, realTerm } from '../../ldap/filter/formula.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import { type Control, ControlOid, findControl, type Page, pagedResults, pageOf } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { NO_ATTRIBUTES, type SearchRequest } from '../../ldap/wire/requests.ts';
import { encodeResult } from '../../ldap/wire/responses.ts';
import { type ListView, ListViewCode, listViewOf, listViewResponse } from '../../ldap/wire/virtual-list-view.ts';
import type { Condition, Literal } from '../plan/literals.ts';
import { type Plan, planOf } from '../plan/plan.ts';
import type { Decorator } from '../values/decorator.ts';
import type { MemberView } from '../values/member-view.ts';
import { carriedControls, requireApplicable, requireAssertion } from './carried-controls.ts';
import { Cursor } from './cursor.ts';
import type { Cursors } from './cursors.ts';
import { DistinctEntries } from './distinct-entries.ts';
import { Execution, type ExecutionContext, SUCCESS } from './execution.ts';
import { type Candidate, nameOfCandidate, type OnMatch } from './fetcher.ts';
import { Output } from './output.ts';
import { SortedSearch } from './sorted-search.ts';

export interface ComputedSearchParts {
  readonly operation: ClientOperation;
  readonly request: Required<SearchRequest>;
  readonly controls: readonly Control[];
  readonly view: MemberView;
  readonly condition: Condition;
  readonly plan: Plan;
  readonly decorator: Decorator;
  readonly cursors: Cursors;
}

interface Ending {
  readonly result: LdapResult;
  readonly controls?: readonly Control[];
  readonly cookie?: Buffer;
}

/** Further references may reach the client twice. */
const MAX_REMEMBERED_REFERENCES = 1000;
const LEAST_CHUNK = 16;
const PAGE_FULL = new Error('the page is full');

/** One search, or one page of it, whose filter has computed terms. */
export class ComputedSearch {
  readonly #parts: ComputedSearchParts;
  readonly #context: ExecutionContext;
  readonly #execution: Execution;
  readonly #output: Output;
  readonly #given: DistinctEntries;
  #references: Set<string> | undefined;
  #isFirstPage = true;
  /** The entries that count against the size limit. */
  #sent = 0;
  #room = Number.POSITIVE_INFINITY;

  constructor(parts: ComputedSearchParts) {
    const { operation, request, view, condition, plan, decorator } = parts;
    requireApplicable(parts.controls);
    this.#parts = parts;
    this.#context = {
      channel: operation,
      view,
      condition,
      plan,
      controls: carriedControls(parts.controls),
      deadline: request.timeLimit > 0 ? performance.now() + request.timeLimit * 1000 : Number.POSITIVE_INFINITY,
      onReference: (reference) => this.#refer(reference),
    };
    this.#given = new DistinctEntries(view.graph.topology.entries);
    this.#execution = new Execution(this.#context, request);
    this.#output = new Output(operation, view, decorator, () => this.#execution.finder);
  }

  async run(): Promise<void> {
    const { operation, controls: requested } = this.#parts;
    const page = pageOf(requested);
    let ending: Ending;
    try {
      ending = await this.#answer(page);
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      ending = { result: error.result };
    }
    // Requests that are still under way must add nothing after the end.
    this.#room = 0;
    await this.#output.flush();
    const controls = [...(ending.controls ?? []), ...(page ? [pagedResults(0, ending.cookie)] : [])];
    operation.send(encodeResult(Op.searchResultDone, ending.result), controls);
  }

  async #answer(page: Page | undefined): Promise<Ending> {
    const { operation, request, controls, view } = this.#parts;
    if (findControl(controls, ControlOid.assertion)?.value)
      await requireAssertion(operation, view.graph, request, controls);
    const sort = findControl(controls, ControlOid.sortRequest);
    const sorted = sort && new SortedSearch(view.graph, sort, (attributes, term) => this.#listing(attributes, term));
    const listView = this.#listView();
    if (listView && page) throw new LdapError(ResultCode.unwillingToPerform, 'a virtual list view cannot be paged');
    if (listView && !sorted) {
      const response = listViewResponse(0, 0, ListViewCode.sortControlMissing);
      return { result: { code: ListViewCode.virtualListViewError }, controls: [response] };
    }
    if (page) return this.#page(page, sorted);
    if (sorted) return this.#serve(await (listView ? sorted.window(listView) : sorted.whole(false)));
    return { result: await this.#execution.run(this.#emit, this.#pace) };
  }

  /** The proxy offers the control only where the directory does. */
  #listView(): ListView | undefined {
    const { controls, view } = this.#parts;
    const control = findControl(controls, ControlOid.virtualListView);
    if (control?.value && view.graph.capabilities.controls.has(control.oid)) return listViewOf(control);
    if (!control?.critical) return undefined;
    throw new LdapError(ResultCode.unavailableCriticalExtension, 'this virtual list view is not available');
  }

  async #page({ size, cookie }: Page, sorted: SortedSearch | undefined): Promise<Ending> {
    const { operation, request, cursors } = this.#parts;
    const open = cookie.length > 0 ? cursors.take(operation, cookie) : undefined;
    if (size <= 0) return { result: SUCCESS };
    this.#room = size;
    if (!open) return this.#serve(await (sorted ? sorted.whole(true) : this.#beginPaging()));
    this.#isFirstPage = false;
    // Some clients lower the limit to what they still want. As in OpenLDAP, one already reached counts from here.
    this.#sent = request.sizeLimit !== open.sizeLimit && request.sizeLimit <= open.sent ? 0 : open.sent;
    return this.#serve(open.cursor);
  }

  /** Most paged searches fit in a page, so matches are sent as they come, and listed only if they do not fit. */
  async #beginPaging(): Promise<Cursor> {
    const { graph } = this.#parts.view;
    const sent: EntryName[] = [];
    const emit: OnMatch = (entry, name) => {
      this.#emit(entry, name);
      sent.push(name);
    };
    const cursorOf = (unsent: readonly Candidate[], result: LdapResult): Cursor => {
      const isNew = (each: Candidate): boolean => !this.#given.cameUnderOldName(nameOfCandidate(each, graph.dnTable));
      const cursor = new Cursor(graph, [...sent, ...(sent.length > 0 ? unsent.filter(isNew) : unsent)], result, []);
      cursor.position = sent.length;
      return cursor;
    };
    try {
      const { candidates, result } = await this.#execution.search(emit, false, this.#room);
      if (!isCutShort(result.code)) return cursorOf(candidates, result);
    } catch (error) {
      if (error !== PAGE_FULL) throw error;
    }
    const matches: Candidate[] = [];
    const { candidates, result } = await this.#listing(NO_ATTRIBUTES).search((_, name) => matches.push(name), true);
    const wasSent = new EntrySet();
    for (const name of sent) wasSent.add(name);
    const isUnsent = (each: Candidate): boolean => !wasSent.get(nameOfCandidate(each, graph.dnTable));
    return cursorOf(matches.concat(candidates).filter(isUnsent), result);
  }

  #listing(attributes: readonly string[], term?: Filter): Execution {
    const controls = this.#context.controls.filter(({ oid }) => oid !== ControlOid.matchedValues);
    const condition = term && junction<Literal | RealTerm>('and', [this.#context.condition, realTerm(term)]);
    const narrowed = condition === undefined ? undefined : { condition, plan: planOf(condition, false) };
    const fields = { ...this.#parts.request, attributes, typesOnly: false };
    return new Execution({ ...this.#context, controls, ...narrowed }, fields);
  }

  /** Sends matches in the cursor's order. A page ends only once a further match is known, so the next is not empty. */
  async #serve(cursor: Cursor): Promise<Ending> {
    const { result, controls } = cursor;
    const { fetcher, finder } = this.#execution;
    fetcher.largestEntry = Math.max(fetcher.largestEntry, cursor.largestEntry);
    for (let least = LEAST_CHUNK; cursor.position < cursor.length; least *= 2) {
      await this.#pace();
      const size = Math.min(fetcher.window, Math.max(least, this.#room + 1));
      for (const match of await cursor.fetchAhead(size, this.#parts.view.graph, fetcher)) {
        if (match && this.#room === 0) return { result: SUCCESS, controls, cookie: await this.#suspend(cursor) };
        if (match && this.#isAtSizeLimit) return { result: { code: ResultCode.sizeLimitExceeded }, controls };
        if (match) this.#emit(match.entry, match.name);
        cursor.position++;
      }
    }
    if (this.#isFirstPage) await finder.requireBase();
    return { result, controls };
  }

  async #suspend(cursor: Cursor): Promise<Buffer> {
    const { operation, request, view, cursors } = this.#parts;
    cursor.largestEntry = this.#execution.fetcher.largestEntry;
    await cursor.suspend(view.graph);
    return cursors.put(operation, { cursor, sent: this.#sent, sizeLimit: request.sizeLimit });
  }

  get #isAtSizeLimit(): boolean {
    const { sizeLimit } = this.#parts.request;
    return sizeLimit > 0 && this.#sent >= sizeLimit;
  }

  readonly #emit: OnMatch = (entry, name) => {
    if (this.#given.cameUnderOldName(name)) return;
    if (this.#isAtSizeLimit) throw new LdapError(ResultCode.sizeLimitExceeded, '');
    if (this.#room === 0) throw PAGE_FULL;
    this.#sent++;
    this.#room--;
    this.#given.add(name);
    this.#output.write(entry, name);
  };

  readonly #pace = (): Promise<void> | undefined => this.#output.flush() ?? this.#parts.operation.drained?.();

  /** Each of the proxy's searches meets the same references. */
  #refer(reference: Message): void {
    const text = reference.operation.toString('latin1');
    this.#references ??= new Set();
    if (!this.#isFirstPage || this.#references.has(text)) return;
    if (this.#references.size < MAX_REMEMBERED_REFERENCES) this.#references.add(text);
    this.#parts.operation.pass(reference);
  }
}
