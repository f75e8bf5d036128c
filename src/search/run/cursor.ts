import { type EntryName, EntrySet, NumberedName, nameOfDn } from '../../access/entry-name.ts';
import { TimeSlices } from '../../async/time-slices.ts';
import { forEachYielding } from '../../async/yielding.ts';
import { type DnTable, NO_DN_ID } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { LdapResult } from '../../ldap/result.ts';
import type { Control } from '../../ldap/wire/controls.ts';
import type { Message } from '../../ldap/wire/message.ts';
import type { Candidate, Fetcher } from './fetcher.ts';

interface Match {
  readonly entry: Message;
  readonly name: EntryName;
}

/** A candidate under its present name, and how far past the position it lies. */
interface Located {
  readonly name: EntryName;
  readonly offset: number;
}

const ID_BYTES = 16;
const NO_ID = '0'.repeat(2 * ID_BYTES);

/**
 * How far a search has got through the entries that may match. Each is decided when the search reaches it, so a later
 * page follows the groups as they then are.
 */
export class Cursor {
  position = 0;
  /** In bytes. It tells how many entries to ask for at once. */
  largestEntry = 0;
  /** What the search ends with. */
  readonly result: LdapResult;
  /** For the end of every page. */
  readonly controls: readonly Control[];
  /** The table that numbered the candidates. Another graph may be in place by the next page. */
  readonly #table: DnTable;
  /** A DN stands for an entry that the table lacks. */
  readonly #candidates: readonly (number | string)[];
  #uniqueIds: Buffer | undefined;

  constructor(graph: GroupGraph, candidates: readonly Candidate[], result: LdapResult, controls: readonly Control[]) {
    this.#table = graph.dnTable;
    this.#candidates = candidates.map((each) => (typeof each === 'number' ? each : each.dnId || each.dn));
    this.result = result;
    this.controls = controls;
  }

  get length(): number {
    return this.#candidates.length;
  }

  /** Notes which entry each candidate is, so that one which is renamed between pages is still found, and found once. */
  async suspend({ topology }: GroupGraph): Promise<void> {
    if (this.#uniqueIds) return;
    const ids = Buffer.alloc(this.length * ID_BYTES);
    await forEachYielding(this.#candidates, (candidate, index) => {
      const id = typeof candidate === 'number' ? topology.entries.idOf(candidate) : undefined;
      if (id) ids.write(id, index * ID_BYTES, ID_BYTES, 'hex');
    });
    this.#uniqueIds = ids;
  }

  /** For each of the next `count` candidates, its entry if it matches. The position stays. */
  async fetchAhead(count: number, graph: GroupGraph, fetcher: Fetcher): Promise<(Match | undefined)[]> {
    const length = Math.min(count, this.length - this.position);
    const matches = Array.from({ length }, (): Match | undefined => undefined);
    const located = await this.#locate(length, graph);
    let listed: EntrySet | undefined;
    await fetcher.fetchAll(
      located.map(({ name }) => name),
      {
        onMatch: (entry, name, index) => {
          matches[(located[index] as Located).offset] = { entry, name };
        },
        isAccountedFor: (name) => {
          listed ??= this.#allAsListed(graph);
          return Boolean(listed.get(name));
        },
      },
    );
    return matches;
  }

  /** Finding a moved entry is a scan of the graph, so other clients are let in between. */
  async #locate(count: number, graph: GroupGraph): Promise<Located[]> {
    const located: Located[] = [];
    const slices = new TimeSlices();
    for (let offset = 0; offset < count; offset++) {
      const name = this.#nameAt(this.position + offset, graph);
      if (name) located.push({ name, offset });
      if (slices.isUp) await slices.next();
    }
    return located;
  }

  /** The name that a candidate now has. Undefined if the entry is gone and another has taken its DN. */
  #nameAt(index: number, graph: GroupGraph): EntryName | undefined {
    const { dnTable, topology } = graph;
    const name = this.#asListed(this.#candidates[index] ?? NO_DN_ID, graph);
    const id = this.#uniqueIds?.toString('hex', index * ID_BYTES, (index + 1) * ID_BYTES) ?? NO_ID;
    if (!name || id === NO_ID || topology.entries.idOf(name.dnId) === id) return name;
    const [moved] = topology.entries.withId(id);
    if (moved !== undefined) return new NumberedName(dnTable, moved);
    return topology.entries.has(name.dnId) ? undefined : name;
  }

  #asListed(candidate: number | string, graph: GroupGraph): EntryName | undefined {
    if (typeof candidate === 'string') return nameOfDn(candidate, graph);
    const { dnTable } = graph;
    return dnTable === this.#table
      ? new NumberedName(dnTable, candidate)
      : nameOfDn(this.#table.dnOf(candidate), graph);
  }

  #allAsListed(graph: GroupGraph): EntrySet {
    const all = new EntrySet();
    for (const candidate of this.#candidates) {
      const name = this.#asListed(candidate, graph);
      if (name) all.add(name);
    }
    return all;
  }
}
