import { type Entry, textsOf } from '../../ldap/entry.ts';
import type { Filter } from '../../ldap/filter/filter.ts';
import { Schema } from '../../ldap/schema/schema.ts';
import { LdapUrl } from '../../ldap/url.ts';
import { Attributes, MEMBER_ATTRIBUTES, type MemberAttribute, Vocabulary } from '../vocabulary.ts';
import { isVirtual, requireKind, storedMembers } from './definition.ts';
import { Group, type GroupContext, type GroupDefinition, vocabularyOf } from './group.ts';

/** A group of the entries that its URLs select. If it also has a static class, its stored members count too. */
export class DynamicGroup extends Group {
  static readonly kindName: string = 'dynamic';
  static readonly attributes: readonly string[] = [Attributes.memberUrl, ...MEMBER_ATTRIBUTES];

  static getGroupDefinitionFilter(vocabulary: Vocabulary = Vocabulary.standard): Filter {
    return vocabulary.dynamicFilter;
  }

  static isGroupDefinition(
    entry: Entry,
    schema: Schema = Schema.standard(),
    vocabulary: Vocabulary = Vocabulary.standard,
  ): boolean {
    return !isVirtual(entry, schema) && vocabulary.urlAttributesOf(entry, schema).length > 0;
  }

  static newInstance(context: GroupContext, entry: Entry): DynamicGroup {
    requireKind(DynamicGroup, context, entry);
    return new DynamicGroup(context, entry);
  }

  override readonly storedAttributes: readonly MemberAttribute[];
  override readonly computedAttributes: readonly MemberAttribute[];
  readonly definingAttributes: readonly string[];

  protected constructor(context: GroupContext, entry: Entry) {
    super(context, entry);
    const vocabulary = vocabularyOf(context);
    this.storedAttributes = vocabulary.memberAttributesOf(entry, context.schema);
    this.computedAttributes = vocabulary.shownAttributesOf(entry, context.schema);
    this.definingAttributes = [...vocabulary.urlAttributesOf(entry, context.schema), ...this.storedAttributes];
  }

  define(entry: Entry): GroupDefinition {
    const urlAttributes = vocabularyOf(this.context).urlAttributesOf(entry, this.context.schema);
    const memberUrls = urlAttributes.flatMap((name) => textsOf(entry, name));
    return { ...storedMembers(entry, this.storedAttributes), memberUrls };
  }

  /** The URLs in use. Those that are skipped are among the graph's findings. */
  getMemberURLs(): LdapUrl[] {
    const { graph, vertex } = this.locate();
    return graph.urlsOf(vertex).map(({ text }) => LdapUrl.valueOf(text, this.context.schema));
  }
}
