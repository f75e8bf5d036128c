import { ANY_ENTRY } from '../../ldap/filter/filter.ts';
import type { LdapError } from '../../ldap/result.ts';
import { NO_ATTRIBUTES, type SearchRequest } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { FeedListener } from './feed.ts';

/** A search that stays open, on which the server tells of changes. */
export interface Subscription {
  /** Resolves once no change can be missed. */
  readonly begun: Promise<void>;
  /** Resolves with the reason if the server ends the search; rejects if the connection is lost. */
  readonly ended: Promise<LdapError>;
  /** Whether anything has come since this was last asked. */
  isProgressing(): boolean;
}

export type Subscribe = (client: ServiceClient, base: string, listener: FeedListener) => Promise<Subscription>;

/** Asks for no values, so that a change to a huge group costs the feed a few bytes. */
export function notificationsFrom(client: ServiceClient, base: string): SearchRequest {
  const id = client.capabilities.uniqueId?.attribute;
  return { baseObject: base, scope: 'sub', filter: ANY_ENTRY, attributes: id ? [id] : NO_ATTRIBUTES };
}
