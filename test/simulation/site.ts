import { join } from 'node:path';
import { ldifOf } from '../support/ldif.ts';
import { type Link, startLink } from '../support/link.ts';
import { scratchFolder } from '../support/processes.ts';
import { spawnProxy } from '../support/proxy.ts';
import { type Replicas, startReplicas } from '../support/servers/replicas.ts';
import { SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { REFERENCE_ATTRIBUTES } from './model.ts';
import type { Recorder } from './recorder.ts';

/**
 * `single` is one server. With `consumer` and `provider`, the proxy has such a second server to fail over to. With
 * `chaining-consumer`, it knows only that one, which always lags.
 */
export const LAYOUTS = ['single', 'consumer', 'provider', 'chaining-consumer'] as const;
export type Layout = (typeof LAYOUTS)[number];

export const GRACE_PERIOD = 200;
const CHAINED_LAG = 30;

export const WRITERS = [0, 1, 2].map((n) => ({ dn: `cn=writer${n},${SUFFIX}`, password: 'writer-secret' }));

const SLAPD = {
  syncprov: true,
  indexes: ['seeAlso eq'],
  access: ['to * by users write by anonymous auth'],
  ldif: WRITERS.map(({ dn, password }, n) =>
    ldifOf(dn, { objectClass: 'person', cn: `writer${n}`, sn: 'writer', userPassword: password }),
  ).join(''),
};

/** The servers, a link to each that the proxy uses, and the proxy as a process that can be killed. */
export class Site {
  /** Has every write first. */
  directory!: TestDirectory;
  replicas?: Replicas;
  readonly links: Link[] = [];
  proxy!: Awaited<ReturnType<typeof spawnProxy>>;
  readonly #scratch = scratchFolder('simulation');
  #updateInterval = '';

  async start(layout: Layout, updateInterval: string, recorder: Recorder) {
    const isChained = layout === 'chaining-consumer';
    this.#updateInterval = updateInterval;
    if (layout !== 'single')
      this.replicas = await startReplicas({ ...SLAPD, role: layout, lag: isChained ? CHAINED_LAG : 0 });
    this.directory = this.replicas?.first ?? (await startSlapd(SLAPD));
    for (const server of [!isChained && this.directory, this.replicas?.second]) {
      if (server) this.links.push(await startLink(await recorder.before(server.port)));
    }
    await this.startProxy();
  }

  async startProxy() {
    await this.proxy?.close();
    const settings = {
      upstream: { url: this.links.map(({ url }) => url), pollInterval: '1s' },
      referentialIntegrity: {
        enabled: true,
        attributeType: REFERENCE_ATTRIBUTES,
        checkReferences: true,
        updateInterval: this.#updateInterval,
        gracePeriod: `${GRACE_PERIOD}ms`,
        logFile: join(this.#scratch.path, 'journal'),
      },
    };
    // It is used before it is ready, as it would be by clients that reconnect.
    this.proxy = await spawnProxy(this.directory, settings, { ready: false });
  }

  async pendingCleanUps() {
    const metrics = await (await fetch(`${this.proxy.adminUrl}/metrics`)).text();
    return Number(/^ldap_proxy_journal_backlog (\d+)$/m.exec(metrics)![1]);
  }

  async close() {
    await this.proxy?.kill();
    await Promise.all([this.proxy, ...this.links, this.replicas ?? this.directory].map((each) => each?.close()));
    this.#scratch.remove();
  }
}
