import { splitOptionalUid } from '../../ldap/dn.ts';
import { type Attribute, attributesNamed, cursorOf, type Entry, textsOf, type ValueCursor } from '../../ldap/entry.ts';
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
  const memberUids = attributes.includes(Attributes.memberUid) ? textsOf(entry, Attributes.memberUid) : [];
  return { members: new StoredDns(entry, attributes), memberUids };
}

/** The DNs in a group's member attributes. A reader that can work on bytes need not make a string of each. */
export class StoredDns implements Iterable<string> {
  readonly lists: readonly { readonly values: Attribute; readonly mayHaveUid: boolean }[];

  constructor(entry: Entry, attributes: readonly MemberAttribute[]) {
    this.lists = attributes
      .filter((name) => name !== Attributes.memberUid)
      .flatMap((name) =>
        attributesNamed(entry, name).map((values) => ({ values, mayHaveUid: name !== Attributes.member })),
      );
  }

  *[Symbol.iterator](): Iterator<string> {
    for (const { values, mayHaveUid } of this.lists) {
      for (const value = cursorOf(values); value.next(); ) yield dnAt(value, mayHaveUid);
    }
  }
}

export function dnAt({ bytes, start, end }: ValueCursor, mayHaveUid: boolean): string {
  const text = bytes.toString('utf8', start, end);
  return mayHaveUid ? splitOptionalUid(text).dn : text;
}
