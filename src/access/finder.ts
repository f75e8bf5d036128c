import { mapBounded } from '../async/map-bounded.ts';
import { type DnId, NO_DN_ID } from '../groups/graph/dn-table.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import { type Channel, meansAbsent, type OnResponse } from '../ldap/channel.ts';
import { type DnKey, inScope, ROOT_KEY } from '../ldap/dn.ts';
import { and, equality, type Filter, or, present } from '../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { element } from '../ldap/wire/ber.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { encodeFilter, FilterTag } from '../ldap/wire/filter-ber.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { DerefAliases, encodeSearch, NO_ATTRIBUTES, type SearchFields } from '../ldap/wire/requests.ts';
import { decodeResult, resultCodeOf } from '../ldap/wire/responses.ts';
import { EntryMap, type EntryName, nameOfEntry } from './entry-name.ts';
import { anyOfNames, anyOfSortedNames, NAMES_PER_SEARCH, SORTED_NAMES_PER_SEARCH, sortingIdOf } from './name-filter.ts';

/** Something that stands for an entry. */
export interface Named {
  readonly name: EntryName;
}

/** What to ask about the entries, and where the answers go. */
export interface EntryQuery<T extends Named> {
  /** Without one, all that the client may read are found. */
  readonly filter?: Filter | undefined;
  onFound(entry: Message, item: T): void;
  /** For an entry that is missing or hidden, as opposed to one that fails the filter. */
  onAbsent?(item: T): void;
}

/** Encodes a filter that names these entries. */
type Naming = (names: readonly EntryName[]) => Buffer;

/** As many as a connection to the directory carries at once. Further ones would only wait in memory. */
const PIPELINED_SEARCHES = 80;
/** So few are read one by one, since a read also tells why an entry does not come. */
const FEW = 4;
/** In bytes. OpenLDAP drops an anonymous connection that sends a request of over 256 KiB. */
const MAX_NAMING_SIZE = 64 * 1024;

/** Whether a search ended early because of a limit on its size or effort. */
export function isCutShort(code: number): boolean {
  return code === ResultCode.sizeLimitExceeded || code === ResultCode.adminLimitExceeded;
}

const ABSOLUTE_TRUE = and([]);
const COMMON_TYPES = or(['objectClass', 'cn', 'uid'].map(present));

/** A client need not have the right to search on `objectClass`, and then finds nothing with the usual filter. */
export function anyReadableEntry({ product }: Capabilities): Filter {
  return product === 'openldap' || product === 'opendj' ? ABSOLUTE_TRUE : COMMON_TYPES;
}

/** Finds which of some named entries a search would return, whatever the directory's size limit. */
export class Finder {
  /** Once set, the directory has accepted the base. Until then no entry is read on its own. */
  isBaseAccepted = false;
  /** Whether a read has been refused outright, as all are while a password must be changed. */
  wasRefused = false;
  readonly #channel: Channel;
  readonly #graph: GroupGraph;
  readonly #fields: SearchFields;
  readonly #base: DnKey;
  readonly #baseId: DnId;
  readonly #controls: readonly Control[];
  readonly #onReference: OnResponse | undefined;

  constructor(
    channel: Channel,
    graph: GroupGraph,
    fields: SearchFields,
    controls: readonly Control[],
    onReference?: OnResponse,
  ) {
    this.#channel = channel;
    this.#graph = graph;
    this.#fields = { ...fields, sizeLimit: 0 };
    this.#base = graph.schema.dnKey(fields.baseObject) ?? ROOT_KEY;
    this.#baseId = graph.dnTable.find(this.#base);
    this.#controls = controls;
    this.#onReference = onReference;
  }

  /** Whether the search could return this entry. Through an alias, any can be reached. */
  mayReach(name: EntryName): boolean {
    return Boolean(this.#fields.derefAliases) || this.#isInScope(name);
  }

  /** Throws the directory's answer if it refuses the base. */
  async find<T extends Named>(wanted: readonly T[], query: EntryQuery<T>): Promise<void> {
    const graph = this.#graph;
    const { dnAttribute } = graph.capabilities;
    if (!dnAttribute) {
      await this.requireBase();
      return this.read(wanted.filter(this.#isItemInScope), query);
    }
    const findPlain = (items: readonly T[]): Promise<void> =>
      inBatches(items, NAMES_PER_SEARCH, (batch) => this.#findBatch(dnAttribute, batch, query));
    const id = wanted.length > NAMES_PER_SEARCH ? sortingIdOf(graph.capabilities) : undefined;
    if (!id) return findPlain(wanted);
    const sorted: Naming = (names) => anyOfSortedNames(dnAttribute, names, id, graph);
    await inBatches(wanted, SORTED_NAMES_PER_SEARCH, async (batch) => {
      const { missing } = await this.#searchNamed(sorted, batch, this.#fields, query);
      if (missing.length > 0) await findPlain(missing);
    });
  }

  /** Gets what a search gives even if nothing matches: its references, or the refusal of its base. */
  async requireBase(): Promise<void> {
    if (this.isBaseAccepted) return;
    const { capabilities } = this.#graph;
    const { dnAttribute } = capabilities;
    const { baseObject, scope } = this.#fields;
    const fields: SearchFields = { ...this.#fields, scope: dnAttribute ? scope : 'base', attributes: NO_ATTRIBUTES };
    const filter = dnAttribute ? equality(dnAttribute, baseObject) : anyReadableEntry(capabilities);
    await this.#search(fields, encodeFilter(filter), () => undefined);
  }

  /** Reads each entry with a search of its own. */
  async read<T extends Named>(wanted: readonly T[], { filter, onFound, onAbsent }: EntryQuery<T>): Promise<void> {
    if (wanted.length === 0) return;
    const encoded = encodeFilter(filter ?? anyReadableEntry(this.#graph.capabilities));
    const readOne = async (item: T): Promise<void> => {
      const { dn, key } = item.name;
      const fields: SearchFields = {
        ...this.#fields,
        baseObject: dn,
        scope: 'base',
        derefAliases: this.#derefFor(key),
      };
      const done = await this.#channel.request(encodeSearch(fields, encoded), this.#controls, (response) => {
        const isIt = response.tag === Op.searchResultEntry && nameOfEntry(response, this.#graph)?.key === key;
        if (isIt) onFound(response, item);
      });
      const code = resultCodeOf(done);
      this.wasRefused ||= code === ResultCode.insufficientAccessRights;
      const isBadAlias = code === ResultCode.aliasProblem || code === ResultCode.aliasDereferencingProblem;
      if (meansAbsent(code)) onAbsent?.(item);
      else if (code !== ResultCode.success && !isBadAlias) throw LdapError.from(decodeResult(done));
    };
    await mapBounded(wanted, readOne, PIPELINED_SEARCHES);
  }

  /** Lists all that the client may read in the scope, as far as the directory's limits allow. */
  async list(onName: (name: EntryName) => void): Promise<void> {
    await this.#search(this.#fields, encodeFilter(anyReadableEntry(this.#graph.capabilities)), (entry) => {
      const name = nameOfEntry(entry, this.#graph);
      if (name) onName(name);
    });
  }

  async #findBatch<T extends Named>(dnAttribute: string, batch: readonly T[], query: EntryQuery<T>): Promise<void> {
    if (this.isBaseAccepted && batch.length <= FEW && batch.every(this.#isItemInScope)) return this.read(batch, query);
    const plain: Naming = (names) => anyOfNames(dnAttribute, names);
    const first = await this.#searchNamed(plain, batch, this.#fields, query);
    // An entry also stays away if the client may not test its DN. One that comes without the filter has failed that.
    let unexplained: readonly T[] = first.missing.filter(this.#isItemInScope);
    if (query.filter && first.isComplete && unexplained.length > FEW) {
      const fields = { ...this.#fields, attributes: NO_ATTRIBUTES };
      unexplained = (await this.#searchNamed(plain, unexplained, fields, { onFound: () => undefined })).missing;
    }
    await this.read(unexplained, query);
  }

  /** If a size limit cuts the answer short, it asks again for the others, in parts as large as that answer. */
  async #searchNamed<T extends Named>(
    naming: Naming,
    batch: readonly T[],
    fields: SearchFields,
    { filter, onFound }: EntryQuery<T>,
  ): Promise<{ missing: readonly T[]; isComplete: boolean }> {
    const missing = new EntryMap<T>();
    for (const item of batch) missing.set(item.name, item);
    let isComplete = true;
    const ask = async (asked: readonly T[]): Promise<void> => {
      const named = naming(asked.map(({ name }) => name));
      if (named.length > MAX_NAMING_SIZE && asked.length > 1) return inBatches(asked, Math.ceil(asked.length / 2), ask);
      const sent = filter ? element(FilterTag.and, [named, encodeFilter(filter)]) : named;
      const isCut = await this.#search(fields, sent, (entry) => {
        const name = nameOfEntry(entry, this.#graph);
        const item = name && missing.get(name);
        if (!item) return;
        missing.delete(item.name);
        onFound(entry, item);
      });
      if (!isCut) return;
      const left = asked.filter(({ name }) => missing.get(name));
      if (left.length === asked.length) isComplete = false;
      else await inBatches(left, asked.length - left.length, ask);
    };
    await ask(batch);
    return { missing: missing.values(), isComplete };
  }

  /** True if it was cut short. */
  async #search(fields: SearchFields, filter: Buffer, onEntry: OnResponse): Promise<boolean> {
    const done = await this.#channel.request(encodeSearch(fields, filter), this.#controls, (response) => {
      if (response.tag === Op.searchResultEntry) onEntry(response);
      else this.#onReference?.(response);
    });
    const code = resultCodeOf(done);
    if (code !== ResultCode.success && !isCutShort(code)) throw LdapError.from(decodeResult(done));
    this.isBaseAccepted = true;
    return code !== ResultCode.success;
  }

  readonly #isItemInScope = ({ name }: Named): boolean => this.#isInScope(name);

  #isInScope(name: EntryName): boolean {
    const { scope } = this.#fields;
    const areNumbered = name.dnId !== NO_DN_ID && this.#baseId !== NO_DN_ID;
    return areNumbered
      ? this.#graph.dnTable.inScope(name.dnId, this.#baseId, scope)
      : inScope(name.key, this.#base, scope);
  }

  /** So that reading an alias gives the alias itself only where the whole search would. */
  #derefFor(key: DnKey): number {
    const applies = key === this.#base ? DerefAliases.findingBaseObject : DerefAliases.inSearching;
    return (this.#fields.derefAliases ?? 0) & applies ? DerefAliases.findingBaseObject : DerefAliases.never;
  }
}

async function inBatches<T>(items: readonly T[], size: number, work: (batch: T[]) => Promise<void>): Promise<void> {
  const starts = Array.from({ length: Math.ceil(items.length / size) }, (_, index) => index * size);
  await mapBounded(starts, (start) => work(items.slice(start, start + size)), PIPELINED_SEARCHES);
}
