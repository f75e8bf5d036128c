import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { createLogger } from '../admin/logger.ts';
import { Metrics } from '../admin/metrics.ts';
import { AdminServer, type Readiness, type ReadinessKind } from '../admin/server.ts';
import type { Settings } from '../config/settings.ts';
import { ProxyServer } from '../proxy/server.ts';
import { requireClientTransport } from '../upstream/server.ts';
import { Core } from './core.ts';
import { dispatcherOf } from './dispatcher.ts';
import { describeLoop, findSelfLoops } from './self-loop.ts';

export interface StartOptions {
  /** Default: as the `log` settings say. */
  readonly logger?: Logger | undefined;
  /** Load the groups before accepting connections, and reject if the first attempt fails. */
  readonly listenWhenReady?: boolean | undefined;
}

export interface RunningProxy {
  /** The addresses served, with their ports. */
  readonly urls: readonly string[];
  readonly adminUrl: string | undefined;
  readonly consoleUrl: string | undefined;
  /** Resolves once the groups are loaded, however many attempts that takes. */
  ready(): Promise<void>;
  /** Rejects if the settings turn out not to suit the directory. The proxy should then be closed. */
  readonly failure: Promise<never>;
  /** Turns unready, lets operations and clean-up finish until the deadline, and stops. */
  close(): Promise<void>;
}

export async function startProxy(settings: Settings, options: StartOptions = {}): Promise<RunningProxy> {
  requireClientTransport(settings.upstream);
  const [loop] = await findSelfLoops(settings, true);
  if (loop) throw new Error(describeLoop(loop));
  const log = options.logger ?? createLogger(settings.log);
  const metrics = new Metrics();
  const core = new Core(settings, log, metrics);
  const { upstream, follower, integrity } = core;
  metrics.watch(core);
  const { certFile, keyFile, minVersion, allowPlainBinds } = settings.tls;
  const tls = certFile && keyFile ? { certFile, keyFile, minVersion } : undefined;
  const serverOptions = {
    listen: settings.listen,
    tls,
    allowPlainBinds,
    limits: settings.limits,
    accessLog: settings.log.access,
  };
  const dispatch = dispatcherOf(core, settings, metrics, log);
  const server = new ProxyServer(serverOptions, upstream, dispatch, log, metrics);
  metrics.watchTransport({ upstream, server });

  let unready: string | undefined = 'the proxy is starting';
  let isSuited = false;
  const readiness = (kind: ReadinessKind): Readiness => {
    const problem = kind === 'relay' && isSuited ? upstream.relayProblem : follower.status().reason;
    const reason = unready ?? problem ?? (isSuited ? undefined : 'the settings do not suit the directory');
    return { ready: reason === undefined, reason };
  };
  const admin = settings.admin.listen && new AdminServer(settings.admin.listen, metrics, readiness);
  let webConsole: { readonly url: string; close(): Promise<void> } | undefined;
  const stop = async (delay: number, time: number): Promise<void> => {
    unready = 'the proxy is shutting down';
    if (delay > 0) await sleep(delay);
    const deadline = performance.now() + time;
    await webConsole?.close();
    await server.close(time);
    await core.close(Math.max(0, deadline - performance.now()));
    await admin?.close();
  };

  const ready = follower.ready().then(() => {
    integrity?.validate(core.model().capabilities);
    isSuited = true;
  });
  const failure = new Promise<never>((_, reject) => {
    ready.catch((error: unknown) => closing ?? reject(error));
  });
  failure.catch(() => {});
  let closing: Promise<void> | undefined;
  try {
    await integrity?.open();
    if (integrity && settings.referentialIntegrity.repairExternalChanges) {
      follower.onDepartures((departures) => integrity.repair(departures));
    }
    const adminUrl = await admin?.listen();
    if (settings.console.listen) {
      // Loaded only when wanted, which keeps a proxy without it small in memory.
      const { startConsole } = await import('../console/server.ts');
      webConsole = await startConsole({ settings, upstream, follower, integrity, dispatch, log });
    }
    follower.start();
    if (settings.upstream.clientsShareTransport || settings.upstream.certFile) void upstream.probeRelay();
    if (options.listenWhenReady) await follower.firstAttempt().then(() => ready);
    const urls = await server.listen();
    unready = undefined;
    const close = (): Promise<void> => {
      closing ??= stop(settings.shutdown.delay, settings.shutdown.deadline);
      return closing;
    };
    return { urls, adminUrl, consoleUrl: webConsole?.url, ready: () => ready, failure, close };
  } catch (error) {
    await stop(0, 0);
    throw error;
  }
}
