import type { ServiceClient } from './service-client.ts';

/** Holds one service connection, opened when first wanted and again after it is lost or its server is left. */
export class RenewedClient {
  readonly #open: () => Promise<ServiceClient>;
  #client: Promise<ServiceClient> | undefined;

  constructor(open: () => Promise<ServiceClient>) {
    this.#open = open;
  }

  async get(): Promise<ServiceClient> {
    const known = this.#client;
    if (known) {
      const client = await known;
      if (client.isCurrent) return client;
      if (this.#client === known) this.#client = undefined;
    }
    if (!this.#client) {
      const opening = this.#open();
      this.#client = opening;
      opening.catch(() => {
        if (this.#client === opening) this.#client = undefined;
      });
    }
    return this.#client;
  }

  /** Closes the present connection. The next `get` opens another. */
  drop(): void {
    this.#client?.then((client) => client.close()).catch(() => {});
    this.#client = undefined;
  }
}
