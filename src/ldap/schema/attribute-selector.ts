import type { Schema } from './schema.ts';

const MAX_REMEMBERED = 1024;

/** The options of an attribute description, in lower case. */
export function optionsOf(description: string): string[] {
  return description.toLowerCase().split(';').slice(1);
}

/**
 * Tells whether a stored attribute is `description` or a subtype of it: by inheritance, or by having
 * further options (RFC 4512 section 2.5). An option that ends in "-" is a language range (RFC 3866).
 */
export function attributeSelector(description: string, schema: Schema): (stored: string) => boolean {
  const names = new Set(schema.subtypesOf(description).map((type) => type.name.toLowerCase()));
  names.add(schema.canonicalName(description));
  const wanted = optionsOf(description);
  const covers = (option: string, stored: string): boolean =>
    option.endsWith('-') ? `${stored}-`.startsWith(option) : stored === option;
  const answers = new Map<string, boolean>();
  return (stored) => {
    let answer = answers.get(stored);
    if (answer === undefined) {
      answer =
        names.has(schema.canonicalName(stored)) &&
        wanted.every((option) => optionsOf(stored).some((each) => covers(option, each)));
      if (answers.size < MAX_REMEMBERED) answers.set(stored, answer);
    }
    return answer;
  };
}
