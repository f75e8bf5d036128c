import type { Logger } from 'pino';
import { messageOf } from '../ldap/result.ts';
import type { Connection } from './connection.ts';
import { Failback } from './failback.ts';
import type { UpstreamOptions } from './options.ts';
import { type Server, serverAt } from './server.ts';

const DEFAULT_FAILBACK_DELAY = 10_000;
/** While no server answers, how often they are all tried, whether or not anything needs one. */
const RECOVERY_INTERVAL = 2000;
/** A server that has just failed gets this share of the usual time to show that it still answers. */
const SECOND_CHANCE = 0.25;

/** `failover` if the old server is gone. With `handover` it still answers, so what runs on it may finish. */
export type SwitchKind = 'failover' | 'handover';
export type SwitchListener = (url: string, kind: SwitchKind) => void;

export interface Prober {
  /** A connection on which the server has answered, whoever asked. */
  answering(server: Server, timeout?: number): Promise<Connection>;
  /** A connection on which the service account has signed in. */
  signedIn(server: Server): Promise<Connection>;
  /** Whether the service account could sign in to the server in use when it last tried. */
  isAccountAccepted(): boolean;
}

/** Decides which one of the directory's servers is in use. */
export class ServerChoice {
  readonly all: readonly Server[];
  readonly #prober: Prober;
  readonly #log: Logger;
  readonly #connectTimeout: number;
  readonly #failback: Failback | undefined;
  readonly #listeners = new Set<SwitchListener>();
  readonly #busyTests = new Set<() => boolean>();
  #current: Server;
  #search: Promise<void> | undefined;
  #recovery: NodeJS.Timeout | undefined;
  #isUp = false;
  #isClosed = false;

  constructor(options: UpstreamOptions, prober: Prober, log: Logger) {
    this.all = options.url.map((url) => serverAt(url, options.startTls));
    if (!this.all[0]) throw new Error('upstream.url names no server');
    this.#current = this.all[0];
    this.#prober = prober;
    this.#log = log;
    this.#connectTimeout = options.connectTimeout;
    const { failbackDelay = DEFAULT_FAILBACK_DELAY } = options;
    const host = {
      // An account that is refused everywhere must not keep clients from their preferred server.
      open: (server: Server) => (prober.isAccountAccepted() ? prober.signedIn(server) : prober.answering(server)),
      isBusy: () => [...this.#busyTests].some((isBusy) => isBusy()),
      moveBack: (server: Server) => {
        log.info({ from: this.#current.url, to: server.url }, 'moving back to a preferred server');
        this.#switchTo(server, 'handover');
      },
    };
    this.#failback = failbackDelay > 0 ? new Failback(host, failbackDelay) : undefined;
  }

  get current(): Server {
    return this.#current;
  }

  get isUp(): boolean {
    return this.#isUp;
  }

  onSwitch(listener: SwitchListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  postponeFailbackWhile(isBusy: () => boolean): void {
    this.#busyTests.add(isBusy);
  }

  /** Notes that the server in use has answered. */
  reached(): void {
    this.#isUp = true;
    clearTimeout(this.#recovery);
  }

  /** Looks for another server after an attempt on the one in use has failed. Callers at one time share the search. */
  failed(cause: unknown, wasService: boolean): Promise<void> {
    this.#search ??= this.#findSuccessor(this.#current, cause, wasService).finally(() => {
      this.#search = undefined;
    });
    return this.#search;
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#recovery);
    this.#failback?.watch([]);
  }

  async #findSuccessor(failed: Server, cause: unknown, wasService: boolean): Promise<void> {
    // Trouble with the service account alone must not cut off the clients of a server that is well.
    const isWell = await this.#passes(failed, this.#prober.answering(failed, this.#connectTimeout * SECOND_CHANCE));
    if (failed !== this.#current) return;
    if (isWell) this.reached();
    else this.#isUp = false;
    for (const server of isWell && !wasService ? [] : this.all) {
      if (server === failed) continue;
      const isFit = await this.#passes(server, isWell ? this.#prober.signedIn(server) : this.#prober.answering(server));
      if (failed !== this.#current) return;
      if (!isFit) continue;
      this.#log.warn({ from: failed.url, to: server.url, reason: messageOf(cause) }, 'failing over to another server');
      this.#switchTo(server, isWell ? 'handover' : 'failover');
      return;
    }
    if (this.#isUp || this.#isClosed) return;
    // A replica that reports itself unable to relay gets no clients, so no client would find the server again.
    clearTimeout(this.#recovery);
    this.#recovery = setTimeout(() => void this.failed(cause, false), RECOVERY_INTERVAL).unref();
  }

  async #passes({ url }: Server, probe: Promise<Connection>): Promise<boolean> {
    try {
      (await probe).close();
      return true;
    } catch (error) {
      this.#log.debug({ url, reason: messageOf(error) }, 'this server cannot be used');
      return false;
    }
  }

  #switchTo(server: Server, kind: SwitchKind): void {
    if (this.#isClosed) return;
    this.#current = server;
    this.reached();
    for (const listener of this.#listeners) listener(server.url, kind);
    this.#failback?.watch(this.all.slice(0, this.all.indexOf(server)));
  }
}
