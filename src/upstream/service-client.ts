import { Slots } from '../async/slots.ts';
import { TimeSlices } from '../async/time-slices.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import { type Channel, type OnResponse, readEntryAt } from '../ldap/channel.ts';
import type { Entry } from '../ldap/entry.ts';
import { ANY_ENTRY, equality, type Filter } from '../ldap/filter/filter.ts';
import { type LdapError, type LdapResult, ResultCode } from '../ldap/result.ts';
import { type Control, ControlOid } from '../ldap/wire/controls.ts';
import type { Message } from '../ldap/wire/message.ts';
import {
  encodeSearchRequest,
  encodeWriteRequest,
  type SearchRequest,
  type WriteRequest,
} from '../ldap/wire/requests.ts';
import { decodeEntry, decodeResult, resultCodeOf } from '../ldap/wire/responses.ts';
import { type Batch, oneBatch, PAGE_SIZE, pagedBatches, streamedBatches } from './batches.ts';
import type { Connection } from './connection.ts';
import { ping } from './discovery.ts';
import { withheld } from './failure.ts';
import { searchFailure } from './limits.ts';
import { mayRefusePaging, PageSizes, UNPAGED } from './page-sizes.ts';
import { completeRanges, hasRanges } from './ranges.ts';

/** Long searches that may run beside the first, each on a connection of its own. */
const MAX_SPARE_CONNECTIONS = 8;
const NO_BASE: readonly number[] = [ResultCode.noSuchObject, ResultCode.invalidDNSyntax, ResultCode.referral];

type OnEntry = (entry: Entry) => Promise<void> | undefined;
type Delivery = 'delivered' | 'paging-refused';

/** Reads and writes one server as the service account. It is finished once its connection is lost. */
export class ServiceClient implements Channel {
  readonly capabilities: Capabilities;
  /** What every search carries: ManageDsaIT, so that overlays such as dynlist give stored values. */
  readonly searchControls: readonly Control[];
  /** The service account's name. Undefined if it is anonymous. */
  readonly account: string | undefined;
  readonly #connection: Connection;
  readonly #pageSizes: PageSizes;
  readonly #openSpare: () => Promise<Connection>;
  readonly #spareSlots = new Slots(MAX_SPARE_CONNECTIONS);
  readonly #spares = new Set<Connection>();
  #isPaging = false;

  constructor(
    connection: Connection,
    capabilities: Capabilities,
    account: string | undefined,
    openSpare: () => Promise<Connection>,
  ) {
    this.#connection = connection;
    this.capabilities = capabilities;
    this.account = account;
    this.#pageSizes = new PageSizes(capabilities);
    this.#openSpare = openSpare;
    const oid = ControlOid.manageDsaIt;
    this.searchControls = capabilities.controls.has(oid) ? [{ oid, critical: false }] : [];
    void connection.closed.then(() => {
      for (const spare of this.#spares) spare.close();
    });
  }

  get url(): string {
    return this.#connection.url;
  }

  get isOpen(): boolean {
    return this.#connection.isOpen;
  }

  /** Whether new work belongs on this client: it is open, and its server is still the one in use. */
  get isCurrent(): boolean {
    return this.#connection.isCurrent;
  }

  /** Resolves with the reason once the connection is lost or closed. */
  get closed(): Promise<LdapError> {
    return this.#connection.closed;
  }

  /** Resolves if the server answers within `timeout`. Nothing else should be under way, but for `persist`. */
  async ping(timeout: number): Promise<void> {
    const usual = this.#connection.timeout;
    this.#connection.timeout = Math.min(usual, timeout);
    await ping(this.#connection);
    this.#connection.timeout = usual;
  }

  request(operation: Buffer, controls?: readonly Control[], onResponse?: OnResponse): Promise<Message> {
    return this.#connection.request(operation, controls, onResponse);
  }

  /** Runs a search that stays open. Resolves with the reason if the server ends it. */
  async persist(request: SearchRequest, control: Control, onResponse: OnResponse): Promise<LdapError> {
    const controls = [...this.searchControls, control];
    return this.#failure(await this.#connection.persist(encodeSearchRequest(request), controls, onResponse), request);
  }

  /**
   * Delivers every entry that the search selects, or as many as its own size limit asks for, or else rejects.
   * A missing base selects nothing. `onEntry` may use this client; while its promise is pending, nothing is delivered.
   */
  async search(request: SearchRequest, onEntry: OnEntry): Promise<void> {
    const sizes = this.#pageSizes.toTry(request.baseObject);
    for (const size of sizes) {
      if ((await this.#searchInPagesOf(size, request, onEntry)) === 'paging-refused') continue;
      if (size !== sizes[0]) this.#pageSizes.learn(request.baseObject, size);
      return;
    }
  }

  /** Undefined if the entry is missing or fails the filter. Any number of reads may be started at once. */
  async read(dn: string, attributes: readonly string[], filter: Filter = ANY_ENTRY): Promise<Entry | undefined> {
    const entry = await readEntryAt(this.#connection, dn, attributes, { filter, controls: this.searchControls }).catch(
      withheld,
    );
    return entry && hasRanges(entry) ? this.#completeRanges(entry) : entry;
  }

  /** Resolves with the directory's answer, whatever its code. */
  async write(request: WriteRequest, controls?: readonly Control[]): Promise<LdapResult> {
    return decodeResult(await this.request(encodeWriteRequest(request), controls));
  }

  /** The entry with this unique ID, in whichever naming context. */
  async findById(id: string, attributes: readonly string[]): Promise<Entry | undefined> {
    const { uniqueId, namingContexts } = this.capabilities;
    if (!uniqueId) return undefined;
    const filter = equality(uniqueId.attribute, uniqueId.assertion(id));
    const found: Entry[] = [];
    for (const baseObject of namingContexts) {
      await this.search({ baseObject, scope: 'sub', filter, attributes }, (entry) => void found.push(entry));
      if (found[0]) break;
    }
    return found[0];
  }

  close(): void {
    this.#connection.close();
  }

  async #searchInPagesOf(size: number, request: SearchRequest, onEntry: OnEntry): Promise<Delivery> {
    const controls = this.searchControls;
    const search = encodeSearchRequest(request);
    const isPaged = size !== UNPAGED;
    const deliverFrom = (connection: Connection): Promise<Delivery> => {
      const batches = isPaged
        ? pagedBatches(connection, search, controls, size)
        : streamedBatches(connection, search, controls);
      return this.#deliver(batches, isPaged, request, onEntry);
    };
    if (isPaged && !this.#isPaging) {
      this.#isPaging = true;
      try {
        return await deliverFrom(this.#connection);
      } finally {
        this.#isPaging = false;
      }
    }
    // OpenLDAP keeps one paged search a connection, and streaming pauses it. Most searches are short, so try at once.
    const sizeLimit = Math.min(request.sizeLimit || PAGE_SIZE, PAGE_SIZE);
    const trial = await oneBatch(this.#connection, encodeSearchRequest({ ...request, sizeLimit }), controls);
    const isCut = resultCodeOf(trial.done) === ResultCode.sizeLimitExceeded;
    if (!isCut || trial.entries.length === request.sizeLimit) return this.#deliver([trial], false, request, onEntry);
    return this.#withSpare(deliverFrom);
  }

  async #deliver(
    batches: AsyncIterable<Batch> | Batch[],
    isPaged: boolean,
    request: SearchRequest,
    onEntry: OnEntry,
  ): Promise<Delivery> {
    let count = 0;
    for await (const { entries, done } of batches) {
      if (isPaged && done && count + entries.length === 0 && mayRefusePaging(resultCodeOf(done)))
        return 'paging-refused';
      if (done && !isComplete(resultCodeOf(done), count + entries.length, request)) throw this.#failure(done, request);
      count += entries.length;
      const slices = new TimeSlices();
      for (const message of entries) {
        const entry = decodeEntry(message);
        const busy = onEntry(hasRanges(entry) ? await this.#completeRanges(entry) : entry);
        if (busy) await busy;
        if (slices.isUp) await slices.next();
      }
    }
    return 'delivered';
  }

  #failure(done: Message, { baseObject }: SearchRequest): LdapError {
    return searchFailure(decodeResult(done), baseObject, this.capabilities.product, this.account);
  }

  #completeRanges(entry: Entry): Promise<Entry> {
    return completeRanges(entry, (dn, description) => readEntryAt(this.#connection, dn, [description]));
  }

  async #withSpare(use: (spare: Connection) => Promise<Delivery>): Promise<Delivery> {
    await this.#spareSlots.take();
    let spare: Connection | undefined;
    try {
      spare = await this.#openSpare();
      this.#spares.add(spare);
      if (!this.isOpen) throw await this.closed;
      return await use(spare);
    } finally {
      spare?.close();
      if (spare) this.#spares.delete(spare);
      this.#spareSlots.release();
    }
  }
}

function isComplete(code: number, count: number, { sizeLimit }: SearchRequest): boolean {
  if (code === ResultCode.success) return true;
  return count === 0 ? NO_BASE.includes(code) : code === ResultCode.sizeLimitExceeded && count === sizeLimit;
}
