import { parseDn } from '../ldap/dn.ts';
import { type Attribute, attribute, type Entry, textsOf } from '../ldap/entry.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { optionsOf } from '../ldap/schema/attribute-selector.ts';
import { matchingRule, normalizeValue } from '../ldap/schema/matching-rules.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import type { Modification } from '../ldap/wire/requests.ts';

/** The values that an entry's RDN gives it. */
export function namingAttributes(dn: string): Attribute[] {
  return (parseDn(dn)[0] ?? []).map(({ type, value }) => attribute(type, value));
}

/** An entry's attributes while they are being changed. Types and values are told apart as the schema says. */
export class EditableEntry {
  readonly #schema: Schema;
  readonly #attributes = new Map<string, Attribute>();

  /** Takes attributes that are already free of duplicates. */
  constructor(schema: Schema, attributes: readonly Attribute[] = []) {
    this.#schema = schema;
    for (const each of attributes) this.#attributes.set(this.#keyOf(each.type), each);
  }

  get attributes(): Attribute[] {
    return [...this.#attributes.values()];
  }

  /** Adds those of the values that are not there yet, and returns their number. */
  include({ type, values }: Attribute): number {
    const stored = this.#valuesOf(type);
    if (stored.length === 0 && values.length === 1) {
      this.set({ type, values });
      return 1;
    }
    const seen = new Set(stored.map((value) => this.#valueKey(type, value)));
    const fresh = values.filter((value) => seen.size < seen.add(this.#valueKey(type, value)).size);
    this.set({ type, values: stored.concat(fresh) });
    return fresh.length;
  }

  /** Removes those of the values that are there, and returns their number. */
  exclude({ type, values }: Attribute): number {
    const unwanted = new Set(values.map((value) => this.#valueKey(type, value)));
    const stored = this.#valuesOf(type);
    const kept = stored.filter((value) => !unwanted.has(this.#valueKey(type, value)));
    this.set({ type, values: kept });
    return stored.length - kept.length;
  }

  set({ type, values }: Attribute): void {
    const key = this.#keyOf(type);
    if (values.length === 0) this.#attributes.delete(key);
    else this.#attributes.set(key, { type: this.#attributes.get(key)?.type ?? this.#spell(type), values });
  }

  /** Makes a client's change, or throws the result that RFC 4511 section 4.6 gives it. */
  apply({ operation, attribute: { type, values } }: Modification): void {
    const refuse = (code: number, problem: string): never => {
      throw new LdapError(code, `${type} ${problem}`);
    };
    const known = this.#schema.attributeType(type) ?? refuse(ResultCode.undefinedAttributeType, 'is not in the schema');
    if (known.operational) refuse(ResultCode.constraintViolation, 'is kept by the directory');
    if (operation === 'increment') refuse(ResultCode.unwillingToPerform, 'cannot be incremented in the demo');
    if (operation === 'delete') {
      const removed = this.exclude({ type, values: values.length > 0 ? values : this.#valuesOf(type) });
      if (removed < Math.max(values.length, 1)) refuse(ResultCode.noSuchAttribute, 'has no such value');
      return;
    }
    if (operation === 'add' && values.length === 0) refuse(ResultCode.protocolError, 'is added without a value');
    if (values.some((value) => this.#normalize(type, value) === undefined)) {
      refuse(ResultCode.invalidAttributeSyntax, 'is given a value that breaks its syntax');
    }
    if (operation === 'replace') this.set({ type, values: [] });
    // Copied, since a request's values are views of a network buffer.
    if (this.include({ type, values: values.map((value) => Buffer.from(value)) }) < values.length) {
      refuse(ResultCode.attributeOrValueExists, 'already has this value');
    }
  }

  /** Throws if the draft breaks the schema in a way that `before` did not: an export may be incomplete. */
  check(dn: string, before?: Entry): void {
    const known = new Set(before && this.#violations(before).map(({ message }) => message));
    const violation = this.#violations({ dn, attributes: this.attributes }).find(({ message }) => !known.has(message));
    if (violation) throw violation;
  }

  #violations(entry: Entry): LdapError[] {
    const found: LdapError[] = [];
    const violate = (code: number, problem: string): void => void found.push(new LdapError(code, problem));
    const present = new Set(entry.attributes.map(({ type }) => this.#schema.canonicalName(type)));
    for (const name of ['top', ...textsOf(entry, 'objectClass')]) {
      const objectClass = this.#schema.objectClass(name);
      if (!objectClass) violate(ResultCode.objectClassViolation, `the object class ${name} is not in the schema`);
      for (const type of objectClass?.must ?? []) {
        if (!present.has(type)) violate(ResultCode.objectClassViolation, `${name} requires ${this.#spell(type)}`);
      }
    }
    for (const { type, values } of entry.attributes) {
      const isSingle = this.#schema.attributeType(type)?.singleValue;
      if (isSingle && values.length > 1) violate(ResultCode.constraintViolation, `${type} takes a single value`);
    }
    const copy = new EditableEntry(this.#schema, entry.attributes);
    for (const naming of namingAttributes(entry.dn)) {
      if (copy.include(naming) > 0) violate(ResultCode.notAllowedOnRDN, `${naming.type} must keep the RDN's value`);
    }
    return found;
  }

  #valuesOf(description: string): readonly Buffer[] {
    return this.#attributes.get(this.#keyOf(description))?.values ?? [];
  }

  #keyOf(description: string): string {
    const name = this.#schema.canonicalName(description);
    return description.includes(';') ? [name, ...optionsOf(description).sort()].join(';') : name;
  }

  #spell(description: string): string {
    const name = this.#schema.attributeType(description)?.name;
    return name === undefined ? description : [name, ...optionsOf(description)].join(';');
  }

  #normalize(type: string, value: Buffer): string | undefined {
    const matching = matchingRule(this.#schema.attributeType(type)?.equality)?.matching;
    return matching ? normalizeValue(matching, value, this.#schema) : value.toString('latin1');
  }

  /** A value that breaks its syntax, as an export's may, equals only itself. */
  #valueKey(type: string, value: Buffer): string {
    return this.#normalize(type, value) ?? `\0${value.toString('latin1')}`;
  }
}
