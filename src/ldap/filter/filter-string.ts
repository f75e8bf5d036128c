import { LdapError, ResultCode } from '../result.ts';
import { hexEscape, isAttributeDescription, isOid, quote, unescapeHex, utf8Text } from '../text.ts';
import { type Filter, type FilterItem, MAX_FILTER_DEPTH } from './filter.ts';

const OPERATORS = { equalityMatch: '=', greaterOrEqual: '>=', lessOrEqual: '<=', approxMatch: '~=' } as const;
const PREFIXED = new Map<string, keyof typeof OPERATORS>([
  ['>', 'greaterOrEqual'],
  ['<', 'lessOrEqual'],
  ['~', 'approxMatch'],
]);

class FilterParser {
  private readonly source: string;
  private readonly text: string;
  /** How far positions in `text` are ahead of those in `source`. */
  private readonly shift: number;
  private at = 0;

  constructor(source: string) {
    this.source = source;
    const trimmed = source.trimStart();
    const isBare = !trimmed.startsWith('(');
    this.text = isBare ? `(${trimmed})` : trimmed;
    this.shift = Number(isBare) - (source.length - trimmed.length);
  }

  parse(): Filter {
    const filter = this.readFilter(0);
    if (this.at < this.text.length) throw this.invalid('text follows the end of the filter');
    return filter;
  }

  private readFilter(depth: number): Filter {
    if (depth > MAX_FILTER_DEPTH) throw this.invalid(`it is nested more than ${MAX_FILTER_DEPTH} deep`);
    this.expect('(');
    const filter = this.readComponent(depth);
    this.expect(')');
    return filter;
  }

  private readComponent(depth: number): Filter {
    const operator = this.text[this.at];
    if (operator !== '&' && operator !== '|' && operator !== '!') return this.readItem();
    this.expect(operator);
    if (operator === '!') return { type: 'not', filter: this.readFilter(depth + 1) };
    const filters: Filter[] = [];
    while (this.text[this.at] === '(') filters.push(this.readFilter(depth + 1));
    return { type: operator === '&' ? 'and' : 'or', filters };
  }

  private readItem(): FilterItem {
    const close = this.text.indexOf(')', this.at);
    const item = this.text.slice(this.at, close < 0 ? undefined : close);
    const equals = item.indexOf('=');
    if (equals < 0) throw this.invalid('a comparison such as cn=value is expected');
    const filter = this.itemOf(item.slice(0, equals), item.slice(equals + 1));
    this.at += item.length;
    return filter;
  }

  private itemOf(left: string, value: string): FilterItem {
    if (value.includes('(')) throw this.invalid('"(" in a value must be written \\28');
    if (left.endsWith(':')) return this.extensibleOf(left.slice(0, -1), value);
    const type = PREFIXED.get(left.slice(-1));
    if (type) return { type, attribute: this.description(left.slice(0, -1)), value: this.bytesOf(value) };
    const attribute = this.description(left);
    if (value === '*') return { type: 'present', attribute };
    if (!value.includes('*')) return { type: 'equalityMatch', attribute, value: this.bytesOf(value) };
    if (value.includes('**')) throw this.invalid('two asterisks have nothing between them');
    const parts = value.split('*').map((part) => (part === '' ? undefined : this.bytesOf(part)));
    return {
      type: 'substrings',
      attribute,
      initial: parts[0],
      any: parts.slice(1, -1) as Buffer[],
      final: parts.at(-1),
    };
  }

  private extensibleOf(left: string, value: string): FilterItem {
    const [name = '', ...rest] = left.split(':');
    const dnAttributes = rest[0]?.toLowerCase() === 'dn';
    const [matchingRule, surplus] = dnAttributes ? rest.slice(1) : rest;
    if (surplus !== undefined || (matchingRule === undefined ? name === '' : !isOid(matchingRule))) {
      throw this.invalid('an extensible match is written attribute:dn:rule:=value, with an attribute or a rule');
    }
    const attribute = name === '' ? undefined : this.description(name);
    return { type: 'extensibleMatch', attribute, matchingRule, value: this.bytesOf(value), dnAttributes };
  }

  private description(text: string): string {
    if (!isAttributeDescription(text)) throw this.invalid(`${quote(text)} is not an attribute name`);
    return text;
  }

  private bytesOf(value: string): Buffer {
    if (value.includes('*')) throw this.invalid('"*" in this value must be written \\2a');
    const bytes = unescapeHex(value, '\\');
    if (!bytes) throw this.invalid('a backslash needs two hex digits after it, and is itself written \\5c');
    return bytes;
  }

  /** People lay long filters out with spaces and line breaks, which mean nothing between components. */
  private expect(char: string): void {
    if (this.text[this.at] !== char) throw this.invalid(`"${char}" is expected`);
    do this.at++;
    while (this.at < this.text.length && ' \t\r\n'.includes(this.text.charAt(this.at)));
  }

  private invalid(reason: string): LdapError {
    const position = Math.min(this.at - this.shift, this.source.length) + 1;
    const message = `${quote(this.source)} is not a filter: ${reason} (at character ${position})`;
    return new LdapError(ResultCode.invalidAttributeSyntax, message);
  }
}

/** Reads RFC 4515, with the `(&)` and `(|)` of RFC 4526. The outer parentheses may be left out. */
export function parseFilter(text: string): Filter {
  return new FilterParser(text).parse();
}

export function formatFilter(filter: Filter): string {
  switch (filter.type) {
    case 'and':
    case 'or':
      return `(${filter.type === 'and' ? '&' : '|'}${filter.filters.map(formatFilter).join('')})`;
    case 'not':
      return `(!${formatFilter(filter.filter)})`;
    case 'present':
      return `(${formatName(filter.attribute)}=*)`;
    case 'substrings': {
      const parts = [filter.initial, ...filter.any, filter.final].map((part) => (part ? formatValue(part) : ''));
      return `(${formatName(filter.attribute)}=${parts.join('*')})`;
    }
    case 'extensibleMatch': {
      const dn = filter.dnAttributes ? ':dn' : '';
      const rule = filter.matchingRule === undefined ? '' : `:${formatName(filter.matchingRule)}`;
      return `(${formatName(filter.attribute ?? '')}${dn}${rule}:=${formatValue(filter.value)})`;
    }
    default:
      return `(${formatName(filter.attribute)}${OPERATORS[filter.type]}${formatValue(filter.value)})`;
  }
}

/** A name that came over the wire may hold anything, and must not read as more filter. */
function formatName(name: string): string {
  if (isAttributeDescription(name) && !name.includes('=')) return name;
  return Buffer.from(name)
    .toString('latin1')
    .replace(/[^\w.;-]/g, hexEscape);
}

function formatValue(value: Buffer): string {
  const text = utf8Text(value);
  if (text === undefined) return value.toString('latin1').replace(/[^ -~]|[()*\\]/g, hexEscape);
  return text.replace(/[()*\\\p{Cc}]/gu, (char) => Buffer.from(char).toString('latin1').replace(/./gs, hexEscape));
}
