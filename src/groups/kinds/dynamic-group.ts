import { type Entry, textsOf } from '../../ldap/entry.ts';
import { equality, type Filter } from '../../ldap/filter/filter.ts';
import { Schema } from '../../ldap/schema/schema.ts';
import { LdapUrl } from '../../ldap/url.ts';
import { Attributes, Classes, MEMBER_ATTRIBUTES, type MemberAttribute } from '../vocabulary.ts';
import { Group, type GroupContext, type GroupDefinition } from './group.ts';
import { memberAttributesOf, shownAttributesOf, storedMembers } from './stored-members.ts';

/** A group of the entries that its URLs select. If it also has a static class, its stored members count too. */
export class DynamicGroup extends Group {
  static readonly kindName: string = 'dynamic';
  static readonly attributes: readonly string[] = [Attributes.memberUrl, ...MEMBER_ATTRIBUTES];

  static getGroupDefinitionFilter(): Filter {
    return equality('objectClass', Classes.groupOfUrls);
  }

  static isGroupDefinition(entry: Entry, schema: Schema = Schema.standard()): boolean {
    return schema.hasClass(entry, Classes.groupOfUrls);
  }

  static newInstance(context: GroupContext, entry: Entry): DynamicGroup {
    return new DynamicGroup(context, entry);
  }

  override readonly storedAttributes: readonly MemberAttribute[];
  override readonly computedAttributes: readonly MemberAttribute[];
  readonly definingAttributes: readonly string[];

  protected constructor(context: GroupContext, entry: Entry) {
    super(context, entry);
    this.storedAttributes = memberAttributesOf(entry, context.schema);
    this.computedAttributes = shownAttributesOf(entry, context.schema);
    this.definingAttributes = [Attributes.memberUrl, ...this.storedAttributes];
  }

  define(entry: Entry): GroupDefinition {
    return { ...storedMembers(entry, this.storedAttributes), memberUrls: textsOf(entry, Attributes.memberUrl) };
  }

  /** The URLs in use. Those that are skipped are among the graph's findings. */
  getMemberURLs(): LdapUrl[] {
    const { graph, vertex } = this.locate();
    return graph.urlsOf(vertex).map(({ text }) => LdapUrl.valueOf(text, this.context.schema));
  }
}
