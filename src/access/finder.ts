import type { Capabilities } from '../ldap/capabilities.ts';
import { type Channel, meansAbsent, type OnResponse } from '../ldap/channel.ts';
import { type DnKey, inScope, ROOT_KEY } from '../ldap/dn.ts';
import { and, equality, type Filter, or, present } from '../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { DerefAliases, encodeSearchRequest, NO_ATTRIBUTES, type SearchRequest } from '../ldap/wire/requests.ts';
import { decodeResult, entryDnOf, resultCodeOf } from '../ldap/wire/responses.ts';

export interface Named {
  readonly dn: string;
  readonly key: DnKey;
}

export type OnFound<T> = (entry: Message, named: T) => void;

/** A search, but for its filter. */
export type Frame = Omit<SearchRequest, 'filter'>;

/** OpenLDAP's time for an OR grows with the square of its terms. */
export const NAMES_PER_SEARCH = 50;
/** So few are read one by one, which leaves no doubt about those that do not come. */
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
  readonly #capabilities: Capabilities;
  readonly #frame: Frame;
  readonly #base: DnKey;
  readonly #controls: readonly Control[];
  readonly #onReference: OnResponse | undefined;

  constructor(
    channel: Channel,
    capabilities: Capabilities,
    frame: Frame,
    controls: readonly Control[],
    onReference?: OnResponse,
  ) {
    this.#channel = channel;
    this.#capabilities = capabilities;
    this.#frame = { ...frame, sizeLimit: 0 };
    this.#base = capabilities.schema.dnKey(frame.baseObject) ?? ROOT_KEY;
    this.#controls = controls;
    this.#onReference = onReference;
  }

  /** Whether the search could return this entry. Through an alias, any can be reached. */
  mayReach(key: DnKey): boolean {
    return Boolean(this.#frame.derefAliases) || this.#isInScope(key);
  }

  /** Without a filter, all that the client may read are found. Throws the directory's answer if it refuses the base. */
  async find<T extends Named>(wanted: readonly T[], filter: Filter | undefined, onFound: OnFound<T>): Promise<void> {
    const batches: Promise<void>[] = [];
    if (!this.#capabilities.dnAttribute) await this.requireBase();
    for (let at = 0; at < wanted.length; at += NAMES_PER_SEARCH) {
      batches.push(this.#findBatch(wanted.slice(at, at + NAMES_PER_SEARCH), filter, onFound));
    }
    await Promise.all(batches);
  }

  /** Gets what a search gives even if nothing matches: its references, or the refusal of its base. */
  async requireBase(): Promise<void> {
    if (this.isBaseAccepted) return;
    const { dnAttribute } = this.#capabilities;
    const frame = { ...this.#frame, attributes: NO_ATTRIBUTES };
    const filter = dnAttribute ? equality(dnAttribute, frame.baseObject) : anyReadableEntry(this.#capabilities);
    await this.#search({ ...frame, scope: dnAttribute ? frame.scope : 'base', filter }, () => undefined);
  }

  /** Reads each entry with a search of its own. */
  async read<T extends Named>(wanted: readonly T[], filter: Filter | undefined, onFound: OnFound<T>): Promise<void> {
    const reads = wanted.map(async (named) => {
      const request = {
        ...this.#frame,
        baseObject: named.dn,
        scope: 'base',
        filter: filter ?? anyReadableEntry(this.#capabilities),
      } as const;
      const search = encodeSearchRequest({ ...request, derefAliases: this.#derefFor(named.key) });
      const done = await this.#channel.request(search, this.#controls, (response) => {
        if (this.#keyOf(response) === named.key) onFound(response, named);
      });
      const code = resultCodeOf(done);
      this.wasRefused ||= code === ResultCode.insufficientAccessRights;
      const isBadAlias = code === ResultCode.aliasProblem || code === ResultCode.aliasDereferencingProblem;
      if (code !== ResultCode.success && !meansAbsent(code) && !isBadAlias) throw LdapError.from(decodeResult(done));
    });
    await Promise.all(reads);
  }

  async #findBatch<T extends Named>(
    batch: readonly T[],
    filter: Filter | undefined,
    onFound: OnFound<T>,
  ): Promise<void> {
    const isReadable = ({ key }: Named): boolean => this.#isInScope(key);
    const { dnAttribute } = this.#capabilities;
    if (!dnAttribute || (this.isBaseAccepted && batch.length <= FEW && batch.every(isReadable))) {
      return this.read(batch.filter(isReadable), filter, onFound);
    }
    const first = await this.#searchNamed(dnAttribute, batch, this.#frame, filter, onFound);
    // An entry also stays away if the client may not test its name. One that comes without the filter has failed that.
    let doubtful = first.missing.filter(isReadable);
    if (filter && first.isComplete && doubtful.length > FEW) {
      const frame = { ...this.#frame, attributes: NO_ATTRIBUTES };
      doubtful = (await this.#searchNamed(dnAttribute, doubtful, frame, undefined, () => undefined)).missing;
    }
    await this.read(doubtful, filter, onFound);
  }

  /** Asks again for the others for as long as a size limit cuts the answer short. */
  async #searchNamed<T extends Named>(
    dnAttribute: string,
    batch: readonly T[],
    frame: Frame,
    filter: Filter | undefined,
    onFound: OnFound<T>,
  ): Promise<{ missing: T[]; isComplete: boolean }> {
    const missing = new Map<DnKey | undefined, T>(batch.map((named) => [named.key, named]));
    for (;;) {
      const before = missing.size;
      const names = or([...missing.values()].map(({ dn }) => equality(dnAttribute, dn)));
      const isCut = await this.#search({ ...frame, filter: filter ? and([names, filter]) : names }, (entry) => {
        const named = missing.get(this.#keyOf(entry));
        if (named && missing.delete(named.key)) onFound(entry, named);
      });
      if (!isCut || missing.size === before || missing.size === 0) {
        return { missing: [...missing.values()], isComplete: !isCut };
      }
    }
  }

  /** True if it was cut short. */
  async #search(request: SearchRequest, onEntry: OnResponse): Promise<boolean> {
    const done = await this.#channel.request(encodeSearchRequest(request), this.#controls, (response) => {
      if (response.tag === Op.searchResultEntry) onEntry(response);
      else this.#onReference?.(response);
    });
    const code = resultCodeOf(done);
    if (code !== ResultCode.success && !isCutShort(code)) throw LdapError.from(decodeResult(done));
    this.isBaseAccepted = true;
    return code !== ResultCode.success;
  }

  #isInScope(key: DnKey): boolean {
    return inScope(key, this.#base, this.#frame.scope);
  }

  /** So that reading an alias gives the alias itself only where the whole search would. */
  #derefFor(key: DnKey): number {
    const applies = key === this.#base ? DerefAliases.findingBaseObject : DerefAliases.inSearching;
    return (this.#frame.derefAliases ?? 0) & applies ? DerefAliases.findingBaseObject : DerefAliases.never;
  }

  #keyOf(response: Message): DnKey | undefined {
    return response.tag === Op.searchResultEntry ? this.#capabilities.schema.dnKey(entryDnOf(response)) : undefined;
  }
}
