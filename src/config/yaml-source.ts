import {
  type Document,
  type ErrorCode,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  type Scalar,
  visit,
} from 'yaml';
import type { KeyPath, Problem } from './problems.ts';

const QUOTE_IT = 'put the value in single quotes';

/** The parser's own messages quote the text, which may be a password. */
const SYNTAX_ADVICE: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: `a backslash between double quotes starts an escape; ${QUOTE_IT}`,
  BAD_INDENT: 'the indentation is uneven, or a bracket is not closed',
  BAD_SCALAR_START: `the value starts with a character that YAML reserves; ${QUOTE_IT}`,
  BLOCK_AS_IMPLICIT_KEY: `the next line is indented too far, or the value contains ": " and needs quotes`,
  DUPLICATE_KEY: 'is given twice',
  MISSING_CHAR: `a colon, comma or closing quote is missing; for \${NAME} inside brackets, ${QUOTE_IT}`,
  MULTILINE_IMPLICIT_KEY: 'a key needs a colon and a space after it, and the same indentation as its neighbours',
  MULTIPLE_DOCS: 'the file holds more than one YAML document',
  TAG_RESOLVE_FAILED: `the value starts with "!"; ${QUOTE_IT}`,
};
const OTHER_SYNTAX = `this is not valid YAML; if a value has special characters, ${QUOTE_IT}`;

/** The parser reports these as a trail of unrelated errors, or not at all. */
const PASTING_ACCIDENTS: readonly (readonly [RegExp, string])[] = [
  [/^ *\t[ \t]*([\w-]+:|- )/gm, 'YAML is indented with spaces, not tabs'],
  [/^ *([\w-]+:|-)?[\u00a0\u2000-\u200b\u3000]/gm, 'has a no-break or other special space; retype the spaces'],
  [/^```/gm, 'is a Markdown code fence; remove the line'],
];

/** A settings file as YAML. Every scalar stays text, so that nothing is lost to a guess at its type. */
export class YamlSource {
  readonly #text: string;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  constructor(text: string) {
    this.#text = text.replace(/\r\n?/g, '\n');
    this.#document = parseDocument(this.#text, {
      schema: 'failsafe',
      merge: true,
      prettyErrors: false,
      logLevel: 'error',
      lineCounter: this.#lines,
    });
  }

  /** What keeps the file from being read as its author meant it. At most one a line: the rest follow from it. */
  syntaxProblems(): Problem[] {
    const accidents = PASTING_ACCIDENTS.flatMap(([pattern, message]) =>
      [...this.#text.matchAll(pattern)].map(({ index }) => ({
        path: [],
        line: this.#lines.linePos(index).line,
        message,
      })),
    );
    if (accidents.length > 0) return accidents;

    const found = new Map<number, Problem>();
    const report = (offset: number, message: string): void => {
      const { line } = this.#lines.linePos(offset);
      if (!found.has(line)) found.set(line, { line, message, path: this.#pathAt(line) });
    };
    for (const { code, pos } of [...this.#document.errors, ...this.#document.warnings]) {
      report(pos[0], SYNTAX_ADVICE[code] ?? OTHER_SYNTAX);
    }
    visit(this.#document, {
      Node: (_, node, ancestors) => {
        const message = this.#misreading(node, ancestors.findLast(isCollection)?.flow === true);
        if (message) report(node.range?.[0] ?? 0, message);
      },
    });
    return [...found.values()];
  }

  /** Plain data. A key without a value is left out. */
  value(): unknown {
    const document = this.#document.clone();
    visit(document, { Pair: (_, { key, value }) => (isBlank(value, String(key)) ? visit.REMOVE : undefined) });
    return document.toJS() || {};
  }

  /** The line of a key or list item, or else of the nearest section around it. */
  lineOf(path: KeyPath): number {
    let node: unknown = this.#document.contents;
    let offset = 0;
    for (const step of path) {
      if (isMap(node) && typeof step === 'string') {
        const pair =
          node.items.find(({ key }) => String(key) === step) ??
          node.items.find(({ key }) => String(key).split(/[^\w.-]/)[0] === step);
        if (!pair) break;
        offset = startOf(pair.key) ?? offset;
        node = pair.value;
      } else if (isSeq(node)) {
        node = node.items[Number(step)];
        offset = startOf(node) ?? offset;
      }
    }
    return this.#lines.linePos(offset).line;
  }

  /** Valid YAML that would silently mean something else. */
  #misreading(node: Node, inBrackets: boolean): string | undefined {
    if (isAlias(node)) return node.resolve(this.#document) ? undefined : `the value starts with "*"; ${QUOTE_IT}`;
    if (!isScalar(node) || node.type !== 'PLAIN') return undefined;
    const text = String(node.value);
    if (node.tag === '!' || (node.anchor && text === '')) return `the value starts with "!" or "&"; ${QUOTE_IT}`;
    if (/^[“”„‘’].*[“”‘’]$/s.test(text)) return 'the value is in typographic quotes; use straight ones';
    if (inBrackets && text.includes('=') && /^,(?! +[\w-]+:\s)\s*[\w.-]+=/.test(this.#text.slice(node.range?.[1]))) {
      return `inside brackets, YAML splits a DN at its commas; ${QUOTE_IT}`;
    }
    return undefined;
  }

  #pathAt(line: number): KeyPath {
    let path: KeyPath = [];
    visit(this.#document, {
      Pair: (_, pair, ancestors) => {
        if (this.#lines.linePos(startOf(pair.key) ?? 0).line !== line) return undefined;
        path = [...ancestors.filter(isPair), pair].map(({ key }) => /^[\w-]*/.exec(String(key))?.[0] ?? '');
        return visit.BREAK;
      },
    });
    return path;
  }
}

function startOf(node: unknown): number | undefined {
  return isNode(node) ? node.range?.[0] : undefined;
}

function isBlank(node: unknown, key: string): boolean {
  if (!isScalar(node) || node.type !== 'PLAIN') return node === null;
  const { value }: Scalar = node;
  return value === '' || (key !== 'password' && /^(~|null)$/i.test(String(value)));
}
