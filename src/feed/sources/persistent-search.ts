import { boolean, integer, sequence, Tag } from '../../ldap/wire/ber.ts';
import { ControlOid, controlFields, findControl } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { decodeEntry } from '../../ldap/wire/responses.ts';
import { ping } from '../../upstream/discovery.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { FeedListener } from './feed.ts';
import { notificationsFrom, type Subscription } from './subscription.ts';

// draft-ietf-ldapext-psearch: adds, deletes, modifies and renames; changes only; with the entry change control.
const REQUEST = sequence(integer(1 | 2 | 4 | 8), boolean(true), boolean(true));
const DELETE = 2;

export async function subscribeByPersistentSearch(
  client: ServiceClient,
  base: string,
  listener: FeedListener,
): Promise<Subscription> {
  const control = { oid: ControlOid.persistentSearch, critical: true, value: REQUEST };
  const ended = client.persist(notificationsFrom(client, base), control, (response) => {
    if (response.tag !== Op.searchResultEntry) return;
    const entry = decodeEntry(response);
    const id = client.capabilities.uniqueId?.of(entry);
    const { isDelete, previousDn } = entryChangeOf(response);
    listener.changed({ dn: entry.dn, id, existed: !isDelete });
    if (previousDn) listener.changed({ dn: previousDn, id });
  });
  // The protocol has no acknowledgement. The first ping may overtake the search on another thread; hardly the second.
  const begun = ping(client).then(() => ping(client));
  return { begun, ended, isProgressing: () => false, cookie: () => undefined, takeRemaining: () => undefined };
}

function entryChangeOf(response: Message): { isDelete: boolean; previousDn: string | undefined } {
  const control = findControl(response.controls, ControlOid.entryChange);
  if (!control) return { isDelete: false, previousDn: undefined };
  const fields = controlFields(control);
  const isDelete = fields.integer(Tag.enumerated) === DELETE;
  return { isDelete, previousDn: fields.peek() === Tag.octetString ? fields.string() : undefined };
}
