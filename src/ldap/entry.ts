export interface Attribute {
  /** The attribute description as it was sent, options included. */
  readonly type: string;
  /** Decoded values are views of a network buffer: copy one before keeping it for long. */
  readonly values: readonly Buffer[];
  /** Only on an attribute with very many values. It decodes them one by one, where `values` decodes them all. */
  readonly texts?: () => Iterable<string>;
}

export interface Entry {
  readonly dn: string;
  readonly attributes: readonly Attribute[];
}

export function attribute(type: string, ...values: readonly (string | Buffer)[]): Attribute {
  return { type, values: values.map((value) => (typeof value === 'string' ? Buffer.from(value) : value)) };
}

/** An attribute description in lower case, without its options. */
export function baseType(description: string): string {
  const options = description.indexOf(';');
  return (options < 0 ? description : description.slice(0, options)).toLowerCase();
}

/** The values stored under a name, in any letter case and with any options. */
export function valuesOf(entry: Entry, name: string): readonly Buffer[] {
  const wanted = name.toLowerCase();
  let values: readonly Buffer[] = [];
  for (const each of entry.attributes) {
    if (baseType(each.type) === wanted) values = values.length === 0 ? each.values : values.concat(each.values);
  }
  return values;
}

export function textsOf(entry: Entry, name: string): string[] {
  return valuesOf(entry, name).map((value) => value.toString());
}

/** As `textsOf`, but without holding all the values at once. */
export function* eachTextOf(entry: Entry, name: string): Iterable<string> {
  const wanted = name.toLowerCase();
  for (const each of entry.attributes) {
    if (baseType(each.type) !== wanted) continue;
    if (each.texts) yield* each.texts();
    else for (const value of each.values) yield value.toString();
  }
}

export function hasValues(each: Attribute): boolean {
  return each.texts !== undefined || each.values.length > 0;
}

export function hasAttribute(entry: Entry, name: string): boolean {
  const wanted = name.toLowerCase();
  return entry.attributes.some((each) => baseType(each.type) === wanted && hasValues(each));
}
