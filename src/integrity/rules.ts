import { type Base, Bases, covers } from '../groups/bases.ts';
import { memberOfNames } from '../groups/member-of.ts';
import type { GroupOptions } from '../groups/options.ts';
import { Attributes } from '../groups/vocabulary.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import type { DnKey } from '../ldap/dn.ts';
import { and, type Filter } from '../ldap/filter/filter.ts';
import { parseFilter } from '../ldap/filter/filter-string.ts';
import { messageOf } from '../ldap/result.ts';
import { DN_SYNTAX, NAME_AND_OPTIONAL_UID_SYNTAX, type Schema } from '../ldap/schema/schema.ts';
import type { IntegrityOptions, PluginType } from './options.ts';

export const MEMBER_URL: string = Attributes.memberUrl.toLowerCase();
export const TARGET_GROUP: string = Attributes.targetGroup.toLowerCase();

/** The settings as they apply to one directory. Attribute types are canonical names. */
export class Rules {
  readonly options: IntegrityOptions;
  readonly groups: GroupOptions;
  readonly capabilities: Capabilities;
  readonly schema: Schema;
  readonly maintained: ReadonlySet<string>;
  readonly memberOf: ReadonlySet<string>;
  /** Where referring entries are maintained. No base lies within another. */
  readonly bases: readonly Base[];
  readonly groupBases: readonly Base[];
  /** Where the definitions of groups are maintained: what `bases` and `groupBases` share. */
  readonly definitionBases: readonly Base[];
  readonly placeholder: DnKey;
  readonly #layout: Bases;
  readonly #criteria = new Map<string, Filter>();

  /** Throws if the settings do not suit the directory. */
  constructor(options: IntegrityOptions, groups: GroupOptions, capabilities: Capabilities) {
    this.options = options;
    this.groups = groups;
    this.capabilities = capabilities;
    this.schema = capabilities.schema;
    this.memberOf = memberOfNames(groups);
    this.maintained = new Set(options.attributeType.map((name) => this.#maintainable(name)));
    this.placeholder = this.#baseAt(options.placeholder, 'placeholder').key;
    this.#layout = new Bases(groups, capabilities);
    const configured = options.baseDn.map((dn) => this.#baseAt(dn, 'base-dn'));
    const stray = configured.find(({ key }) => this.namingContextOf(key) === undefined);
    if (stray) throw misfit('base-dn', `${stray.dn} is in none of the directory's naming contexts`);
    this.bases = this.#layout.outermost(configured.length > 0 ? configured : this.#layout.namingContexts);
    if (this.bases.length === 0) throw misfit('base-dn', 'the directory lists no naming context');
    this.groupBases = this.#layout.groups;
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
    return this.maintained.has(type) || type === MEMBER_URL || type === TARGET_GROUP;
  }

  hasOptionalUid(type: string): boolean {
    return this.schema.attributeType(type)?.syntax === NAME_AND_OPTIONAL_UID_SYNTAX;
  }

  criterionFor(type: string): Filter | undefined {
    return this.#criteria.get(type);
  }

  /** The innermost one that holds the DN. */
  namingContextOf(key: DnKey): DnKey | undefined {
    return this.#layout.namingContextOf(key)?.key;
  }

  #maintainable(name: string): string {
    const type = this.schema.attributeType(name);
    if (!type) throw misfit('attribute-type', `${name} is not in the directory's schema`);
    const canonical = this.schema.canonicalName(name);
    if (this.memberOf.has(canonical)) throw misfit('attribute-type', `${name} is computed, so it needs no upkeep`);
    if (type.syntax !== DN_SYNTAX && type.syntax !== NAME_AND_OPTIONAL_UID_SYNTAX) {
      throw misfit('attribute-type', `${name} must have DN or name-and-optional-UID syntax, but has ${type.syntax}`);
    }
    return canonical;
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
