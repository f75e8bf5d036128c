import type { Logger } from 'pino';
import { Visibility } from '../access/visibility.ts';
import type { Settings } from '../config/settings.ts';
import { Follower } from '../feed/follower.ts';
import type { FeedObserver } from '../feed/sources/feed.ts';
import { acquireKinds } from '../groups/kinds/registry.ts';
import { type GraphSetup, GroupModel } from '../groups/model.ts';
import { Integrity } from '../integrity/integrity.ts';
import type { IntegrityObserver } from '../integrity/observer.ts';
import type { SearchObserver } from '../search/observer.ts';
import { readAsService } from '../search/service-read.ts';
import { Upstream } from '../upstream/upstream.ts';
import { Writes } from '../writes/writes.ts';
import { unknownServer } from './unknown-server.ts';

/** The parts that a proxy and an opened directory both run on, wired together. */
export class Core {
  readonly upstream: Upstream;
  readonly follower: Follower;
  /** Undefined unless it is enabled. Its journal is not open yet. */
  readonly integrity: Integrity | undefined;
  readonly visibility: Visibility;
  readonly writes: Writes;
  readonly #setup: GraphSetup;
  readonly #releaseKinds: () => void;
  #model: GroupModel | undefined;

  constructor(settings: Settings, log: Logger, observer?: FeedObserver & IntegrityObserver & SearchObserver) {
    const { groups, referentialIntegrity: integrityOptions } = settings;
    const { enabled, placeholder, invokeForInternalOperations } = integrityOptions;
    this.upstream = new Upstream(settings.upstream, log);
    this.#setup = {
      options: groups,
      placeholder,
      store: {
        graph: () => this.follower.current(),
        read: async (dn, filter) =>
          readAsService(await this.upstream.service(), this.follower.current(), dn, filter, groups),
        write: async (request) => this.writes.internal(await this.upstream.service(), request),
      },
    };
    this.follower = new Follower(this.upstream, this.#setup, settings.upstream, log, observer);
    this.integrity = enabled
      ? new Integrity({
          options: integrityOptions,
          upstream: this.upstream,
          graph: this.follower,
          model: () => this.model(),
          log,
          observer,
        })
      : undefined;
    this.visibility = new Visibility(groups, observer);
    this.writes = new Writes({
      upstream: this.upstream,
      graphs: this.follower,
      model: () => this.model(),
      visibility: this.visibility,
      options: groups,
      placeholder,
      integrity: this.integrity,
      invokeForInternalOperations,
    });
    this.#releaseKinds = acquireKinds(groups);
  }

  /** For when there is no graph: by what was last known of the directory. */
  model(): GroupModel {
    const capabilities = this.upstream.capabilities ?? this.#model?.capabilities ?? unknownServer();
    if (this.#model?.capabilities !== capabilities) this.#model = new GroupModel(this.#setup, capabilities);
    return this.#model;
  }

  /** Gives pending clean-up the time stated. */
  async close(deadlineMs: number): Promise<void> {
    try {
      await this.integrity?.close(deadlineMs);
    } finally {
      this.follower.close();
      this.upstream.close();
      this.#releaseKinds();
    }
  }
}
