import type { DnKey } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';

/** An entry has left its DN, and taken any subtree with it. */
export interface Departure {
  /** The entry's unique ID, if the directory has such IDs. */
  readonly id: string | undefined;
  readonly from: string;
  /** Undefined if it was deleted or, where the feed tells of it, is no longer within the graph's bases. */
  readonly to: string | undefined;
}

/** What the proxy's own clean-up is going to do to the groups that refer to an entry which has left. */
export interface PlannedCleanUp {
  /** The `memberUid` values that it rewrites or removes. */
  readonly uids?: readonly string[] | undefined;
  /** Whether it rewrites or removes the DNs in this attribute of this group. */
  maintains(group: DnKey, attribute: string): boolean;
  /** A group's entry with its URLs, target and `memberUid` as they will be. It is given without its member DNs. */
  rewrite(group: Entry): Entry;
}
