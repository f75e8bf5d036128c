import { isCutShort } from '../../access/finder.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import {
  type Control,
  ControlOid,
  findControl,
  pagedResults,
  pageOf,
  sortKeysOf,
  sortResponse,
} from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { NO_ATTRIBUTES, type SearchRequest } from '../../ldap/wire/requests.ts';
import { decodeEntry, decodeResult, encodeResult, entryDnOf } from '../../ldap/wire/responses.ts';
import type { Condition } from '../plan/literals.ts';
import type { Plan } from '../plan/plan.ts';
import type { Decorator } from '../values/decorator.ts';
import type { MemberView } from '../values/member-view.ts';
import { carriedControls, requireApplicable } from './carried-controls.ts';
import type { Cursor, Cursors } from './cursors.ts';
import { Execution, type ExecutionContext, SUCCESS } from './execution.ts';
import { Output } from './output.ts';
import { Sorter } from './sorting.ts';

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
  #references: Set<string> | undefined;
  #isFirstPage = true;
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
    this.#execution = new Execution(this.#context, request);
    this.#output = new Output(operation, view.viewer, decorator, () => this.#execution.finder);
  }

  async run(): Promise<void> {
    const { operation, controls: requested } = this.#parts;
    const page = pageOf(requested);
    const sort = findControl(requested, ControlOid.sortRequest);
    let ending: Ending;
    try {
      if (page) ending = await this.#page(page.size, page.cookie, sort);
      else if (sort) ending = await this.#serve(await this.#sorted(sort, false));
      else
        ending = {
          result: await this.#execution.run(
            (entry, key) => this.#emit(entry, key),
            () => this.#pace(),
          ),
        };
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

  async #page(size: number, cookie: Buffer, sort: Control | undefined): Promise<Ending> {
    const { operation, cursors } = this.#parts;
    const open = cookie.length > 0 ? cursors.take(operation, cookie) : undefined;
    if (size <= 0) return { result: SUCCESS };
    this.#room = size;
    if (open) {
      this.#isFirstPage = false;
      this.#sent = open.sent;
      return this.#serve(open.cursor);
    }
    return sort ? this.#serve(await this.#sorted(sort, true)) : this.#firstPage();
  }

  /** Most paged searches fit in a page, so it is run as a plain one, and listed only if it does not. */
  async #firstPage(): Promise<Ending> {
    const { graph } = this.#parts.view;
    const sent = new Set<DnKey | undefined>();
    try {
      const emit = (entry: Message, key: DnKey): void => {
        this.#emit(entry, key);
        sent.add(key);
      };
      const result = await this.#execution.run(emit, () => this.#pace());
      if (!isCutShort(result.code)) return { result };
    } catch (error) {
      if (error !== PAGE_FULL) throw error;
    }
    const matches: string[] = [];
    const { candidates, result } = await this.#listing(NO_ATTRIBUTES).sift(
      (entry) => matches.push(entryDnOf(entry)),
      true,
    );
    // As DNs, since another graph may be in place by the next page.
    const dns = candidates.map((each) => (typeof each === 'number' ? graph.dnTable.dnOf(each) : each));
    const left = matches.concat(dns).filter((dn) => !sent.has(graph.schema.dnKey(dn)));
    return this.#serve({ candidates: left, position: 0, result, controls: [] });
  }

  async #sorted(sort: Control, mayPage: boolean): Promise<Cursor> {
    const keys = sortKeysOf(sort);
    const sorter = Sorter.of(keys, this.#parts.view.graph.schema);
    if (sorter) {
      const listing = this.#listing(keys.map(({ attribute }) => attribute));
      const result = await listing.run(
        (entry) => sorter.add(decodeEntry(entry)),
        () => undefined,
        mayPage,
      );
      return { candidates: sorter.sortedDns(), position: 0, result, controls: [sortResponse(ResultCode.success)] };
    }
    const { candidates, done } = await this.#listing(NO_ATTRIBUTES).listSorted(sort, mayPage);
    const controls = done.controls.filter(({ oid }) => oid === ControlOid.sortResponse);
    return { candidates, position: 0, result: decodeResult(done), controls };
  }

  /** The same search with other attributes, whose entries are not for the client. */
  #listing(attributes: readonly string[]): Execution {
    const controls = this.#context.controls.filter(({ oid }) => oid !== ControlOid.matchedValues);
    return new Execution({ ...this.#context, controls }, { ...this.#parts.request, attributes, typesOnly: false });
  }

  /** Sends matches in the cursor's order. A page ends only once a further match is known, so the next is not empty. */
  async #serve(cursor: Cursor): Promise<Ending> {
    const { operation, cursors } = this.#parts;
    const { candidates, result, controls } = cursor;
    for (let least = LEAST_CHUNK; cursor.position < candidates.length; least *= 2) {
      await this.#pace();
      const size = Math.min(this.#execution.chunkSize, Math.max(least, this.#room + 1));
      const chunk = candidates.slice(cursor.position, cursor.position + size);
      const matches: ({ entry: Message; key: DnKey } | undefined)[] = Array.from(chunk, () => undefined);
      await this.#execution.fetch(chunk, (entry, key, index) => {
        matches[index] = { entry, key };
      });
      for (const match of matches) {
        if (match && this.#room === 0 && !this.#isAtSizeLimit) {
          return { result: SUCCESS, controls, cookie: cursors.put(operation, { cursor, sent: this.#sent }) };
        }
        if (match && this.#isAtSizeLimit) return { result: { code: ResultCode.sizeLimitExceeded }, controls };
        if (match) this.#emit(match.entry, match.key);
        cursor.position++;
      }
    }
    return { result, controls };
  }

  get #isAtSizeLimit(): boolean {
    const { sizeLimit } = this.#parts.request;
    return sizeLimit > 0 && this.#sent >= sizeLimit;
  }

  #emit(entry: Message, key: DnKey): void {
    if (this.#isAtSizeLimit) throw new LdapError(ResultCode.sizeLimitExceeded, '');
    if (this.#room === 0) throw PAGE_FULL;
    this.#sent++;
    this.#room--;
    this.#output.write(entry, key);
  }

  #pace(): Promise<void> | undefined {
    return this.#output.flush() ?? this.#parts.operation.backlog();
  }

  /** Each of the proxy's searches meets the same references. */
  #refer(reference: Message): void {
    const text = reference.operation.toString('latin1');
    this.#references ??= new Set();
    if (!this.#isFirstPage || this.#references.has(text)) return;
    if (this.#references.size < MAX_REMEMBERED_REFERENCES) this.#references.add(text);
    this.#parts.operation.pass(reference);
  }
}
