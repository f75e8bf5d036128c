import { deferred } from '../../async/deferred.ts';
import { textsOf } from '../../ldap/entry.ts';
import { BerReader, integer, octetString, sequence, Tag } from '../../ldap/wire/ber.ts';
import { ControlOid, controlFields, findControl } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { decodeEntry } from '../../ldap/wire/responses.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { FeedListener } from './feed.ts';
import { notificationsFrom, type Subscription } from './subscription.ts';

// RFC 4533.
const REFRESH_AND_PERSIST = 3;
const SYNC_INFO = '1.3.6.1.4.1.4203.1.9.1.4';
const SyncInfoTag = { refreshDelete: 0xa1, refreshPresent: 0xa2, syncIdSet: 0xa3 } as const;

/** Follows a subtree by content synchronization. The refresh stage is ignored, since a load comes after it. */
export async function subscribeBySyncrepl(
  client: ServiceClient,
  base: string,
  listener: FeedListener,
): Promise<Subscription> {
  const value = sequence(integer(REFRESH_AND_PERSIST, Tag.enumerated), await currentCookie(client, base));
  let isPersisting = false;
  let hasProgressed = false;
  const begun = deferred();
  const control = { oid: ControlOid.syncRequest, critical: true, value };
  const ended = client.persist(notificationsFrom(client, base), control, (response) => {
    hasProgressed = true;
    if (response.tag === Op.searchResultEntry && isPersisting) {
      const entry = decodeEntry(response);
      listener.changed({ dn: entry.dn || undefined, id: client.capabilities.uniqueId?.of(entry) ?? uuidOf(response) });
    } else if (response.tag === Op.intermediateResponse) {
      const { endsRefresh, ids } = readSyncInfo(response);
      if (isPersisting) for (const id of ids) listener.changed({ id });
      isPersisting ||= endsRefresh;
      if (isPersisting) begun.resolve();
    }
  });
  const isProgressing = (): boolean => {
    const answer = hasProgressed;
    hasProgressed = false;
    return answer;
  };
  return { begun: begun.promise, ended, isProgressing };
}

/** A cookie that says "up to date", in OpenLDAP's form. It spares the refresh stage from listing every entry. */
async function currentCookie(client: ServiceClient, base: string): Promise<Buffer | undefined> {
  if (client.capabilities.product !== 'openldap') return undefined;
  const context = await client.read(base, ['contextCSN']);
  const csns = context ? textsOf(context, 'contextCSN') : [];
  return csns.length > 0 ? octetString(`rid=000,csn=${csns.join(';')}`) : undefined;
}

function uuidOf(response: Message): string | undefined {
  const state = findControl(response.controls, ControlOid.syncState);
  if (!state) return undefined;
  const fields = controlFields(state);
  fields.skip();
  return fields.bytes().toString('hex');
}

function readSyncInfo(response: Message): { endsRefresh: boolean; ids: string[] } {
  const nothing = { endsRefresh: false, ids: [] };
  const envelope = response.fields();
  if (envelope.peek() !== 0x80 || envelope.string(0x80) !== SYNC_INFO) return nothing;
  const choice = new BerReader(envelope.bytes(0x81));
  const tag = choice.peek();
  if (!Object.values<number>(SyncInfoTag).includes(tag)) return nothing;
  const fields = choice.enter(tag);
  if (fields.peek() === Tag.octetString) fields.skip();
  const flag = fields.peek() === Tag.boolean ? fields.boolean() : undefined;
  if (tag !== SyncInfoTag.syncIdSet) return { endsRefresh: flag ?? true, ids: [] };
  return { endsRefresh: false, ids: fields.enter(Tag.set).all((set) => set.bytes().toString('hex')) };
}
