import type { Logger } from 'pino';
import type { GraphSource } from '../groups/graph-source.ts';
import type { GroupModel } from '../groups/model.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import type { Upstream } from '../upstream/upstream.ts';
import type { IntegrityObserver } from './observer.ts';
import type { IntegrityOptions } from './options.ts';
import { Rules } from './rules.ts';

export interface IntegrityParts {
  readonly options: IntegrityOptions;
  readonly upstream: Upstream;
  readonly graph: GraphSource;
  /** By what was last known of the directory, or by the standard schema while nothing is. */
  readonly model: () => GroupModel;
  readonly log: Logger;
  readonly observer: IntegrityObserver | undefined;
}

/** What the parts of referential integrity share. */
export class IntegrityContext {
  readonly options: IntegrityOptions;
  readonly upstream: Upstream;
  readonly graph: GraphSource;
  readonly log: Logger;
  readonly observer: IntegrityObserver | undefined;
  readonly #model: () => GroupModel;
  #rules: Rules | undefined;

  constructor({ options, upstream, graph, model, log, observer }: IntegrityParts) {
    this.options = options;
    this.upstream = upstream;
    this.graph = graph;
    this.log = log;
    this.observer = observer;
    this.#model = model;
  }

  schema(): Schema {
    return this.#model().schema;
  }

  /** Throws if the settings do not suit the directory. */
  rulesFor(capabilities: Capabilities): Rules {
    if (this.#rules?.capabilities !== capabilities) {
      this.#rules = new Rules(this.options, this.#model().options, capabilities);
    }
    return this.#rules;
  }

  /** For the directory as last seen. Undefined if it never was, or the settings do not suit it. */
  knownRules(): Rules | undefined {
    const { capabilities } = this.upstream;
    try {
      return capabilities && this.rulesFor(capabilities);
    } catch {
      return undefined;
    }
  }

  /** A write does not wait for the service account: until that has signed in, the standard schema is assumed. */
  async rules(): Promise<Rules> {
    const capabilities = this.upstream.capabilities ?? (await this.serviceIfAdmitted())?.capabilities;
    if (capabilities) return this.rulesFor(capabilities);
    const model = this.#model();
    return new Rules(this.options, model.options, model.capabilities, 'assumed');
  }

  /** Undefined if the directory answers but turns the service account away, as for a password that is out of date. */
  async serviceIfAdmitted(): Promise<ServiceClient | undefined> {
    try {
      return await this.upstream.service();
    } catch (error) {
      if (this.upstream.isUp) return undefined;
      throw error;
    }
  }
}
