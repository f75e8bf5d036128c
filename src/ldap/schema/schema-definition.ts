/** An attribute type or object class description (RFC 4512 section 4.1), before inheritance is resolved. */
export interface Definition {
  readonly oid: string;
  /** Each keyword, in upper case, with its arguments. */
  readonly fields: ReadonlyMap<string, readonly string[]>;
}

const FLAGS = new Set([
  'OBSOLETE',
  'SINGLE-VALUE',
  'COLLECTIVE',
  'NO-USER-MODIFICATION',
  'ABSTRACT',
  'STRUCTURAL',
  'AUXILIARY',
]);

/** Servers publish descriptions with bare apostrophes in them, so a quote ends only before a space or parenthesis. */
const TOKEN = /'.*?(?:'(?=[\s)]|$)|$)|[()]|[^\s()$']+/gs;

function unquote(token: string): string {
  return token.startsWith("'") ? token.slice(1, -1) : token;
}

/** Undefined if the text is no description: one bad definition must not cost the whole schema. */
export function parseDefinition(text: string): Definition | undefined {
  const tokens = text.match(TOKEN) ?? [];
  const [open, oid] = tokens;
  if (open !== '(' || oid === undefined || oid === '(' || oid === ')') return undefined;
  const fields = new Map<string, string[]>();
  for (let at = 2; at < tokens.length; ) {
    const keyword = (tokens[at++] as string).toUpperCase();
    // What is left of a description that was cut short at an apostrophe is skipped here.
    if (
      !FLAGS.has(keyword) &&
      !/^(?:NAME|DESC|SUP|EQUALITY|ORDERING|SUBSTR|SYNTAX|USAGE|MUST|MAY|X-.*)$/.test(keyword)
    ) {
      continue;
    }
    const values: string[] = [];
    if (!FLAGS.has(keyword) && at < tokens.length) {
      const first = tokens[at++] as string;
      if (first !== '(') values.push(unquote(first));
      else while (at < tokens.length && tokens[at] !== ')') values.push(unquote(tokens[at++] as string));
    }
    fields.set(keyword, values);
  }
  return { oid: unquote(oid), fields };
}
