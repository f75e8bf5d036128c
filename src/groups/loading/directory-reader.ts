import type { Entry } from '../../ldap/entry.ts';
import type { Filter } from '../../ldap/filter/filter.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';

/** How the graph reads the directory, with the service account's rights. Attributes come whole, never in ranges. */
export interface DirectoryReader {
  /**
   * Delivers every entry that the search selects, or rejects: it never ends short. A missing base selects nothing.
   * While a promise from `onEntry` is pending, no further entry is delivered.
   */
  search(request: SearchRequest, onEntry: (entry: Entry) => Promise<void> | undefined): Promise<void>;
  /** Undefined if the entry is missing or fails the filter. Any number of reads may be started at once. */
  read(dn: string, attributes: readonly string[], filter?: Filter): Promise<Entry | undefined>;
}

/** A hint that an entry may have changed, by its DN, its unique ID or both. The directory is asked what is true. */
export interface Change {
  readonly dn?: string | undefined;
  readonly id?: string | undefined;
  /** The entry's version after the change, where the feed tells it. */
  readonly version?: string | undefined;
  /** The feed saw the entry at this DN. If it is not there now, it may have been renamed since, and not deleted. */
  readonly existed?: boolean | undefined;
}
