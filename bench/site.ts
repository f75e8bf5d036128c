import { join } from 'node:path';
import type { TestDirectory } from '../test/support/directory.ts';
import type { Company } from './company.ts';
import type { Context } from './context.ts';
import { startDelayedLink } from './delayed-link.ts';
import { workloadsOf } from './load.ts';
import { startBackLdap, startDynlist, startHaproxy, startMemberOf } from './peers.ts';
import { type MeasuredProxy, type ProxyStart, startMeasuredProxy } from './proxy.ts';

export interface SiteOptions extends Pick<Context, 'seconds' | 'rounds' | 'roundTrip'> {
  /** The folders of the measured build and of the one to compare it with. */
  build: string;
  against?: string;
  slowPeers?: boolean;
  /** For the two shared proxies. */
  nodeArgs: string[];
}

/** The servers around one directory. Each is started when a scenario first asks for it. */
export function siteOf(company: Company, directory: TestDirectory, options: SiteOptions) {
  const { build, against, slowPeers, nodeArgs, seconds, rounds, roundTrip } = options;
  const running: { close(): unknown }[] = [];
  /** Those of the measured build that scenarios share. */
  const proxies: MeasuredProxy[] = [];
  const shared = <T extends { close(): unknown } | undefined>(start: () => Promise<T>) => {
    let started: Promise<T> | undefined;
    const keep = (server: T) => {
      if (server) running.push(server);
      return server;
    };
    return () => (started ??= start().then(keep));
  };
  const all = <T>(starts: (() => Promise<T>)[]) => {
    return () => Promise.all(starts.map((start) => start()));
  };
  const startProxy = (start: ProxyStart = {}) => startMeasuredProxy(directory, { build, ...start });
  const startShared = async (settings = {}) => {
    proxies.push(await startProxy({ settings, nodeArgs }));
    return proxies.at(-1)!;
  };
  const link = shared(() => startDelayedLink(directory, roundTrip));
  const context: Context = {
    ...{ company, workloads: workloadsOf(company), directory, seconds, rounds, roundTrip, link, startProxy },
    proxy: shared(startShared),
    farProxy: shared(async () => {
      const integrity = { enabled: true, 'log-file': join(directory.folder, `journal-${Date.now()}`) };
      return startShared({ upstream: { url: (await link()).url }, 'referential-integrity': integrity });
    }),
    otherProxy: shared(async () => (against ? startProxy({ build: against }) : undefined)),
    relays: all([startBackLdap, startHaproxy].map((start) => shared(() => start(directory)))),
    groupServers: all(slowPeers ? [startDynlist, startMemberOf].map((start) => shared(() => start(company))) : []),
  };
  async function close() {
    for (const server of running.reverse()) await server.close();
  }
  return { context, proxies, close };
}
