export interface Attribute {
  /** The attribute description as it was sent, options included. */
  readonly type: string;
  /** Decoded values are views of a network buffer: copy one before keeping it for long. */
  readonly values: readonly Buffer[];
  /** Only on an attribute with many values. It steps through them without the buffer that `values` makes for each. */
  readonly cursor?: () => ValueCursor;
}

/** After each `next` that returns true, a value lies in `bytes` from `start` to `end`. */
export interface ValueCursor {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
  next(): boolean;
}

export interface Entry {
  readonly dn: string;
  readonly attributes: readonly Attribute[];
}

const NO_BYTES = Buffer.alloc(0);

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
  const texts: string[] = [];
  for (const each of attributesNamed(entry, name)) {
    for (const value = cursorOf(each); value.next(); ) texts.push(value.bytes.toString('utf8', value.start, value.end));
  }
  return texts;
}

/** The attributes of a name, in any letter case and with any options. */
export function attributesNamed(entry: Entry, name: string): Attribute[] {
  const wanted = name.toLowerCase();
  return entry.attributes.filter(({ type }) => baseType(type) === wanted);
}

export function cursorOf(each: Attribute): ValueCursor {
  return each.cursor?.() ?? new ArrayCursor(each.values);
}

class ArrayCursor implements ValueCursor {
  bytes: Buffer = NO_BYTES;
  readonly start = 0;
  end = 0;
  readonly #values: Iterator<Buffer, undefined>;

  constructor(values: readonly Buffer[]) {
    this.#values = values.values();
  }

  next(): boolean {
    const { value } = this.#values.next();
    this.bytes = value ?? NO_BYTES;
    this.end = this.bytes.length;
    return value !== undefined;
  }
}

export function hasValues(each: Attribute): boolean {
  return each.cursor !== undefined || each.values.length > 0;
}

export function hasAttribute(entry: Entry, name: string): boolean {
  return attributesNamed(entry, name).some(hasValues);
}
