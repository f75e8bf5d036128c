import { deferred } from '../../async/deferred.ts';
import { textsOf } from '../../ldap/entry.ts';
import type { LdapError } from '../../ldap/result.ts';
import { integer, octetString, sequence, Tag } from '../../ldap/wire/ber.ts';
import { ControlOid } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { decodeEntry } from '../../ldap/wire/responses.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { DELETED, versionOf } from '../applying/versions.ts';
import type { FeedListener } from './feed.ts';
import { Fingerprints } from './fingerprints.ts';
import { notificationsFrom, type Subscription } from './subscription.ts';
import { cookieOfCsns, laterCookie, syncInfoOf, syncStateOf } from './sync-messages.ts';

const REFRESH_AND_PERSIST = 3;

/** Follows a subtree by content synchronization (RFC 4533), from now or from an earlier subscription's cookie. */
export async function subscribeBySyncrepl(
  client: ServiceClient,
  base: string,
  listener: FeedListener,
  cookie?: Buffer,
): Promise<Subscription> {
  return new SyncSubscription(client, base, listener, cookie ?? (await currentCookie(client, base)), !!cookie);
}

/** A cookie that says "up to date". It spares the refresh stage from listing every entry. */
async function currentCookie(client: ServiceClient, base: string): Promise<Buffer | undefined> {
  if (client.capabilities.product !== 'openldap') return undefined;
  const context = await client.read(base, ['contextCSN']);
  const csns = context ? textsOf(context, 'contextCSN') : [];
  return csns.length > 0 ? cookieOfCsns(csns) : undefined;
}

class SyncSubscription implements Subscription {
  readonly #begun = deferred();
  readonly begun = this.#begun.promise;
  readonly ended: Promise<LdapError>;
  readonly #client: ServiceClient;
  readonly #listener: FeedListener;
  /** Unless it resumes, the refresh stage is ignored, since a load comes after it. */
  #stage: 'ignored' | 'refresh' | 'persist';
  #cookie: Buffer | undefined;
  /** The IDs that the refresh stage has named. */
  #listed: Fingerprints | undefined;
  #remaining: Fingerprints | undefined;
  #hasProgressed = false;

  constructor(
    client: ServiceClient,
    base: string,
    listener: FeedListener,
    cookie: Buffer | undefined,
    resumes: boolean,
  ) {
    this.#client = client;
    this.#listener = listener;
    this.#cookie = cookie;
    this.#stage = resumes ? 'refresh' : 'ignored';
    if (resumes) this.#listed = new Fingerprints();
    const value = sequence(integer(REFRESH_AND_PERSIST, Tag.enumerated), cookie && octetString(cookie));
    const control = { oid: ControlOid.syncRequest, critical: true, value };
    this.ended = client.persist(notificationsFrom(client, base), control, (response) => {
      this.#hasProgressed = true;
      if (response.tag === Op.intermediateResponse) this.#onInfo(response);
      else if (response.tag === Op.searchResultEntry && this.#stage !== 'ignored') this.#onEntry(response);
    });
  }

  isProgressing(): boolean {
    const answer = this.#hasProgressed;
    this.#hasProgressed = false;
    return answer;
  }

  cookie(): Buffer | undefined {
    return this.#cookie;
  }

  takeRemaining(): Fingerprints | undefined {
    const remaining = this.#remaining;
    this.#remaining = undefined;
    return remaining;
  }

  #onEntry(response: Message): void {
    const entry = decodeEntry(response);
    const state = syncStateOf(response);
    const id = this.#client.capabilities.uniqueId?.of(entry) ?? state?.id;
    if (id !== undefined) this.#listed?.set(id, 0);
    const existed = state?.type !== 'delete';
    const version = existed ? versionOf(entry) : DELETED;
    if (state?.type !== 'present') this.#listener.changed({ dn: entry.dn || undefined, id, version, existed });
    if (state?.cookie) this.#cookie = laterCookie(this.#cookie, state.cookie);
  }

  #onInfo(response: Message): void {
    const { cookie, endsRefresh, endsPresentPhase, present = [], deleted = [] } = syncInfoOf(response);
    for (const id of present) this.#listed?.set(id, 0);
    if (this.#stage !== 'ignored') for (const id of deleted) this.#listener.changed({ id });
    if (cookie) this.#cookie = laterCookie(this.#cookie, cookie);
    if (endsPresentPhase) this.#remaining ??= this.#listed;
    if (!endsRefresh) return;
    this.#stage = 'persist';
    this.#listed = undefined;
    this.#begun.resolve();
  }
}
