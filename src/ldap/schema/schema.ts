import { type DnKey, escapeKeyValue, parseDn, type Rdn } from '../dn.ts';
import { baseType, type Entry, textsOf } from '../entry.ts';
import { LdapError } from '../result.ts';
import { type Matching, Matchings, matchingRule } from './matching-rules.ts';
import { type Definition, parseDefinition } from './schema-definition.ts';
import { STANDARD_SUBSCHEMA } from './standard-schema.ts';

export const DN_SYNTAX = '1.3.6.1.4.1.1466.115.121.1.12';
export const NAME_AND_OPTIONAL_UID_SYNTAX = '1.3.6.1.4.1.1466.115.121.1.34';

/** Syntax and rules include what the type inherits. */
export interface AttributeType {
  readonly oid: string;
  /** The primary name as the schema spells it; the OID if there is none. */
  readonly name: string;
  readonly names: readonly string[];
  readonly superior: AttributeType | undefined;
  /** An OID, without any length bound. */
  readonly syntax: string | undefined;
  readonly equality: string | undefined;
  readonly ordering: string | undefined;
  readonly substrings: string | undefined;
  readonly singleValue: boolean;
  readonly operational: boolean;
  readonly collective: boolean;
}

/** The lists hold canonical names (primary, in lower case) and include all that the class inherits. */
export interface ObjectClass {
  readonly oid: string;
  /** The primary name as the schema spells it; the OID if there is none. */
  readonly name: string;
  readonly names: readonly string[];
  readonly superiors: readonly string[];
  readonly must: readonly string[];
  readonly may: readonly string[];
}

const NAMING_TYPES = ['cn', 'uid', 'ou', 'dc', 'o', 'c', 'l', 'st', 'sn', 'mail', 'employeenumber', 'name'];
/** Printable ASCII that is never escaped in a DN. */
const PLAIN_WORD = '[!$-*\\-./0-:=?-[\\]-~]+';
const MAX_PLAIN_LENGTH = 1024;
const MAX_INHERITANCE = 64;
const MAX_CACHED_NAMES = 4096;
/** A DN in an RDN needs no escape for its own "=", so a short text could otherwise recurse deeply. */
const MAX_DN_NESTING = 4;

export class Schema {
  private static builtIn: Schema | undefined;

  /** The common user schema, for a directory that publishes none or has not been reached yet. */
  static standard(): Schema {
    Schema.builtIn ??= Schema.fromSubschema(STANDARD_SUBSCHEMA);
    return Schema.builtIn;
  }

  static fromSubschema(entry: Entry): Schema {
    const definitions = (name: string): Definition[] =>
      textsOf(entry, name).flatMap((text) => parseDefinition(text) ?? []);
    return new Schema(definitions('attributeTypes'), definitions('objectClasses'));
  }

  /** Whether this came from OpenLDAP, the one server whose treatment of corner cases is reproduced. */
  readonly isOpenLdap: boolean;
  private readonly types: Map<string, AttributeType>;
  private readonly classes: Map<string, ObjectClass>;
  private readonly canonicalNames = new Map<string, string>();
  private readonly subtypes = new Map<AttributeType, AttributeType[]>();
  /** DNs whose key is just their lower case. */
  private readonly plainDn: RegExp;
  private dnNesting = 0;

  private constructor(types: readonly Definition[], classes: readonly Definition[]) {
    this.types = resolve(types, attributeTypeOf);
    this.classes = resolve(classes, (definition, superiors) => this.objectClassOf(definition, superiors));
    this.isOpenLdap = this.classes.has('openldaprootdse');
    for (const type of new Set(this.types.values())) {
      this.subtypes.set(type, [type]);
    }
    for (const type of this.subtypes.keys()) {
      for (let above = type.superior; above; above = above.superior) this.subtypes.get(above)?.push(type);
    }
    const plain: readonly Matching[] = [Matchings.caseIgnore, Matchings.caseIgnoreIa5];
    const names = NAMING_TYPES.filter((name) => this.canonicalName(name) === name && plain.includes(this.naming(name)));
    const rdn = `(?:${names.join('|') || '(?!)'})=${PLAIN_WORD}(?: ${PLAIN_WORD})*`;
    this.plainDn = new RegExp(`^${rdn}(?:,${rdn})*$`, 'i');
  }

  /** Equal for DNs that name the same entry; undefined if the text is no DN. */
  dnKey(dn: string): DnKey | undefined {
    if (dn.length <= MAX_PLAIN_LENGTH && this.plainDn.test(dn)) return dn.toLowerCase() as DnKey;
    if (this.dnNesting >= MAX_DN_NESTING) return undefined;
    this.dnNesting++;
    try {
      return parseDn(dn)
        .map((rdn) => this.rdnKey(rdn))
        .join(',') as DnKey;
    } catch (error) {
      if (error instanceof LdapError) return undefined;
      throw error;
    } finally {
      this.dnNesting--;
    }
  }

  attributeType(description: string): AttributeType | undefined {
    return this.types.get(this.canonicalName(description));
  }

  /** The type's primary name in lower case, without options. An unknown type keeps its own name. */
  canonicalName(description: string): string {
    let name = this.canonicalNames.get(description);
    if (name === undefined) {
      const type = baseType(description);
      name = this.types.get(type)?.name.toLowerCase() ?? type;
      if (this.canonicalNames.size >= MAX_CACHED_NAMES) this.canonicalNames.clear();
      if (description.length <= 128) this.canonicalNames.set(description, name);
    }
    return name;
  }

  /** The type itself and all below it; none if it is unknown. */
  subtypesOf(description: string): AttributeType[] {
    const type = this.attributeType(description);
    return [...((type && this.subtypes.get(type)) ?? [])];
  }

  objectClass(name: string): ObjectClass | undefined {
    return this.classes.get(name.toLowerCase());
  }

  /** Whether the entry is of this class or of one derived from it. */
  hasClass(entry: Entry, className: string): boolean {
    const wanted = (this.objectClass(className)?.name ?? className).toLowerCase();
    return this.someClass(entry, (name) => {
      const known = this.classes.get(name);
      return known ? known.name.toLowerCase() === wanted || known.superiors.includes(wanted) : name === wanted;
    });
  }

  /** Whether one of the entry's classes must have this attribute. */
  requires(entry: Entry, attribute: string): boolean {
    const wanted = this.canonicalName(attribute);
    return this.someClass(entry, (name) => this.classes.get(name)?.must.includes(wanted) ?? false);
  }

  private someClass(entry: Entry, test: (lowerCaseName: string) => boolean): boolean {
    return entry.attributes.some(
      (each) =>
        this.canonicalName(each.type) === 'objectclass' &&
        each.values.some((value) => test(value.toString().trim().toLowerCase())),
    );
  }

  /** Active Directory names no rules, and ignores case in every DN. */
  private naming(type: string): Matching {
    return matchingRule(this.attributeType(type)?.equality)?.matching ?? Matchings.caseIgnore;
  }

  private rdnKey(rdn: Rdn): string {
    const pairs = rdn.map(({ type, value, isEncoded }) => {
      const name = this.canonicalName(type);
      if (isEncoded) return `${name}=#${value}`;
      const matching = this.naming(type);
      const normal = matching.normalize(value, this) ?? Matchings.caseIgnore.normalize(value, this) ?? '';
      return `${name}=${escapeKeyValue(normal)}`;
    });
    return pairs.sort().join('+');
  }

  private objectClassOf({ oid, fields }: Definition, superiors: readonly ObjectClass[]): ObjectClass {
    const names = fields.get('NAME') ?? [];
    const attributes = (keyword: string, list: 'must' | 'may'): string[] => [
      ...new Set([
        ...(fields.get(keyword) ?? []).map((name) => this.canonicalName(name)),
        ...superiors.flatMap((superior) => superior[list]),
      ]),
    ];
    return {
      oid,
      name: names[0] ?? oid,
      names,
      superiors: [...new Set(superiors.flatMap((superior) => [superior.name.toLowerCase(), ...superior.superiors]))],
      must: attributes('MUST', 'must'),
      may: attributes('MAY', 'may'),
    };
  }
}

function attributeTypeOf({ oid, fields }: Definition, [superior]: readonly AttributeType[]): AttributeType {
  const names = fields.get('NAME') ?? [];
  const first = (keyword: string): string | undefined => fields.get(keyword)?.[0];
  return {
    oid,
    name: names[0] ?? oid,
    names,
    superior,
    syntax: first('SYNTAX')?.split('{')[0] ?? superior?.syntax,
    equality: first('EQUALITY') ?? superior?.equality,
    ordering: first('ORDERING') ?? superior?.ordering,
    substrings: first('SUBSTR') ?? superior?.substrings,
    singleValue: fields.has('SINGLE-VALUE'),
    operational: (first('USAGE')?.toLowerCase() ?? 'userapplications') !== 'userapplications',
    collective: fields.has('COLLECTIVE'),
  };
}

/** Builds superiors first, and indexes by OID and every name. A missing or circular superior is left out. */
function resolve<T>(
  definitions: readonly Definition[],
  build: (definition: Definition, superiors: readonly T[]) => T,
): Map<string, T> {
  const byId = new Map<string, Definition>();
  for (const definition of definitions) {
    for (const id of [definition.oid, ...(definition.fields.get('NAME') ?? [])]) byId.set(id.toLowerCase(), definition);
  }
  const built = new Map<Definition, T>();
  const building = new Set<Definition>();
  const visit = (definition: Definition): T => {
    const done = built.get(definition);
    if (done) return done;
    building.add(definition);
    const superiors = (definition.fields.get('SUP') ?? []).flatMap((id) => {
      const superior = byId.get(id.toLowerCase());
      return superior && !building.has(superior) && building.size < MAX_INHERITANCE ? [visit(superior)] : [];
    });
    building.delete(definition);
    const result = build(definition, superiors);
    built.set(definition, result);
    return result;
  };
  return new Map([...byId].map(([id, definition]) => [id, visit(definition)]));
}
