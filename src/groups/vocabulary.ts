import type { Schema } from '../ldap/schema/schema.ts';
/** The attribute types that define groups. */
export const Attributes = {
  member: 'member',
  uniqueMember: 'uniqueMember',
  memberUid: 'memberUid',
  memberUrl: 'memberURL',
  targetGroup: 'ds-target-group-dn',
} as const;

export const Classes = { groupOfUrls: 'groupOfURLs', virtualStatic: 'ds-virtual-static-group' } as const;

/** An attribute in which a group stores its members. */
export type MemberAttribute = 'member' | 'uniqueMember' | 'memberUid';

/** Each, with the object classes that give it that meaning. */
export const STATIC_CLASSES: Readonly<Record<MemberAttribute, readonly string[]>> = {
  member: ['groupOfNames', 'groupOfEntries', 'groupOfMembers', 'group'],
  uniqueMember: ['groupOfUniqueNames'],
  memberUid: ['posixGroup'],
};

export const MEMBER_ATTRIBUTES: readonly MemberAttribute[] = ['member', 'uniqueMember', 'memberUid'];

export function memberAttributeOf(description: string, schema: Schema): MemberAttribute | undefined {
  const name = schema.canonicalName(description);
  return MEMBER_ATTRIBUTES.find((attribute) => attribute.toLowerCase() === name);
}
