import type { DirectoryReader } from '../../groups/loading/directory-reader.ts';
import { isWithin, ROOT_KEY } from '../../ldap/dn.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { Feed, FeedListener } from './feed.ts';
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
  readonly #client: ServiceClient;
  readonly #heartbeatTimeout: number;

  /** Takes over the client. */
  constructor(name: PushName, client: ServiceClient, heartbeatTimeout: number) {
    this.name = name;
    this.#client = client;
    this.#heartbeatTimeout = heartbeatTimeout;
  }

  /** Resolves once no change under the bases can be missed. */
  async subscribe(bases: readonly string[], listener: FeedListener, timeout: number): Promise<void> {
    const endings: Promise<LdapError>[] = [];
    for (const base of await this.#rootsOf(bases)) {
      const subscription = await SUBSCRIBE[this.name](this.#client, base, listener);
      await untilBegun(subscription, timeout);
      endings.push(subscription.ended);
    }
    Promise.race(endings).then(listener.failed, listener.failed);
  }

  watchLoad(reader: DirectoryReader): DirectoryReader {
    return reader;
  }

  async check(): Promise<number> {
    const sent = performance.now();
    await this.#client.ping(this.#heartbeatTimeout);
    return sent;
  }

  close(): void {
    this.#client.close();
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
