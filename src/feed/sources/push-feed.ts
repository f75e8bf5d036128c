import { forEachYielding } from '../../async/yielding.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { isWithin, ROOT_KEY } from '../../ldap/dn.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { Feed, FeedListener, FeedPosition } from './feed.ts';
import type { Fingerprints } from './fingerprints.ts';
import { subscribeByPersistentSearch } from './persistent-search.ts';
import type { Subscribe, Subscription } from './subscription.ts';
import { subscribeBySyncrepl } from './syncrepl.ts';

type PushName = 'syncrepl' | 'persistent-search';

const SUBSCRIBE: Readonly<Record<PushName, Subscribe>> = {
  syncrepl: subscribeBySyncrepl,
  'persistent-search': subscribeByPersistentSearch,
};

/** A feed on which the server sends changes, with a heartbeat on the same connection to show that it still does. */
export class PushFeed implements Feed {
  readonly name: PushName;
  isResumed = false;
  readonly #client: ServiceClient;
  readonly #heartbeatTimeout: number;
  readonly #listener: FeedListener;
  readonly #subscriptions = new Map<string, Subscription>();
  /** The cookies that it resumed from, until the first check has found all that changed since. */
  #resumedFrom: ReadonlyMap<string, Buffer> | undefined;

  /** Takes over the client. */
  constructor(name: PushName, client: ServiceClient, listener: FeedListener, heartbeatTimeout: number) {
    this.#listener = listener;
    this.name = name;
    this.#client = client;
    this.#heartbeatTimeout = heartbeatTimeout;
  }

  /** Resolves once no change under the bases can be missed. */
  async subscribe(bases: readonly string[], timeout: number, cookies?: ReadonlyMap<string, Buffer>): Promise<void> {
    const listener = this.#listener;
    const roots = [...(await this.#rootsOf(bases))];
    this.isResumed = roots.every((root) => cookies?.has(root));
    this.#resumedFrom = this.isResumed ? cookies : undefined;
    for (const root of roots) {
      const subscription = await SUBSCRIBE[this.name](this.#client, root, listener, this.#resumedFrom?.get(root));
      await untilBegun(subscription, timeout);
      this.#subscriptions.set(root, subscription);
    }
    Promise.race([...this.#subscriptions.values()].map(({ ended }) => ended)).then(listener.failed, listener.failed);
  }

  watchLoad(reader: DirectoryReader): DirectoryReader {
    return reader;
  }

  async check(graph: GroupGraph): Promise<number> {
    for (const [root, subscription] of this.#subscriptions) {
      const remaining = subscription.takeRemaining();
      if (remaining) await this.#reportMissing(graph, root, remaining);
    }
    this.#resumedFrom = undefined;
    const sent = performance.now();
    await this.#client.ping(this.#heartbeatTimeout);
    return sent;
  }

  position(): FeedPosition | undefined {
    if (this.name !== 'syncrepl') return undefined;
    const cookies = new Map<string, Buffer>();
    for (const [root, subscription] of this.#subscriptions) {
      const cookie = subscription.cookie();
      if (cookie) cookies.set(root, cookie);
    }
    return { name: this.name, cookies: this.#resumedFrom ?? cookies };
  }

  close(): void {
    this.#client.close();
  }

  async #reportMissing(graph: GroupGraph, root: string, remaining: Fingerprints): Promise<void> {
    const top = graph.schema.dnKey(root) ?? ROOT_KEY;
    await forEachYielding(graph.entries(), ({ key, dn, id }) => {
      if (remaining.get(id ?? '') === undefined && isWithin(key, top)) this.#listener.changed({ dn, id });
    });
  }

  /**
   * Whole naming contexts where they can be read: a search of the base alone would miss the base being created or
   * moved, and on 389 DS an entry that is moved out of it.
   */
  async #rootsOf(bases: readonly string[]): Promise<Set<string>> {
    const { schema, namingContexts } = this.#client.capabilities;
    const innermostFirst = namingContexts.toSorted((a, b) => b.length - a.length);
    const roots = new Set<string>();
    for (const base of bases) {
      const context = innermostFirst.find((dn) =>
        isWithin(schema.dnKey(base) ?? ROOT_KEY, schema.dnKey(dn) ?? ROOT_KEY),
      );
      roots.add(context && (await this.#client.read(context, NO_ATTRIBUTES)) ? context : base);
    }
    return roots;
  }
}

function untilBegun({ begun, ended, isProgressing }: Subscription, timeout: number): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<void>((resolve, reject) => {
    begun.then(resolve, reject);
    ended.then(reject, reject);
    timer = setInterval(() => {
      if (!isProgressing()) reject(new LdapError(ResultCode.unavailable, `the feed did not begin in ${timeout} ms`));
    }, timeout);
  }).finally(() => clearInterval(timer));
}
