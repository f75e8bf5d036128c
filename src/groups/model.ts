import type { Capabilities } from '../ldap/capabilities.ts';
import { type DnKey, ROOT_KEY } from '../ldap/dn.ts';
import { attribute, type Entry, textsOf } from '../ldap/entry.ts';
import { type Filter, or } from '../ldap/filter/filter.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import { Bases, covers } from './bases.ts';
import type { Group, GroupContext, GroupKind, GroupStore } from './kinds/group.ts';
import { groupKinds } from './kinds/registry.ts';
import { MemberOfTypes } from './member-of.ts';
import type { DeclaredGroup, GroupOptions } from './options.ts';
import { PrimaryGroups } from './primary-groups.ts';
import { Attributes, Classes, type MemberAttribute, Vocabulary } from './vocabulary.ts';

export interface GraphSetup {
  readonly options: GroupOptions;
  /** The DN that stands in a group which must have a member and has none. */
  readonly placeholder: string;
  readonly store: GroupStore;
}

/** Longer than any server stores. */
const MAX_MEMBER_LENGTH = 8192;
const MAX_CLASS_SETS = 1000;

/** What counts as a group and as a member in one directory: the settings, read with its schema. */
export class GroupModel implements GroupContext {
  readonly options: GroupOptions;
  readonly store: GroupStore;
  readonly capabilities: Capabilities;
  readonly schema: Schema;
  readonly bases: Bases;
  readonly memberOf: MemberOfTypes;
  readonly vocabulary: Vocabulary;
  /** The attributes in which groups store members, with those of `groups.kinds`. */
  readonly memberAttributes: readonly MemberAttribute[];
  /** The attributes in which groups store URLs, with those of `groups.kinds`. */
  readonly urlAttributes: readonly string[];
  /** Undefined unless `groups.primary-groups` is set. */
  readonly primaryGroups: PrimaryGroups | undefined;
  /** Whether the directory's own `memberOf` follows nesting through groups anywhere in the tree. */
  readonly followsOutsideGroups: boolean;
  readonly declared: ReadonlyMap<DnKey | undefined, DeclaredGroup>;
  /** Selects the entries that are groups by their own content. */
  readonly definitionFilter: Filter;
  /** What must be read of an entry to make a group of it. */
  readonly definitionAttributes: readonly string[];
  readonly kinds: readonly GroupKind[] = groupKinds();
  readonly #classSets = new Map<string, ReadonlySet<string>>();
  readonly placeholder: DnKey | undefined;

  constructor({ options, placeholder, store }: GraphSetup, capabilities: Capabilities) {
    this.options = options;
    this.store = store;
    this.capabilities = capabilities;
    this.schema = capabilities.schema;
    this.bases = new Bases(options, capabilities);
    this.memberOf = new MemberOfTypes(options, this.schema, this.bases);
    this.declared = new Map(options.declared.map((each) => [this.schema.dnKey(each.dn), each]));
    this.vocabulary = Vocabulary.of(options, capabilities);
    this.memberAttributes = this.vocabulary.memberAttributes;
    this.urlAttributes = this.vocabulary.urlAttributes;
    this.primaryGroups = options.primaryGroups ? new PrimaryGroups(capabilities) : undefined;
    const isActiveDirectory = capabilities.product === 'active-directory';
    this.followsOutsideGroups = isActiveDirectory || capabilities.product === '389ds';
    this.definitionFilter = or(this.kinds.map((kind) => kind.getGroupDefinitionFilter(this.vocabulary)));
    this.definitionAttributes = [
      ...new Set([
        'objectClass',
        ...this.kinds.flatMap((kind) => kind.attributes),
        ...this.memberAttributes,
        ...this.urlAttributes,
        ...(this.primaryGroups?.attributes ?? []),
        ...(isActiveDirectory ? ['objectSid'] : []),
      ]),
    ];
    this.placeholder = this.schema.dnKey(placeholder);
  }

  mayBeGroup(key: DnKey): boolean {
    return covers(this.bases.groups, key);
  }

  /** The member attribute that a description names, by any of its names or its OID. */
  memberAttributeOf(description: string): MemberAttribute | undefined {
    const name = this.schema.canonicalName(description);
    return this.memberAttributes.find((attribute) => attribute.toLowerCase() === name);
  }

  /** The entry's classes and their superclasses, in lower case. Entries with the same classes share one set. */
  classesOf(entry: Entry): ReadonlySet<string> | undefined {
    const classes = textsOf(entry, 'objectClass').map((name) => this.schema.objectClass(name));
    if (classes.length === 0 || !classes.every((each) => each !== undefined)) return undefined;
    const names = [...new Set(classes.flatMap(({ name, superiors }) => [name.toLowerCase(), ...superiors]))].sort();
    const shared = this.#classSets.get(names.join()) ?? new Set(names);
    if (this.#classSets.size < MAX_CLASS_SETS) this.#classSets.set(names.join(), shared);
    return shared;
  }

  /** The kind that the entry's own content makes it, wherever it lies. */
  kindOf(entry: Entry): GroupKind | undefined {
    return this.kinds.find((kind) => kind.isGroupDefinition(entry, this.schema, this.vocabulary));
  }

  /** Undefined for a value that names no member: an empty or unparsable one, or the placeholder. */
  memberKey(value: string): DnKey | undefined {
    const key = value.length > MAX_MEMBER_LENGTH ? undefined : this.schema.dnKey(value);
    return key === ROOT_KEY || key === this.placeholder ? undefined : key;
  }

  /** The group that a stored entry is, and the entry that defines it, which has what the settings declare. */
  groupOf(stored: Entry, key: DnKey): { group: Group; kind: GroupKind; entry: Entry } | undefined {
    if (!this.mayBeGroup(key)) return undefined;
    const declared = this.declared.get(key);
    const entry = declared ? withDeclaration(stored, declared) : stored;
    const kind = this.kindOf(entry);
    return kind && { group: kind.newInstance(this, entry), kind, entry };
  }
}

function withDeclaration({ dn, attributes }: Entry, { memberUrl = [], target }: DeclaredGroup): Entry {
  const declaration =
    target === undefined
      ? [attribute('objectClass', Classes.groupOfUrls), attribute(Attributes.memberUrl, ...memberUrl)]
      : [attribute('objectClass', Classes.virtualStatic), attribute(Attributes.targetGroup, target)];
  return { dn, attributes: [...declaration, ...attributes] };
}
