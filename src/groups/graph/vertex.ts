import { yieldToEventLoop } from '../../async/yielding.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { type Entry, valuesOf } from '../../ldap/entry.ts';
import { LdapError } from '../../ldap/result.ts';
import { type EncodedValue, encodedValue } from '../../ldap/wire/attribute-ber.ts';
import type { Group } from '../kinds/group.ts';
import type { GroupModel } from '../model.ts';
import { type MemberUrl, parseMemberUrl } from '../urls/member-url.ts';
import { MEMBER_ATTRIBUTES, type MemberAttribute } from '../vocabulary.ts';
import { type DnId, type DnTable, NO_DN_ID } from './dn-table.ts';

/** A group as the graph holds it. Each reading of its entry makes a new one; hold its `name` across changes. */
export interface Vertex {
  readonly dnId: DnId;
  readonly key: DnKey;
  readonly dn: string;
  /** The DN as an attribute value. */
  readonly encodedDn: EncodedValue;
  readonly kindName: string;
  readonly group: Group;
  readonly urls: readonly MemberUrl[];
  /** Why each of its other URLs is skipped. */
  readonly urlErrors: readonly string[];
  readonly target: { readonly dn: string; readonly dnId: DnId } | undefined;
  /** Those of the group's defining attributes that its entry has values of. */
  readonly definers: readonly string[];
  /** The attributes in which a computed group stores values that are no members. */
  readonly masked: readonly MemberAttribute[];
  /** The last walks that reached it, and that reached it without nesting. */
  reachedIn: number;
  directIn: number;
  /** The groups that nest or mirror it, as of a version of the groups. */
  outer: readonly Vertex[];
  outerVersion: number;
  /** The number of the latest knowledge by which a client was found to see it. */
  seenBy: number;
}

/** A vertex with its stored members, ready to go into the graph. */
export interface Draft {
  readonly vertex: Vertex;
  readonly members: readonly DnId[];
  readonly memberUids: readonly string[];
}

const MEMBERS_PER_TURN = 4096;
const NONE: readonly never[] = [];

/** Undefined if the entry is no group. It adds names and changes nothing else, so other work may run meanwhile. */
export async function draftOf(
  stored: Entry,
  key: DnKey,
  model: GroupModel,
  dnTable: DnTable,
): Promise<Draft | undefined> {
  const found = model.groupOf(stored, key);
  if (!found) return undefined;
  const { group, kind, entry } = found;
  const whole = group.define(entry);
  const { members: values = NONE, memberUids = NONE, memberUrls = NONE } = whole.target === undefined ? whole : {};
  const intern = (dn: string): DnId => {
    const memberKey = model.memberKey(dn);
    return memberKey === undefined ? NO_DN_ID : dnTable.intern(memberKey, dn);
  };
  const members: DnId[] = [];
  for (const value of values) {
    const member = intern(value);
    if (member !== NO_DN_ID && members.push(member) % MEMBERS_PER_TURN === 0) await yieldToEventLoop();
  }
  const isStored = (attribute: string): boolean => valuesOf(stored, attribute).length > 0;
  // A declaration is in no attribute, so those that the entry would show its members in stand for it.
  const defining = [...group.definingAttributes, ...(entry === stored ? NONE : group.computedAttributes)];
  const masked = group.computedAttributes.length > 0 ? MEMBER_ATTRIBUTES.filter(isStored) : NONE;
  const vertex: Vertex = {
    dnId: dnTable.intern(key, entry.dn),
    key,
    dn: entry.dn,
    encodedDn: encodedValue(entry.dn),
    kindName: kind.kindName,
    group,
    ...parseUrls(memberUrls, model),
    target: whole.target === undefined ? undefined : { dn: whole.target, dnId: intern(whole.target) },
    definers: [...new Set(defining.filter(isStored))],
    masked: masked.length > 0 ? masked.filter((attribute) => !group.storedAttributes.includes(attribute)) : NONE,
    reachedIn: 0,
    directIn: 0,
    outer: NONE,
    outerVersion: 0,
    seenBy: -1,
  };
  return { vertex, members, memberUids };
}

function parseUrls(texts: readonly string[], model: GroupModel): Pick<Vertex, 'urls' | 'urlErrors'> {
  if (texts.length === 0) return { urls: NONE, urlErrors: NONE };
  const urls: MemberUrl[] = [];
  const urlErrors: string[] = [];
  for (const text of texts) {
    try {
      urls.push(parseMemberUrl(text, model));
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      urlErrors.push(error.message);
    }
  }
  return { urls, urlErrors };
}
