import { mapBounded } from '../async/map-bounded.ts';
import { type DnId, NO_DN_ID } from '../groups/graph/dn-table.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import { type Channel, meansAbsent, type OnResponse } from '../ldap/channel.ts';
import { type DnKey, inScope, ROOT_KEY } from '../ldap/dn.ts';
import { and, equality, type Filter, or, present } from '../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { encodeAnyValue, encodeFilter } from '../ldap/wire/filter-ber.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { DerefAliases, encodeSearch, NO_ATTRIBUTES, type SearchFields } from '../ldap/wire/requests.ts';
import { decodeResult, resultCodeOf } from '../ldap/wire/responses.ts';
import { EntryMap, type EntryName, nameOfEntry } from './entry-name.ts';

/** Something that stands for an entry. */
export interface Named {
  readonly name: EntryName;
}

/** What to ask about the entries, and where the answers go. */
export interface Finding<T extends Named> {
  /** Without one, all that the client may read are found. */
  readonly filter?: Filter | undefined;
  onFound(entry: Message, item: T): void;
  /** For an entry that is missing or hidden, as opposed to one that fails the filter. */
  onAbsent?(item: T): void;
}

/** OpenLDAP's time for an OR grows with the square of its terms. */
export const NAMES_PER_SEARCH = 50;
/** As many as a connection to the directory carries at once. Further ones would only wait in memory. */
export const PIPELINED_SEARCHES = 80;
/** So few are read one by one, since a read also tells why an entry does not come. */
const FEW = 4;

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
  async find<T extends Named>(wanted: readonly T[], finding: Finding<T>): Promise<void> {
    if (!this.#graph.capabilities.dnAttribute) await this.requireBase();
    const batches = Array.from({ length: Math.ceil(wanted.length / NAMES_PER_SEARCH) }, (_, index) => index);
    const batchAt = (index: number): T[] => wanted.slice(index * NAMES_PER_SEARCH, (index + 1) * NAMES_PER_SEARCH);
    await mapBounded(batches, (index) => this.#findBatch(batchAt(index), finding), PIPELINED_SEARCHES);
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
  async read<T extends Named>(wanted: readonly T[], { filter, onFound, onAbsent }: Finding<T>): Promise<void> {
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

  async #findBatch<T extends Named>(batch: readonly T[], finding: Finding<T>): Promise<void> {
    const isInScope = ({ name }: Named): boolean => this.#isInScope(name);
    const { dnAttribute } = this.#graph.capabilities;
    if (!dnAttribute || (this.isBaseAccepted && batch.length <= FEW && batch.every(isInScope))) {
      return this.read(batch.filter(isInScope), finding);
    }
    const first = await this.#searchNamed(dnAttribute, batch, this.#fields, finding);
    // An entry also stays away if the client may not test its DN. One that comes without the filter has failed that.
    let unexplained: readonly T[] = first.missing.filter(isInScope);
    if (finding.filter && first.isComplete && unexplained.length > FEW) {
      const fields = { ...this.#fields, attributes: NO_ATTRIBUTES };
      unexplained = (await this.#searchNamed(dnAttribute, unexplained, fields, { onFound: () => undefined })).missing;
    }
    await this.read(unexplained, finding);
  }

  /** Asks again for the others for as long as a size limit cuts the answer short. */
  async #searchNamed<T extends Named>(
    dnAttribute: string,
    batch: readonly T[],
    fields: SearchFields,
    { filter, onFound }: Finding<T>,
  ): Promise<{ missing: readonly T[]; isComplete: boolean }> {
    const missing = new EntryMap<T>();
    for (const item of batch) missing.set(item.name, item);
    for (let asked: readonly T[] = batch; ; ) {
      const dns = asked.map(({ name }) => name.bytes);
      const isCut = await this.#search(fields, encodeAnyValue(dnAttribute, dns, filter), (entry) => {
        const name = nameOfEntry(entry, this.#graph);
        const item = name && missing.get(name);
        if (!item) return;
        missing.delete(item.name);
        onFound(entry, item);
      });
      const left = missing.values();
      if (!isCut || left.length === asked.length || left.length === 0) return { missing: left, isComplete: !isCut };
      asked = left;
    }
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
