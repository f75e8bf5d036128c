import type { TestDirectory } from '../test/support/directory.ts';
import type { Company } from './company.ts';
import type { DelayedLink } from './delayed-link.ts';
import type { workloadsOf } from './load.ts';
import type { Peer } from './peers.ts';
import type { MeasuredProxy, ProxyStart } from './proxy.ts';
import type { Row } from './report/row.ts';

/** What a scenario has to work with. It leaves the directory's groups as it found them. */
export interface Context {
  company: Company;
  workloads: ReturnType<typeof workloadsOf>;
  directory: TestDirectory;
  /** The proxy on loopback. It is started on first use, and shared by the scenarios of one directory. */
  proxy(): Promise<MeasuredProxy>;
  /** A way to the directory that takes `roundTrip` milliseconds there and back. */
  link(): Promise<DelayedLink>;
  /** The proxy that reaches the directory over that link, with referential integrity on. */
  farProxy(): Promise<MeasuredProxy>;
  /** Starts a further proxy of the same build, which the scenario must close. */
  startProxy(start?: ProxyStart): Promise<MeasuredProxy>;
  /** The proxy of the build to compare with, if there is one. */
  otherProxy(): Promise<MeasuredProxy | undefined>;
  /** Other proxies in front of the same directory. */
  relays(): Promise<Peer[]>;
  /** Servers that compute groups, each with its own copy of the directory. */
  groupServers(): Promise<Peer[]>;
  /** How long each server is loaded in one round. */
  seconds: number;
  rounds: number;
  roundTrip: number;
}

export type Scenario = (context: Context) => Promise<Row[]>;
