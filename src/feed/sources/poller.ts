import { forEachYielding } from '../../async/yielding.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { DirectoryReader } from '../../groups/loading/directory-reader.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { type Entry, valuesOf } from '../../ldap/entry.ts';
import { ANY_ENTRY, type Filter } from '../../ldap/filter/filter.ts';
import type { RenewedClient } from '../../upstream/renewed-client.ts';
import { type Feed, type FeedListener, type FeedOptions, heartbeatTimeout, isDue } from './feed.ts';
import { Fingerprints, hashBytes } from './fingerprints.ts';
import { SequenceWatermark, TimeWatermark, type Watermark } from './watermarks.ts';

/**
 * Finds changes by asking. A poll lists the entries stamped since the last look. A sweep lists them all, so it also
 * finds deletes, moved subtrees and changes with a misleading stamp; only a sweep proves that nothing was missed.
 */
export class Poller implements Feed {
  readonly name = 'poll';
  readonly #client: RenewedClient;
  readonly #capabilities: Capabilities;
  readonly #bases: readonly string[];
  readonly #listener: FeedListener;
  readonly #options: FeedOptions;
  readonly #watermark: Watermark;
  readonly #attributes: readonly string[];
  /** For each entry, a version no newer than what the graph has or has been told to read. */
  #versions = new Fingerprints();
  #sweep = { start: 0, cost: 0 };
  #hasStamps = false;

  /** Takes over the client. */
  constructor(
    client: RenewedClient,
    capabilities: Capabilities,
    bases: readonly string[],
    listener: FeedListener,
    options: FeedOptions,
  ) {
    this.#client = client;
    this.#capabilities = capabilities;
    this.#bases = bases;
    this.#listener = listener;
    this.#options = options;
    this.#watermark = capabilities.hasUpdateSequence ? new SequenceWatermark() : new TimeWatermark();
    const id = capabilities.uniqueId?.attribute;
    this.#attributes = id ? [...this.#watermark.attributes, id] : this.#watermark.attributes;
  }

  /** The load doubles as the first sweep. */
  watchLoad(reader: DirectoryReader): DirectoryReader {
    const start = performance.now();
    this.#versions = new Fingerprints();
    this.#sweep = { start, cost: 0 };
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
        this.#sweep.cost = performance.now() - start;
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
    const isSweep = isDue(this.#sweep, this.#options);
    const client = await this.#client.get();
    await client.ping(heartbeatTimeout(this.#options));
    if (!this.#hasStamps) {
      if (isSweep) this.#listener.lostTrack(`the service account cannot read ${this.#watermark.attributes[0]}`);
      return undefined;
    }
    const recent = await this.#watermark.begin(client);
    if (!isSweep) {
      await this.#look(client, recent, graph, this.#versions);
      return undefined;
    }
    const listed = new Fingerprints(graph.entryCount);
    await this.#look(client, ANY_ENTRY, graph, listed);
    this.#versions = listed;
    await forEachYielding(graph.entries(), ({ key, dn, id }) => {
      if (listed.get(key) === undefined) this.#listener.changed({ dn, id });
    });
    this.#sweep = { start, cost: performance.now() - start };
    return start;
  }

  close(): void {
    this.#client.drop();
  }

  async #look(reader: DirectoryReader, filter: Filter, graph: GroupGraph, into: Fingerprints): Promise<void> {
    const { schema, uniqueId } = this.#capabilities;
    for (const baseObject of this.#bases) {
      await reader.search({ baseObject, scope: 'sub', filter, attributes: this.#attributes }, (entry) => {
        const key = schema.dnKey(entry.dn);
        if (key === undefined) return;
        const known = this.#versions.get(key);
        const version = this.#versionOf(entry);
        into.set(key, version);
        if (version !== known) this.#watermark.advance(entry, known !== undefined);
        else if (graph.hasEntry(key) && !this.#watermark.isUnsettled(entry)) return;
        this.#listener.changed({ dn: entry.dn, id: uniqueId?.of(entry) });
      });
    }
  }

  /** A load may read an entry twice. The first version counts, in case it changed in between. */
  #noteLoaded(entry: Entry): void {
    const key = this.#capabilities.schema.dnKey(entry.dn);
    if (key === undefined || this.#versions.get(key) !== undefined) return;
    this.#versions.set(key, this.#versionOf(entry));
    this.#watermark.advance(entry, false);
    this.#hasStamps ||= this.#watermark.attributes.some((name) => valuesOf(entry, name).length > 0);
  }

  #versionOf(entry: Entry): number {
    let hash: number | undefined;
    for (const name of this.#attributes) for (const value of valuesOf(entry, name)) hash = hashBytes(value, hash);
    return hash ?? 0;
  }
}
