import { EntrySet } from '../../access/entry-name.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { type Filter, not, or, present } from '../../ldap/filter/filter.ts';
import { type LdapResult, ResultCode } from '../../ldap/result.ts';
import { type Control, ControlOid, type SortKey, sortKeysOf, sortResponse } from '../../ldap/wire/controls.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { decodeEntry, decodeResult } from '../../ldap/wire/responses.ts';
import { type ListView, ListViewCode, listViewResponse } from '../../ldap/wire/virtual-list-view.ts';
import { Cursor } from './cursor.ts';
import type { Execution } from './execution.ts';
import { type Candidate, nameOfCandidate } from './fetcher.ts';
import { Sorter } from './sorting.ts';

/** The client's search with other attributes, and perhaps a further term. Its entries are not for the client. */
export type Listing = (attributes: readonly string[], term?: Filter) => Execution;

interface Sorted {
  readonly candidates: readonly Candidate[];
  readonly result: LdapResult;
  readonly controls: readonly Control[];
  /** Set if the proxy did the sorting. The candidates are then exactly the matches. */
  readonly sorter?: Sorter;
}

/** A search with server-side sorting (RFC 2891), whole or as a window of a virtual list view. */
export class SortedSearch {
  readonly #graph: GroupGraph;
  readonly #sort: Control;
  readonly #keys: readonly SortKey[];
  readonly #listing: Listing;

  constructor(graph: GroupGraph, sort: Control, listing: Listing) {
    this.#graph = graph;
    this.#sort = sort;
    this.#keys = sortKeysOf(sort);
    this.#listing = listing;
  }

  async whole(mayPage: boolean): Promise<Cursor> {
    const { candidates, result, controls } = await this.#sorted(mayPage);
    return new Cursor(this.#graph, candidates, result, controls);
  }

  async window({ before, after, target }: ListView): Promise<Cursor> {
    const sorted = await this.#sorted(true);
    const matches = sorted.sorter ? sorted.candidates : await this.#matchesAmong(sorted.candidates);
    const ending = (window: readonly Candidate[], result: LdapResult, position: number, code: number): Cursor =>
      new Cursor(this.#graph, window, result, [...sorted.controls, listViewResponse(position, matches.length, code)]);
    // A position in a list that was cut short would be that of another entry.
    if (sorted.result.code !== ResultCode.success) return ending([], sorted.result, 0, sorted.result.code);
    const found =
      'value' in target
        ? (sorted.sorter?.indexOfFirstFrom(target.value) ?? (await this.#indexOfFirstFrom(target.value, matches)))
        : indexAt(target.offset, target.count, matches.length);
    if (found === undefined || before < 0 || after < 0) {
      return ending([], { code: ListViewCode.virtualListViewError }, 0, ListViewCode.offsetRangeError);
    }
    // For a value past the last entry, 389 DS takes that entry as the target. OpenLDAP takes the place after it, but shows it.
    const index = this.#graph.capabilities.product === '389ds' ? Math.min(found, matches.length - 1) : found;
    const window = matches.slice(Math.max(0, Math.min(index - before, matches.length - 1)), index + after + 1);
    return ending(window, sorted.result, matches.length > 0 ? index + 1 : 0, ResultCode.success);
  }

  /** The proxy sorts if it knows the orderings. Otherwise the directory sorts all entries that may match. */
  async #sorted(mayPage: boolean): Promise<Sorted> {
    const sorter = Sorter.of(this.#keys, this.#graph.schema);
    if (sorter) {
      const listing = this.#listing(this.#keys.map(({ attribute }) => attribute));
      const result = await listing.run((entry, name) => sorter.add(decodeEntry(entry), name), undefined, mayPage);
      return { candidates: sorter.sorted(), result, controls: [sortResponse(ResultCode.success)], sorter };
    }
    const { candidates, done } = await this.#listing(NO_ATTRIBUTES).listSorted(this.#sort, mayPage);
    const controls = done.controls.filter(({ oid }) => oid === ControlOid.sortResponse);
    return { candidates, result: decodeResult(done), controls };
  }

  async #matchesAmong(candidates: readonly Candidate[]): Promise<Candidate[]> {
    const found: Candidate[] = [];
    await this.#listing(NO_ATTRIBUTES).fetcher.fetchAll(candidates, {
      onMatch: (_, name, index) => {
        found[index] = name;
      },
    });
    return found.filter((each) => each !== undefined);
  }

  /** Only the directory knows the ordering, so it is asked which matches lie at or past the value. */
  async #indexOfFirstFrom(value: Buffer, matches: readonly Candidate[]): Promise<number | undefined> {
    const [key] = this.#keys;
    if (!key) return undefined;
    const found = new EntrySet();
    await this.#listing(NO_ATTRIBUTES, atOrPast(key, value)).run((_, name) => found.add(name), undefined, true);
    const { dnTable } = this.#graph;
    const index = matches.findIndex((each) => found.get(nameOfCandidate(each, dnTable)));
    return index < 0 ? matches.length : index;
  }
}

/** The offset is scaled from the client's idea of the list's length to the real one. */
function indexAt(offset: number, believed: number, length: number): number | undefined {
  if (offset < 0 || believed < 0 || (offset === 0 && believed > 0)) return undefined;
  if (offset === 1) return 0;
  const position = offset === believed ? length : believed > 0 ? Math.floor((length * offset) / believed) : offset;
  return Math.max(0, Math.min(length, position) - 1);
}

/** An entry without a value sorts after all others. In a filter, an ordering rule means "less than" (RFC 4517). */
function atOrPast({ attribute, orderingRule, reverse }: SortKey, value: Buffer): Filter {
  if (orderingRule === undefined) {
    if (reverse) return { type: 'lessOrEqual', attribute, value };
    return or([{ type: 'greaterOrEqual', attribute, value }, not(present(attribute))]);
  }
  const less: Filter = { type: 'extensibleMatch', attribute, matchingRule: orderingRule, value, dnAttributes: false };
  return reverse ? or([less, { type: 'equalityMatch', attribute, value }]) : not(less);
}
