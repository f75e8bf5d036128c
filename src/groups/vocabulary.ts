import type { Capabilities } from '../ldap/capabilities.ts';
import type { Entry } from '../ldap/entry.ts';
import { equality, type Filter, or } from '../ldap/filter/filter.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import type { GroupOptions } from './options.ts';

/** The attribute types that define groups. */
export const Attributes = {
  member: 'member',
  uniqueMember: 'uniqueMember',
  memberUid: 'memberUid',
  memberUrl: 'memberURL',
  targetGroup: 'ds-target-group-dn',
} as const;

export const Classes = { groupOfUrls: 'groupOfURLs', virtualStatic: 'ds-virtual-static-group' } as const;

/** An attribute in which a group stores its members, as `Vocabulary` spells it. All but `memberUid` hold DNs. */
export type MemberAttribute =
  'member' | 'uniqueMember' | 'memberUid' | (string & { readonly brand: 'MemberAttribute' });

export const MEMBER_ATTRIBUTES: readonly MemberAttribute[] = ['member', 'uniqueMember', 'memberUid'];

/** An object class, and the attribute that gives the members of its entries. */
interface ClassRule {
  readonly objectClass: string;
  readonly attribute: string;
}

const STATIC_RULES: readonly ClassRule[] = [
  { objectClass: 'groupOfNames', attribute: Attributes.member },
  { objectClass: 'groupOfEntries', attribute: Attributes.member },
  { objectClass: 'groupOfMembers', attribute: Attributes.member },
  { objectClass: 'group', attribute: Attributes.member },
  { objectClass: 'groupOfUniqueNames', attribute: Attributes.uniqueMember },
  { objectClass: 'posixGroup', attribute: Attributes.memberUid },
];
const DYNAMIC_RULES: readonly ClassRule[] = [{ objectClass: Classes.groupOfUrls, attribute: Attributes.memberUrl }];
/** lldap answers to both names for one attribute. */
const LLDAP_RULE: ClassRule = { objectClass: 'groupOfUniqueNames', attribute: Attributes.member };

const MAX_SHARED_LISTS = 1000;

/** Which classes make an entry a static or a dynamic group, and by which attributes. `groups.kinds` adds to them. */
export class Vocabulary {
  static readonly standard: Vocabulary = new Vocabulary(STATIC_RULES, DYNAMIC_RULES, []);

  static of({ kinds = [], primaryGroups }: GroupOptions, { schema, product }: Capabilities): Vocabulary {
    const builtIn = [...MEMBER_ATTRIBUTES, Attributes.memberUrl];
    // A server answers with an attribute's primary name, whichever name or OID it was asked by.
    const spelled = (name: string): string => {
      const canonical = schema.canonicalName(name);
      return builtIn.find((each) => each.toLowerCase() === canonical) ?? schema.attributeType(name)?.name ?? name;
    };
    const rulesBy = (key: 'memberAttribute' | 'urlAttribute'): ClassRule[] =>
      kinds.flatMap(({ objectClass, [key]: name }) => (name ? { objectClass, attribute: spelled(name) } : []));
    const primary = product === 'active-directory' ? ['posixGroup', 'group'] : ['posixGroup'];
    return new Vocabulary(
      [...STATIC_RULES, ...(product === 'lldap' ? [LLDAP_RULE] : []), ...rulesBy('memberAttribute')],
      [...DYNAMIC_RULES, ...rulesBy('urlAttribute')],
      primaryGroups ? primary : [],
    );
  }

  readonly memberAttributes: readonly MemberAttribute[];
  readonly urlAttributes: readonly string[];
  readonly staticFilter: Filter;
  readonly dynamicFilter: Filter;
  readonly #lists = new Map<string, readonly string[]>();
  readonly #static: readonly ClassRule[];
  readonly #dynamic: readonly ClassRule[];
  readonly #primaryClasses: readonly string[];

  private constructor(staticRules: readonly ClassRule[], dynamicRules: readonly ClassRule[], primary: string[]) {
    this.#static = staticRules;
    this.#dynamic = dynamicRules;
    this.#primaryClasses = primary;
    this.memberAttributes = attributesOf(staticRules) as MemberAttribute[];
    this.urlAttributes = attributesOf(dynamicRules);
    this.staticFilter = filterOf(staticRules);
    this.dynamicFilter = filterOf(dynamicRules);
  }

  /** The same array for equal lists of attributes, since each of many groups keeps several. */
  shared<Name extends string>(names: readonly Name[]): readonly Name[] {
    const known = this.#lists.get(names.join()) ?? names;
    if (this.#lists.size < MAX_SHARED_LISTS) this.#lists.set(names.join(), known);
    return known as readonly Name[];
  }

  /** The attributes in which an entry's classes store members. */
  memberAttributesOf(entry: Entry, schema: Schema): readonly MemberAttribute[] {
    const rules = this.#static.filter(({ objectClass }) => schema.hasClass(entry, objectClass));
    return this.shared(attributesOf(rules) as MemberAttribute[]);
  }

  urlAttributesOf(entry: Entry, schema: Schema): string[] {
    return attributesOf(this.#dynamic.filter(({ objectClass }) => schema.hasClass(entry, objectClass)));
  }

  /** Computed members are shown as the entry's classes would store them; where those name no DNs, either way. */
  shownAttributesOf(entry: Entry, schema: Schema): MemberAttribute[] {
    const byClass = this.memberAttributesOf(entry, schema);
    const withDns = byClass.filter((name) => name !== Attributes.memberUid);
    return [
      ...(withDns.length > 0 ? withDns : [Attributes.member, Attributes.uniqueMember]),
      ...byClass.filter((name) => name === Attributes.memberUid),
    ];
  }

  /** Whether accounts can be members by naming it as their primary group. */
  mayBePrimary(entry: Entry, schema: Schema): boolean {
    return this.#primaryClasses.some((name) => schema.hasClass(entry, name));
  }
}

function attributesOf(rules: readonly ClassRule[]): string[] {
  return [...new Set(rules.map(({ attribute }) => attribute))];
}

function filterOf(rules: readonly ClassRule[]): Filter {
  return or([...new Set(rules.map(({ objectClass }) => objectClass))].map((name) => equality('objectClass', name)));
}
