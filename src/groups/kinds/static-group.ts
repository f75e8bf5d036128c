import type { Entry } from '../../ldap/entry.ts';
import { ANY_ENTRY, type Filter } from '../../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { Schema } from '../../ldap/schema/schema.ts';
import { MEMBER_ATTRIBUTES, type MemberAttribute, Vocabulary } from '../vocabulary.ts';
import { isVirtual, requireKind, storedMembers } from './definition.ts';
import { Group, type GroupContext, type GroupDefinition, vocabularyOf } from './group.ts';

/** A group that lists its members. */
export class StaticGroup extends Group {
  static readonly kindName: string = 'static';
  static readonly attributes: readonly string[] = MEMBER_ATTRIBUTES;

  static getGroupDefinitionFilter(vocabulary: Vocabulary = Vocabulary.standard): Filter {
    return vocabulary.staticFilter;
  }

  static isGroupDefinition(
    entry: Entry,
    schema: Schema = Schema.standard(),
    vocabulary: Vocabulary = Vocabulary.standard,
  ): boolean {
    return !isVirtual(entry, schema) && vocabulary.memberAttributesOf(entry, schema).length > 0;
  }

  static newInstance(context: GroupContext, entry: Entry): StaticGroup {
    requireKind(StaticGroup, context, entry);
    return new StaticGroup(context, entry);
  }

  override readonly storedAttributes: readonly MemberAttribute[];
  override readonly computedAttributes: readonly MemberAttribute[];
  readonly definingAttributes: readonly string[];

  protected constructor(context: GroupContext, entry: Entry) {
    super(context, entry);
    const vocabulary = vocabularyOf(context);
    this.storedAttributes = vocabulary.memberAttributesOf(entry, context.schema);
    this.computedAttributes = vocabulary.mayBePrimary(entry, context.schema)
      ? this.storedAttributes
      : vocabulary.shared([]);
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
