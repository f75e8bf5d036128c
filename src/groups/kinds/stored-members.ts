import { splitOptionalUid } from '../../ldap/dn.ts';
import { type Entry, textsOf, valuesOf } from '../../ldap/entry.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import { MEMBER_ATTRIBUTES, type MemberAttribute, STATIC_CLASSES } from '../vocabulary.ts';
import type { GroupDefinition } from './group.ts';

/** The attributes in which an entry's classes store members. */
export function memberAttributesOf(entry: Entry, schema: Schema): MemberAttribute[] {
  return MEMBER_ATTRIBUTES.filter((name) => STATIC_CLASSES[name].some((each) => schema.hasClass(entry, each)));
}

/** Computed members are shown as the entry's classes would store them; where those do not say, either way. */
export function shownAttributesOf(entry: Entry, schema: Schema): MemberAttribute[] {
  const byClass = memberAttributesOf(entry, schema).filter((name) => name !== 'memberUid');
  return byClass.length > 0 ? byClass : ['member', 'uniqueMember'];
}

export function storedMembers(entry: Entry, attributes: readonly MemberAttribute[]): GroupDefinition {
  const memberUids = attributes.includes('memberUid') ? textsOf(entry, 'memberUid') : [];
  return { members: memberDns(entry, attributes), memberUids };
}

// Not a closure: V8 keeps a generator function's context until a full collection, and with it every value read.
function* memberDns(entry: Entry, attributes: readonly MemberAttribute[]): Iterable<string> {
  if (attributes.includes('member')) for (const value of valuesOf(entry, 'member')) yield value.toString();
  if (!attributes.includes('uniqueMember')) return;
  for (const value of valuesOf(entry, 'uniqueMember')) yield splitOptionalUid(value.toString()).dn;
}
