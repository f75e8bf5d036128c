import type { Entry } from './entry.ts';
import type { Schema } from './schema/schema.ts';

/** All that differs between directories, worked out once for each connection to one. */
export interface Capabilities {
  readonly product: 'openldap' | '389ds' | 'active-directory' | 'opendj' | 'apacheds' | 'lldap' | 'unknown';
  readonly schema: Schema;
  readonly subschemaDn: string | undefined;
  /** The naming contexts that hold user data. */
  readonly namingContexts: readonly string[];
  readonly controls: ReadonlySet<string>;
  readonly extensions: ReadonlySet<string>;
  /** The attribute that names an entry for life, if the directory has one. */
  readonly uniqueId: UniqueId | undefined;
  /** An attribute by which a filter can name an entry, such as `entryDN`. */
  readonly dnAttribute: string | undefined;
  /** Whether the published schema tells how values match, so that the proxy may evaluate filters itself. */
  readonly publishesMatchingRules: boolean;
  /** Whether the server itself removes and rewrites DN references, and requires no member in a group. */
  readonly maintainsLinks: boolean;
  /** Whether the server has the matching rule 1.2.840.113556.1.4.1941. */
  readonly hasInChainRule: boolean;
  /** Whether the server answers substring filters on attributes that hold DNs, such as its own `memberOf`. */
  readonly matchesDnSubstrings: boolean;
  /** Attributes that hold bind names which are no DN, such as `userPrincipalName`. */
  readonly bindNameAttributes: readonly string[];
  /** The ways in which the server offers to push changes, the best first. */
  readonly changeFeeds: readonly ('syncrepl' | 'persistent-search')[];
  /** Whether changes are numbered by `uSNChanged`, up to the root DSE's `highestCommittedUSN`. */
  readonly hasUpdateSequence: boolean;
}

export interface UniqueId {
  readonly attribute: string;
  /** The entry's ID as 32 lower-case hex digits. */
  of(entry: Entry): string | undefined;
  /** The assertion value that finds the entry with this ID. */
  assertion(id: string): Buffer;
}
