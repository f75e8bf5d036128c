import { ANY_ENTRY } from '../../ldap/filter/filter.ts';
import type { LdapError } from '../../ldap/result.ts';
import { NO_ATTRIBUTES, type SearchRequest } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { versionAttributes } from '../applying/versions.ts';
import type { FeedListener } from './feed.ts';
import type { Fingerprints } from './fingerprints.ts';

/** A search that stays open, on which the server tells of changes. */
export interface Subscription {
  /** Resolves once no change can be missed. */
  readonly begun: Promise<void>;
  /** Resolves with the reason if the server ends the search; rejects if the connection is lost. */
  readonly ended: Promise<LdapError>;
  /** Whether anything has come since this was last asked. */
  isProgressing(): boolean;
  /** What a later subscription can resume from. */
  cookie(): Buffer | undefined;
  /** Given once. After resuming, a server that has not kept the deletes lists the IDs of all entries that remain. */
  takeRemaining(): Fingerprints | undefined;
}

export type Subscribe = (
  client: ServiceClient,
  base: string,
  listener: FeedListener,
  cookie?: Buffer,
) => Promise<Subscription>;

/** Asks for no values, so that a change to a huge group costs the feed a few bytes. */
export function notificationsFrom(client: ServiceClient, base: string): SearchRequest {
  const id = client.capabilities.uniqueId?.attribute;
  return {
    baseObject: base,
    scope: 'sub',
    filter: ANY_ENTRY,
    attributes: id ? [id, ...versionAttributes(client.capabilities)] : NO_ATTRIBUTES,
  };
}
