import { type Filter, MAX_FILTER_DEPTH } from '../filter/filter.ts';
import { LdapError, ResultCode } from '../result.ts';
import { type BerReader, boolean, element, malformed, octetString, Tag } from './ber.ts';

export const FilterTag = {
  and: 0xa0,
  or: 0xa1,
  not: 0xa2,
  equalityMatch: 0xa3,
  substrings: 0xa4,
  greaterOrEqual: 0xa5,
  lessOrEqual: 0xa6,
  present: 0x87,
  approxMatch: 0xa8,
  extensibleMatch: 0xa9,
} as const;

const SubstringTag = { initial: 0x80, any: 0x81, final: 0x82 } as const;
const MatchTag = { matchingRule: 0x81, type: 0x82, matchValue: 0x83, dnAttributes: 0x84 } as const;

function tooDeep(limit: number): LdapError {
  return new LdapError(ResultCode.adminLimitExceeded, `the filter is nested more than ${limit} deep`);
}

export function readFilter(reader: BerReader, depth = 0): Filter {
  if (depth > MAX_FILTER_DEPTH) throw tooDeep(MAX_FILTER_DEPTH);
  const tag = reader.peek();
  if (tag === FilterTag.present) return { type: 'present', attribute: reader.string(tag) };
  const fields = reader.enter(tag);
  const filter = readContents(tag, fields, depth);
  if (fields.hasMore) throw malformed('a filter has surplus fields');
  return filter;
}

function readContents(tag: number, fields: BerReader, depth: number): Filter {
  switch (tag) {
    case FilterTag.and:
    case FilterTag.or:
      return { type: tag === FilterTag.and ? 'and' : 'or', filters: fields.all(() => readFilter(fields, depth + 1)) };
    case FilterTag.not:
      return { type: 'not', filter: readFilter(fields, depth + 1) };
    case FilterTag.equalityMatch:
      return { type: 'equalityMatch', attribute: fields.string(), value: fields.bytes() };
    case FilterTag.greaterOrEqual:
      return { type: 'greaterOrEqual', attribute: fields.string(), value: fields.bytes() };
    case FilterTag.lessOrEqual:
      return { type: 'lessOrEqual', attribute: fields.string(), value: fields.bytes() };
    case FilterTag.approxMatch:
      return { type: 'approxMatch', attribute: fields.string(), value: fields.bytes() };
    case FilterTag.substrings:
      return readSubstrings(fields.string(), fields.enter());
    case FilterTag.extensibleMatch:
      return {
        type: 'extensibleMatch',
        matchingRule: fields.peek() === MatchTag.matchingRule ? fields.string(MatchTag.matchingRule) : undefined,
        attribute: fields.peek() === MatchTag.type ? fields.string(MatchTag.type) : undefined,
        value: fields.bytes(MatchTag.matchValue),
        dnAttributes: fields.hasMore && fields.boolean(MatchTag.dnAttributes),
      };
    default:
      throw malformed(`unknown filter tag ${tag}`);
  }
}

function readSubstrings(attribute: string, parts: BerReader): Filter {
  const initial = parts.peek() === SubstringTag.initial ? parts.bytes(SubstringTag.initial) : undefined;
  const any: Buffer[] = [];
  while (parts.peek() === SubstringTag.any) any.push(parts.bytes(SubstringTag.any));
  const final = parts.hasMore ? parts.bytes(SubstringTag.final) : undefined;
  if (parts.hasMore) throw malformed('a substring follows the final one');
  return { type: 'substrings', attribute, initial, any, final };
}

export function encodeFilter(filter: Filter): Buffer {
  const tag = FilterTag[filter.type];
  switch (filter.type) {
    case 'and':
    case 'or':
      return element(tag, filter.filters.map(encodeFilter));
    case 'not':
      return element(tag, [encodeFilter(filter.filter)]);
    case 'present':
      return octetString(filter.attribute, tag);
    case 'substrings':
      return element(tag, [
        octetString(filter.attribute),
        element(Tag.sequence, [
          filter.initial && octetString(filter.initial, SubstringTag.initial),
          ...filter.any.map((part) => octetString(part, SubstringTag.any)),
          filter.final && octetString(filter.final, SubstringTag.final),
        ]),
      ]);
    case 'extensibleMatch':
      return element(tag, [
        filter.matchingRule === undefined ? undefined : octetString(filter.matchingRule, MatchTag.matchingRule),
        filter.attribute === undefined ? undefined : octetString(filter.attribute, MatchTag.type),
        octetString(filter.value, MatchTag.matchValue),
        filter.dnAttributes ? boolean(true, MatchTag.dnAttributes) : undefined,
      ]);
    default:
      return element(tag, [octetString(filter.attribute), octetString(filter.value)]);
  }
}

/** Tells where in the buffer an attribute description lies, so that most need never become strings. */
export type DescriptionVisitor = (buffer: Buffer, start: number, end: number) => void;

/** Passes over a filter without building it, visiting the attribute description of each item that has one. */
export function scanFilter(reader: BerReader, maxDepth: number, visit: DescriptionVisitor, depth = 0): void {
  if (depth > maxDepth) throw tooDeep(maxDepth);
  const tag = reader.peek();
  const end = reader.header();
  if (tag === FilterTag.and || tag === FilterTag.or || tag === FilterTag.not) {
    while (reader.offset < end) scanFilter(reader, maxDepth, visit, depth + 1);
  } else if (tag === FilterTag.present) {
    visit(reader.buffer, reader.offset, end);
  } else {
    if (reader.peek() === MatchTag.matchingRule) reader.skip();
    if (reader.peek() !== MatchTag.matchValue) {
      const descriptionEnd = reader.header();
      visit(reader.buffer, reader.offset, descriptionEnd);
    }
  }
  if (reader.offset > end) throw malformed('a filter overruns what holds it');
  reader.offset = end;
}
