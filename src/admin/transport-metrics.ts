import { Gauge, type Registry } from 'prom-client';
import type { ProxyServer } from '../proxy/server.ts';
import type { Upstream } from '../upstream/upstream.ts';

export interface WatchedTransport {
  readonly upstream: Pick<Upstream, 'options' | 'url' | 'certificateExpiry'>;
  readonly server: Pick<ProxyServer, 'certificateExpiry'>;
}

/** Which server is in use, and when certificates expire. Read at a scrape. */
export class TransportMetrics {
  readonly #inUse: Gauge<'server' | 'preference'>;
  readonly #expiry: Gauge<'certificate' | 'server'>;

  constructor(registry: Registry) {
    this.#inUse = new Gauge({
      name: 'ldap_proxy_upstream_in_use',
      help: '1 for the directory server in use, and 0 for the others. Preference 1 is the first in upstream.url.',
      labelNames: ['server', 'preference'],
      registers: [registry],
    });
    this.#expiry = new Gauge({
      name: 'ldap_proxy_certificate_expiry_timestamp_seconds',
      help: "When a certificate expires: the listener's, the service account's, or a directory server's as last seen.",
      labelNames: ['certificate', 'server'],
      registers: [registry],
    });
  }

  read({ upstream, server }: WatchedTransport): void {
    const urls = upstream.options.url;
    for (const [index, url] of urls.entries()) {
      this.#inUse.set({ server: url, preference: index + 1 }, Number(index === urls.indexOf(upstream.url)));
    }
    const listener = server.certificateExpiry;
    const { client, servers } = upstream.certificateExpiry();
    this.#expiry.reset();
    if (listener !== undefined) this.#expiry.set({ certificate: 'listener' }, listener);
    if (client !== undefined) this.#expiry.set({ certificate: 'service-account' }, client);
    // Only the server in use is connected to, so another's last known certificate may have been renewed since.
    const directory = servers.get(upstream.url);
    if (directory !== undefined) this.#expiry.set({ certificate: 'directory', server: upstream.url }, directory);
  }
}
