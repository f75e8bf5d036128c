import type { Entry } from '../../ldap/entry.ts';
import { ANY_ENTRY, equality, type Filter, or } from '../../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { Schema } from '../../ldap/schema/schema.ts';
import { MEMBER_ATTRIBUTES, type MemberAttribute, STATIC_CLASSES } from '../vocabulary.ts';
import { Group, type GroupContext, type GroupDefinition } from './group.ts';
import { memberAttributesOf, storedMembers } from './stored-members.ts';

/** A group that lists its members. */
export class StaticGroup extends Group {
  static readonly kindName: string = 'static';
  static readonly attributes: readonly string[] = MEMBER_ATTRIBUTES;

  static getGroupDefinitionFilter(): Filter {
    return or(Object.values(STATIC_CLASSES).flatMap((names) => names.map((name) => equality('objectClass', name))));
  }

  static isGroupDefinition(entry: Entry, schema: Schema = Schema.standard()): boolean {
    return memberAttributesOf(entry, schema).length > 0;
  }

  static newInstance(context: GroupContext, entry: Entry): StaticGroup {
    return new StaticGroup(context, entry);
  }

  override readonly storedAttributes: readonly MemberAttribute[];
  readonly definingAttributes: readonly string[];

  protected constructor(context: GroupContext, entry: Entry) {
    super(context, entry);
    this.storedAttributes = memberAttributesOf(entry, context.schema);
    this.definingAttributes = this.storedAttributes;
  }

  define(entry: Entry): GroupDefinition {
    return storedMembers(entry, this.storedAttributes);
  }

  /** Read from the directory, since the graph keeps no entries. */
  async getEntry(): Promise<Entry> {
    const entry = await this.context.store.read(this.getGroupDN(), ANY_ENTRY);
    if (!entry) throw new LdapError(ResultCode.noSuchObject, `${this.getGroupDN()} no longer exists`);
    return entry;
  }

  /** The number of direct members. */
  getMembersCount(): number {
    const { graph, vertex } = this.locate();
    return graph.membersOf(vertex, 'direct').length;
  }

  /** The size of the direct members' DNs in UTF-8. */
  getSizeInBytes(): number {
    return this.getMemberDns().reduce((size, dn) => size + Buffer.byteLength(dn), 0);
  }

  /** The direct members that are groups at present. */
  getNestedGroups(): Group[] {
    const { graph, vertex } = this.locate();
    return graph.innerGroupsOf(vertex).map(({ group }) => group);
  }
}
