import { BerReader, Tag } from '../../ldap/wire/ber.ts';
import { ControlOid, controlFields, findControl } from '../../ldap/wire/controls.ts';
import type { Message } from '../../ldap/wire/message.ts';

// RFC 4533.
const SYNC_INFO = '1.3.6.1.4.1.4203.1.9.1.4';
const SyncInfoTag = { newCookie: 0x80, refreshDelete: 0xa1, refreshPresent: 0xa2, syncIdSet: 0xa3 } as const;
const STATES = ['present', 'add', 'modify', 'delete'] as const;

export interface SyncState {
  /** `present` only lists the entry as unchanged. */
  readonly type: (typeof STATES)[number] | undefined;
  readonly id: string;
  readonly cookie: Buffer | undefined;
}

export interface SyncInfo {
  readonly cookie?: Buffer | undefined;
  readonly endsRefresh?: boolean;
  /** The entries that were neither sent nor listed as present are gone. */
  readonly endsPresentPhase?: boolean;
  readonly present?: readonly string[];
  readonly deleted?: readonly string[];
}

export function syncStateOf(response: Message): SyncState | undefined {
  const control = findControl(response.controls, ControlOid.syncState);
  if (!control) return undefined;
  const fields = controlFields(control);
  const type = STATES[fields.integer(Tag.enumerated)];
  return { type, id: fields.bytes().toString('hex'), cookie: fields.hasMore ? fields.bytes() : undefined };
}

export function syncInfoOf(response: Message): SyncInfo {
  const envelope = response.fields();
  if (envelope.peek() !== 0x80 || envelope.string(0x80) !== SYNC_INFO) return {};
  const choice = new BerReader(envelope.bytes(0x81));
  const tag = choice.peek();
  if (tag === SyncInfoTag.newCookie) return { cookie: choice.bytes(tag) };
  if (!Object.values<number>(SyncInfoTag).includes(tag)) return {};
  const fields = choice.enter(tag);
  const cookie = fields.peek() === Tag.octetString ? fields.bytes() : undefined;
  const flag = fields.peek() === Tag.boolean ? fields.boolean() : undefined;
  if (tag !== SyncInfoTag.syncIdSet) {
    return { cookie, endsRefresh: flag ?? true, endsPresentPhase: tag === SyncInfoTag.refreshPresent };
  }
  const ids = fields.enter(Tag.set).all((set) => set.bytes().toString('hex'));
  return flag ? { cookie, deleted: ids } : { cookie, present: ids };
}

/** OpenLDAP's form of cookie, with one change sequence number for each provider. */
export function cookieOfCsns(csns: readonly string[]): Buffer {
  return Buffer.from(`rid=000,csn=${csns.join(';')}`);
}

/** With several providers, the cookie on an OpenLDAP event names only the one that made the change. */
export function laterCookie(known: Buffer | undefined, next: Buffer): Buffer {
  const csnsOf = (cookie: Buffer | undefined): string[] =>
    /^rid=\d+,(?:sid=\w+,)?csn=([^,]+)/.exec(cookie?.toString('latin1') ?? '')?.[1]?.split(';') ?? [];
  if (csnsOf(next).length === 0) return Buffer.from(next);
  // A change sequence number is time#count#provider#step, and sorts as text.
  const latest = new Map([...csnsOf(known), ...csnsOf(next)].sort().map((csn) => [csn.split('#')[2], csn]));
  return cookieOfCsns([...latest].sort().map(([, csn]) => csn));
}
