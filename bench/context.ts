import type { TestDirectory } from '../test/support/directory.ts';
import type { Company } from './company.ts';
import type { workloadsOf } from './load.ts';
import type { Peer } from './peers.ts';
import type { MeasuredProxy } from './proxy.ts';

/** What a scenario has to work with. It leaves the directory's groups as it found them. */
export interface Context {
  company: Company;
  workloads: ReturnType<typeof workloadsOf>;
  directory: TestDirectory;
  proxy: MeasuredProxy;
  /** Other proxies in front of the same directory. */
  relays(): Promise<Peer[]>;
  /** Servers that compute groups, each with its own copy of the directory. */
  groupServers(): Promise<Peer[]>;
  /** Of one turn in a round. */
  seconds: number;
  rounds: number;
}

export interface Row {
  label: string;
  /** A `share` is better the higher it is; everything else, the lower. */
  unit: 'share' | 'times' | 'MB' | 'ms' | 's' | '';
  value: number;
  must?: number;
  aim?: number;
  /** The peer that it must also be ahead of. */
  aheadOf?: string;
  peers?: Record<string, number>;
  detail?: string;
}

export type Scenario = (context: Context) => Promise<Row[]>;
