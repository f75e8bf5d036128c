import { splitOptionalUid } from '../../ldap/dn.ts';
import { type Entry, eachTextOf } from '../../ldap/entry.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import { Attributes, Classes, type MemberAttribute } from '../vocabulary.ts';
import type { GroupContext, GroupDefinition, GroupKind } from './group.ts';

/** Virtual static overrides the other kinds. */
export function isVirtual(entry: Entry, schema: Schema): boolean {
  return schema.hasClass(entry, Classes.virtualStatic);
}

/** Throws `objectClassViolation` if the entry is of another kind, or no group. */
export function requireKind(kind: GroupKind, context: GroupContext, entry: Entry): void {
  if (kind.isGroupDefinition(entry, context.schema, context.vocabulary)) return;
  throw new LdapError(ResultCode.objectClassViolation, `${entry.dn} is not a ${kind.kindName} group`);
}

export function storedMembers(entry: Entry, attributes: readonly MemberAttribute[]): GroupDefinition {
  const memberUids = attributes.includes(Attributes.memberUid) ? [...eachTextOf(entry, Attributes.memberUid)] : [];
  return { members: memberDns(entry, attributes), memberUids };
}

// Not a closure: V8 keeps a generator function's context until a full collection, and with it every value read.
function* memberDns(entry: Entry, attributes: readonly MemberAttribute[]): Iterable<string> {
  for (const attribute of attributes) {
    if (attribute === Attributes.memberUid) continue;
    if (attribute === Attributes.member) yield* eachTextOf(entry, attribute);
    else for (const text of eachTextOf(entry, attribute)) yield splitOptionalUid(text).dn;
  }
}
