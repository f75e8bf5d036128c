import type { DnKey } from '../ldap/dn.ts';
import { baseType } from '../ldap/entry.ts';
import type { FilterItem } from '../ldap/filter/filter.ts';
import { DN_SYNTAX, NAME_AND_OPTIONAL_UID_SYNTAX, type Schema } from '../ldap/schema/schema.ts';
import { type Bases, covers } from './bases.ts';
import type { GroupOptions } from './options.ts';

const IS_MEMBER_OF_OID = '1.3.6.1.4.1.42.2.27.9.1.792';
const MEMBER_OF_OID = '1.2.840.113556.1.2.102';
const IS_DIRECT_MEMBER_OF = 'isDirectMemberOf';
/** LDAP_MATCHING_RULE_IN_CHAIN. */
export const IN_CHAIN = '1.2.840.113556.1.4.1941';

const KNOWN_OIDS = new Map([
  ['ismemberof', IS_MEMBER_OF_OID],
  ['memberof', MEMBER_OF_OID],
]);
const DN_SYNTAXES = [DN_SYNTAX, NAME_AND_OPTIONAL_UID_SYNTAX];
const DN_RULES = ['distinguishednamematch', '2.5.13.1', 'uniquemembermatch', '2.5.13.23'];

/** A computed attribute that lists an entry's groups. */
export interface MemberOfType {
  readonly name: string;
  readonly oid: string | undefined;
  readonly isDirect: boolean;
  /** The directory has an attribute of this name, whose values outside the bases of groups stay. */
  readonly isNative: boolean;
  /** The directory's own attribute holds any text, as eduMember's `isMemberOf` does, and not only DNs. */
  readonly holdsText: boolean;
  /** Returned for `*` rather than for `+` alone. */
  readonly isUserAttribute: boolean;
}

interface MemberOfOptions extends Pick<GroupOptions, 'memberOfAttributes'> {
  readonly memberOfByDefault?: boolean;
}

/** What a filter item on a member-of attribute asserts. */
export type MemberOfAssertion =
  | { readonly type: 'present'; readonly isDirect: boolean; readonly isNative: boolean }
  | { readonly type: 'group'; readonly key: DnKey; readonly isDirect: boolean }
  /** About a value that only the directory knows: a group outside the bases, or text. */
  | { readonly type: 'native' }
  | { readonly type: 'undefined' };

/** The names of the member-of attributes, in lower case. */
export function memberOfNames(options: Pick<GroupOptions, 'memberOfAttributes'>): Set<string> {
  return new Set([...options.memberOfAttributes, IS_DIRECT_MEMBER_OF].map((name) => name.toLowerCase()));
}

/** Whether an item asserts that a DN equals a value, and if so whether it follows nesting. */
export function dnAssertionOf(item: FilterItem): { value: Buffer; inChain: boolean } | undefined {
  if (item.type === 'equalityMatch') return { value: item.value, inChain: false };
  if (item.type !== 'extensibleMatch') return undefined;
  const rule = item.matchingRule?.toLowerCase();
  const isKnown = rule === undefined || rule === IN_CHAIN || DN_RULES.includes(rule);
  return isKnown ? { value: item.value, inChain: rule === IN_CHAIN } : undefined;
}

/** The member-of attributes as they apply to one directory. */
export class MemberOfTypes {
  readonly all: readonly MemberOfType[];
  /** Under every name and OID, in lower case. */
  readonly byName = new Map<string, MemberOfType>();
  readonly #schema: Schema;
  readonly #bases: Bases;

  constructor(options: MemberOfOptions, schema: Schema, bases: Bases) {
    this.#schema = schema;
    this.#bases = bases;
    for (const name of [...options.memberOfAttributes, IS_DIRECT_MEMBER_OF]) {
      if (this.named(name)) continue;
      const native = schema.attributeType(name);
      const isDirect = name.toLowerCase() === IS_DIRECT_MEMBER_OF.toLowerCase();
      const type = {
        name,
        oid: native?.oid ?? KNOWN_OIDS.get(name.toLowerCase()),
        isDirect,
        isNative: native !== undefined,
        holdsText: native?.syntax !== undefined && !DN_SYNTAXES.includes(native.syntax),
        isUserAttribute: native?.operational === false || (!isDirect && options.memberOfByDefault === true),
      };
      for (const id of [name, type.oid, ...(native?.names ?? [])]) if (id) this.byName.set(id.toLowerCase(), type);
    }
    this.all = [...new Set(this.byName.values())];
  }

  named(description: string): MemberOfType | undefined {
    return this.byName.get(baseType(description));
  }

  /** Undefined if the item is on another attribute. */
  assertionOf(item: FilterItem): MemberOfAssertion | undefined {
    const type = item.attribute === undefined ? undefined : this.named(item.attribute);
    if (!type) return undefined;
    if (item.attribute?.includes(';')) return { type: 'undefined' };
    if (item.type === 'present') return { type: 'present', isDirect: type.isDirect, isNative: type.isNative };
    const assertion = dnAssertionOf(item);
    const key = assertion && this.#schema.dnKey(assertion.value.toString());
    if (!assertion) return { type: 'undefined' };
    if (key === undefined) return { type: type.holdsText ? 'native' : 'undefined' };
    if (type.isNative && !covers(this.#bases.groups, key)) return { type: 'native' };
    return { type: 'group', key, isDirect: type.isDirect && !assertion.inChain };
  }
}
