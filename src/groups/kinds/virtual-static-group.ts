import { type Entry, textsOf } from '../../ldap/entry.ts';
import { equality, type Filter } from '../../ldap/filter/filter.ts';
import { Schema } from '../../ldap/schema/schema.ts';
import { Attributes, Classes, MEMBER_ATTRIBUTES, type MemberAttribute } from '../vocabulary.ts';
import { isVirtual, requireKind } from './definition.ts';
import { Group, type GroupContext, type GroupDefinition, vocabularyOf } from './group.ts';

/** A group that looks static and has the members of another. */
export class VirtualStaticGroup extends Group {
  static readonly kindName: string = 'virtual';
  static readonly attributes: readonly string[] = [Attributes.targetGroup, ...MEMBER_ATTRIBUTES];

  static getGroupDefinitionFilter(): Filter {
    return equality('objectClass', Classes.virtualStatic);
  }

  static isGroupDefinition(entry: Entry, schema: Schema = Schema.standard()): boolean {
    return isVirtual(entry, schema);
  }

  static newInstance(context: GroupContext, entry: Entry): VirtualStaticGroup {
    requireKind(VirtualStaticGroup, context, entry);
    return new VirtualStaticGroup(context, entry);
  }

  override readonly computedAttributes: readonly MemberAttribute[];
  readonly definingAttributes: readonly string[] = [Attributes.targetGroup];

  protected constructor(context: GroupContext, entry: Entry) {
    super(context, entry);
    this.computedAttributes = vocabularyOf(context).shownAttributesOf(entry, context.schema);
  }

  define(entry: Entry): GroupDefinition {
    return { target: textsOf(entry, Attributes.targetGroup)[0] ?? '' };
  }

  /** As it is stored; empty if there is none. */
  getTargetGroupDN(): string {
    return this.locate().vertex.target?.dn ?? '';
  }
}
