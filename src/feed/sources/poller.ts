import { forEachYielding } from '../../async/yielding.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { DirectoryReader } from '../../groups/loading/directory-reader.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { type Entry, valuesOf } from '../../ldap/entry.ts';
import { ANY_ENTRY, type Filter } from '../../ldap/filter/filter.ts';
import { LdapError } from '../../ldap/result.ts';
import { isOutage } from '../../upstream/failure.ts';
import type { RenewedClient } from '../../upstream/renewed-client.ts';
import { versionOf } from '../applying/versions.ts';
import {
  type Feed,
  type FeedListener,
  type FeedOptions,
  type FeedPosition,
  heartbeatTimeout,
  isDue,
  type PollState,
} from './feed.ts';
import { Fingerprints, hashBytes } from './fingerprints.ts';
import { SequenceWatermark, TimeWatermark, type Watermark } from './watermarks.ts';

/**
 * Finds changes by asking. A poll lists the entries stamped since the last look. A sweep lists them all, so it also
 * finds deletes, moved subtrees and changes with a misleading stamp; only a sweep proves that nothing was missed.
 */
export class Poller implements Feed {
  readonly name = 'poll';
  readonly isResumed: boolean;
  readonly #client: RenewedClient;
  readonly #capabilities: Capabilities;
  readonly #bases: readonly string[];
  readonly #listener: FeedListener;
  readonly #options: FeedOptions;
  readonly #state: PollState;
  readonly #watermark: Watermark;
  readonly #attributes: readonly string[];

  /** Takes over the client. */
  constructor(
    client: RenewedClient,
    capabilities: Capabilities,
    bases: readonly string[],
    listener: FeedListener,
    options: FeedOptions,
    earlier?: PollState,
  ) {
    this.#client = client;
    this.#capabilities = capabilities;
    this.#bases = bases;
    this.#listener = listener;
    this.#options = options;
    this.isResumed = earlier !== undefined;
    this.#watermark =
      earlier?.watermark ?? (capabilities.hasUpdateSequence ? new SequenceWatermark() : new TimeWatermark());
    const { versions = new Fingerprints(), stamps = 'unusable' } = earlier ?? {};
    // A poll may have been cut short, so the first check is a sweep.
    this.#state = { watermark: this.#watermark, versions, stamps, lastSweep: { start: 0, cost: 0 } };
    const id = capabilities.uniqueId?.attribute;
    this.#attributes = id ? [...this.#watermark.attributes, id] : this.#watermark.attributes;
  }

  /** The load doubles as the first sweep. */
  watchLoad(reader: DirectoryReader): DirectoryReader {
    const start = performance.now();
    this.#state.versions = new Fingerprints();
    this.#state.lastSweep = { start, cost: 0 };
    let begun: Promise<unknown> | undefined;
    const withVersions = async (attributes: readonly string[]): Promise<string[]> => {
      begun ??= this.#watermark.begin(reader);
      await begun;
      return [...new Set([...(attributes.length > 0 ? attributes : ['*']), ...this.#attributes])];
    };
    return {
      search: async (request, onEntry) => {
        await reader.search({ ...request, attributes: await withVersions(request.attributes) }, (entry) => {
          this.#noteLoaded(entry);
          return onEntry(entry);
        });
        this.#state.lastSweep.cost = performance.now() - start;
      },
      read: async (dn, attributes, filter) => {
        const entry = await reader.read(dn, await withVersions(attributes), filter);
        if (entry) this.#noteLoaded(entry);
        return entry;
      },
    };
  }

  async check(graph: GroupGraph): Promise<number | undefined> {
    const start = performance.now();
    const isSweep = isDue(this.#state.lastSweep, this.#options);
    const client = await this.#client.get();
    await client.ping(heartbeatTimeout(this.#options));
    const recent = await this.#watermark.begin(client);
    if (this.#state.stamps === 'readable') await this.#tryStamps(client, recent, graph);
    else if (!isSweep && this.#state.stamps !== 'unusable')
      await this.#look(client, recent, graph, this.#state.versions);
    if (!isSweep) return undefined;
    if (this.#state.stamps === 'unusable') await this.#listener.compareAll(graph, client);
    else await this.#sweepAll(client, graph);
    this.#state.lastSweep = { start, cost: performance.now() - start };
    return start;
  }

  position(): FeedPosition {
    return { name: this.name, state: this.#state };
  }

  close(): void {
    this.#client.drop();
  }

  /** lldap refuses `>=`, and its stamps do not move with every change, so a sweep could not rely on them either. */
  async #tryStamps(reader: DirectoryReader, recent: Filter, graph: GroupGraph): Promise<void> {
    try {
      await this.#look(reader, recent, graph, this.#state.versions);
      this.#state.stamps = this.#watermark.isSet ? 'searchable' : 'unusable';
    } catch (error) {
      if (!(error instanceof LdapError) || isOutage(error)) throw error;
      this.#state.stamps = 'unusable';
    }
  }

  async #sweepAll(reader: DirectoryReader, graph: GroupGraph): Promise<void> {
    const listed = new Fingerprints(graph.entryCount);
    await this.#look(reader, ANY_ENTRY, graph, listed);
    this.#state.versions = listed;
    await forEachYielding(graph.entries(), ({ key, dn, id }) => {
      if (listed.get(key) === undefined) this.#listener.changed({ dn, id });
    });
  }

  async #look(reader: DirectoryReader, filter: Filter, graph: GroupGraph, into: Fingerprints): Promise<void> {
    const { schema, uniqueId } = this.#capabilities;
    for (const baseObject of this.#bases) {
      await reader.search({ baseObject, scope: 'sub', filter, attributes: this.#attributes }, (entry) => {
        const key = schema.dnKey(entry.dn);
        if (key === undefined) return;
        const known = this.#state.versions.get(key);
        const version = this.#fingerprintOf(entry);
        into.set(key, version);
        if (version !== known) this.#watermark.advance(entry, known !== undefined);
        else if (graph.hasEntry(key) && !this.#watermark.isUnsettled(entry)) return;
        this.#listener.changed({ dn: entry.dn, id: uniqueId?.of(entry), version: versionOf(entry), existed: true });
      });
    }
  }

  /** A load may read an entry twice. The first version counts, in case it changed in between. */
  #noteLoaded(entry: Entry): void {
    const key = this.#capabilities.schema.dnKey(entry.dn);
    if (key === undefined || this.#state.versions.get(key) !== undefined) return;
    this.#state.versions.set(key, this.#fingerprintOf(entry));
    this.#watermark.advance(entry, false);
    if (this.#state.stamps !== 'unusable') return;
    if (this.#watermark.attributes.some((name) => valuesOf(entry, name).length > 0)) this.#state.stamps = 'readable';
  }

  #fingerprintOf(entry: Entry): number {
    let hash: number | undefined;
    for (const name of this.#attributes) for (const value of valuesOf(entry, name)) hash = hashBytes(value, hash);
    return hash ?? 0;
  }
}
