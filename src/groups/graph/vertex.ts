import type { DnKey } from '../../ldap/dn.ts';
import type { EncodedValue } from '../../ldap/wire/attribute-ber.ts';
import type { Fault } from '../finding.ts';
import type { Group } from '../kinds/group.ts';
import type { MemberUrl } from '../urls/member-url.ts';
import { Attributes, type MemberAttribute } from '../vocabulary.ts';
import type { DnId } from './dn-table.ts';

/** A group as the graph holds it. Each reading of its entry makes a new one; hold its `dnId` across changes. */
export interface Vertex {
  readonly dnId: DnId;
  readonly key: DnKey;
  readonly dn: string;
  /** The DN as an attribute value. */
  readonly encodedDn: EncodedValue;
  readonly kindName: string;
  readonly group: Group;
  /** Those that can be read and are allowed. */
  readonly urls: readonly MemberUrl[];
  /** What is wrong with the entry itself, such as each URL that is not among `urls`. */
  readonly faults: readonly Fault[];
  readonly target: { readonly dn: string; readonly dnId: DnId } | undefined;
  /** Those of its stored entry and their superclasses, in lower case. Undefined unless the schema has them all. */
  readonly objectClasses: ReadonlySet<string> | undefined;
  /** On Active Directory, its security identifier in text form. */
  readonly sid: string | undefined;
  /** Those of the group's defining attributes that its entry has values of. */
  readonly definers: readonly string[];
  /** The attributes in which a computed group stores values that are no members. */
  readonly masked: readonly MemberAttribute[];
  /** The last upward walks that reached it, and that reached it without nesting. */
  reachedIn: number;
  directIn: number;
  /** The groups that have all its members, as of `outerVersion` of the nesting. */
  outer: readonly Vertex[];
  outerVersion: number;
  /** For the access checks: the number of the cached decisions that last found it visible. */
  seenBy: number;
}

/** A vertex with its stored members, ready to go into the graph. */
export interface Draft {
  readonly vertex: Vertex;
  readonly members: readonly DnId[];
  readonly memberUids: readonly string[];
  /** The values by which accounts name it as their primary group. */
  readonly primaryNames: readonly string[];
  /** The members that lie outside the watched bases, so that the graph has no entry for them. */
  readonly unwatched: readonly DnId[];
}

/** What turns the members that the graph has for a group into others. */
export interface MemberDifference {
  readonly added: readonly DnId[];
  readonly removed: readonly DnId[];
}

/** Whether the proxy, and not the directory alone, says who is in this attribute of the group. */
export function computes({ group }: Vertex, attribute: MemberAttribute, isNested: boolean): boolean {
  if (group.computedAttributes.includes(attribute)) return true;
  if (!isNested || !group.storedAttributes.includes(attribute)) return false;
  // Only a DN can nest a group.
  return attribute !== Attributes.memberUid || group.storedAttributes.length > 1;
}
