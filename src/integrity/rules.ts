import { type Base, Bases, covers } from '../groups/bases.ts';
import { MemberOfTypes } from '../groups/member-of.ts';
import type { GroupOptions } from '../groups/options.ts';
import { Attributes, Classes } from '../groups/vocabulary.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import { type DnKey, ROOT_KEY } from '../ldap/dn.ts';
import { and, type Filter } from '../ldap/filter/filter.ts';
import { parseFilter } from '../ldap/filter/filter-string.ts';
import { messageOf } from '../ldap/result.ts';
import { DN_SYNTAX, NAME_AND_OPTIONAL_UID_SYNTAX, type Schema } from '../ldap/schema/schema.ts';
import type { IntegrityOptions, PluginType } from './options.ts';

export const MEMBER_UID: string = Attributes.memberUid.toLowerCase();
export const TARGET_GROUP: string = Attributes.targetGroup.toLowerCase();

/** The settings as they apply to one directory. Attribute types are canonical names. */
export class Rules {
  readonly options: IntegrityOptions;
  readonly groups: GroupOptions;
  readonly capabilities: Capabilities;
  readonly schema: Schema;
  readonly maintained: ReadonlySet<string>;
  readonly maintainsUids: boolean;
  /** The attributes that hold the URLs of dynamic groups, and the classes of those groups. */
  readonly urlTypes: ReadonlySet<string>;
  readonly urlClasses: readonly string[];
  /** Where referring entries are maintained. No base lies within another. */
  readonly bases: readonly Base[];
  readonly groupBases: readonly Base[];
  /** Where `memberUid` finds accounts. */
  readonly memberBases: readonly Base[];
  /** Where the definitions of groups are maintained: what `bases` and `groupBases` share. */
  readonly definitionBases: readonly Base[];
  readonly placeholder: DnKey;
  readonly #layout: Bases;
  readonly #memberOf: MemberOfTypes;
  readonly #criteria = new Map<string, Filter>();

  /** Throws if the settings do not suit the directory, unless its capabilities are only `assumed`. */
  constructor(options: IntegrityOptions, groups: GroupOptions, capabilities: Capabilities, source?: 'assumed') {
    const isKnown = source !== 'assumed';
    this.options = options;
    this.groups = groups;
    this.capabilities = capabilities;
    this.schema = capabilities.schema;
    this.#layout = new Bases(groups, capabilities);
    this.#memberOf = new MemberOfTypes(groups, this.schema, this.#layout);
    if (isKnown) for (const name of options.attributeType) this.#requireMaintainable(name);
    this.maintained = new Set(options.attributeType.map((name) => this.schema.canonicalName(name)));
    this.maintainsUids = this.maintained.has(MEMBER_UID);
    const urlKinds = [
      { objectClass: Classes.groupOfUrls, urlAttribute: Attributes.memberUrl },
      ...(groups.kinds ?? []).filter(({ urlAttribute }) => urlAttribute !== undefined),
    ];
    this.urlTypes = new Set(urlKinds.map(({ urlAttribute = '' }) => this.schema.canonicalName(urlAttribute)));
    this.urlClasses = urlKinds.map(({ objectClass }) => objectClass);
    this.placeholder = this.#baseAt(options.placeholder, 'placeholder').key;
    const configured = options.baseDn.map((dn) => this.#baseAt(dn, 'base-dn'));
    const stray = configured.find(({ key }) => this.namingContextOf(key) === undefined);
    if (stray && isKnown) throw misfit('base-dn', `${stray.dn} is in none of the directory's naming contexts`);
    const everywhere = isKnown ? this.#layout.namingContexts : [{ dn: '', key: ROOT_KEY }];
    this.bases = this.#layout.outermost(configured.length > 0 ? configured : everywhere);
    if (this.bases.length === 0) throw misfit('base-dn', 'the directory lists no naming context');
    this.groupBases = this.#layout.groups;
    this.memberBases = this.#layout.members;
    this.definitionBases = this.#layout.outermost([
      ...this.groupBases.filter(({ key }) => covers(this.bases, key)),
      ...this.bases.filter(({ key }) => covers(this.groupBases, key)),
    ]);
    for (const text of options.checkReferencesFilterCriteria) this.#addCriterion(text);
  }

  runs(hook: PluginType): boolean {
    return this.options.pluginType.includes(hook);
  }

  holdsReferences(type: string): boolean {
    return this.maintained.has(type) || this.urlTypes.has(type) || type === TARGET_GROUP;
  }

  /** Under any of its names, or its OID. */
  isMemberOf(description: string): boolean {
    return this.#memberOf.named(description) !== undefined;
  }

  hasOptionalUid(type: string): boolean {
    return this.schema.attributeType(type)?.syntax === NAME_AND_OPTIONAL_UID_SYNTAX;
  }

  criterionFor(type: string): Filter | undefined {
    return this.#criteria.get(type);
  }

  /** The innermost one that holds the DN. */
  namingContextOf(key: DnKey): Base | undefined {
    return this.#layout.namingContextOf(key);
  }

  #requireMaintainable(name: string): void {
    const type = this.schema.attributeType(name);
    if (!type) throw misfit('attribute-type', `${name} is not in the directory's schema`);
    const canonical = this.schema.canonicalName(name);
    if (this.isMemberOf(name)) throw misfit('attribute-type', `${name} is computed, so it needs no upkeep`);
    if (canonical !== MEMBER_UID && type.syntax !== DN_SYNTAX && type.syntax !== NAME_AND_OPTIONAL_UID_SYNTAX) {
      throw misfit(
        'attribute-type',
        `${name} must have DN or name-and-optional-UID syntax, or be memberUid, but has ${type.syntax}`,
      );
    }
  }

  #addCriterion(text: string): void {
    const setting = 'check-references-filter-criteria';
    const colon = text.indexOf(':');
    const type = this.schema.canonicalName(text.slice(0, Math.max(colon, 0)).trim());
    if (!this.maintained.has(type)) throw misfit(setting, `${text} does not begin with an attribute-type and a colon`);
    try {
      const filter = parseFilter(text.slice(colon + 1).trim());
      const earlier = this.#criteria.get(type);
      this.#criteria.set(type, earlier ? and([earlier, filter]) : filter);
    } catch (error) {
      throw misfit(setting, messageOf(error));
    }
  }

  #baseAt(dn: string, setting: string): Base {
    const key = this.schema.dnKey(dn);
    if (key === undefined) throw misfit(setting, `${dn} is not a DN`);
    return { dn, key };
  }
}

function misfit(setting: string, problem: string): Error {
  return new Error(`referential-integrity.${setting}: ${problem}`);
}
