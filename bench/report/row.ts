/** One measured figure. */
export interface Row {
  label: string;
  /** A `share` is better the higher it is; everything else, the lower. */
  unit: 'share' | 'times' | 'trips' | 'MB' | 'kB' | '%' | 'ms' | 's' | '';
  value: number;
  must?: number;
  aim?: number;
  /** What a share is a share of. */
  yardstick?: string;
  connections?: number;
  /** Searches or entries a second, through the proxy. */
  rate?: { value: number; of: string };
  /** The same measure for other servers and builds, by name. */
  peers?: Record<string, number>;
  detail?: string;
}

export const TABLES = ['round-trips', 'combined', 'throughput', 'size', 'extras'] as const;
export type Table = (typeof TABLES)[number];

/** What `--save` writes and `--report` reads. */
export interface Run {
  machine: string;
  /** Of the processor's time, by the host of a virtual machine. */
  stolenPercent?: number;
  rows: (Row & { table: Table; people: number })[];
}

export const DIRECT = 'Direct';
export const OTHER_BUILD = 'Other build';
