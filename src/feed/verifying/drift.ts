/** A difference between the graph and the directory that no feed reported. It has been repaired. */
export interface Drift {
  /** As `Date.now()` gives. */
  readonly at: number;
  readonly dn: string;
  readonly message: string;
}
