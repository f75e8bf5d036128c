// The filters that the tests ask and store in URLs, as data that the model can evaluate.

export type MemberAttribute = 'member' | 'uniqueMember' | 'roleOccupant';

export type Test =
  | { op: 'and' | 'or'; of: Test[] }
  | { op: 'not'; of: Test }
  | { op: 'has'; attribute: string; value: string }
  | { op: 'in'; attribute: 'isMemberOf' | 'memberOf' | 'isDirectMemberOf'; group: string }
  | { op: 'inAny' }
  | { op: 'holds'; attribute: MemberAttribute; member: string; chain: boolean }
  | { op: 'undefined'; text: string };

export type Term = Exclude<Test, { of: unknown }>;

export function filterText(test: Test): string {
  switch (test.op) {
    case 'and':
    case 'or':
      return `(${test.op === 'and' ? '&' : '|'}${test.of.map(filterText).join('')})`;
    case 'not':
      return `(!${filterText(test.of)})`;
    case 'has':
      return `(${test.attribute}=${test.value})`;
    case 'in':
      return `(${test.attribute}=${test.group})`;
    case 'inAny':
      return '(isMemberOf=*)';
    case 'holds':
      return `(${test.attribute}${test.chain ? ':1.2.840.113556.1.4.1941:' : ''}=${test.member})`;
    case 'undefined':
      return test.text;
  }
}

/** Reads back a URL's filter, which has only `has` and `in` terms. */
export function parseFilter(text: string): Test {
  const tokens = text.match(/\([&|!]|\([^()]*\)|\)/g)!;
  const next = (): Test => {
    const token = tokens.shift()!;
    const [, attribute, value] = /^\((\w+)=(.*)\)$/.exec(token) ?? [];
    if (attribute?.match(/memberOf$/i)) return { op: 'in', attribute, group: value.toLowerCase() } as Test;
    if (attribute) return { op: 'has', attribute, value };
    const of: Test[] = [];
    while (tokens[0] !== ')') of.push(next());
    tokens.shift();
    return token === '(!' ? { op: 'not', of: of[0] } : { op: token === '(&' ? 'and' : 'or', of };
  };
  return next();
}

export const termsOf = (test: Test): Term[] => ('of' in test ? [test.of].flat().flatMap(termsOf) : [test]);

// The three values of RFC 4511, ordered so that AND is the least of its parts and OR the greatest.
export const FALSE = 0;
export const UNDEFINED = 1;
export const TRUE = 2;
export type Truth = typeof FALSE | typeof UNDEFINED | typeof TRUE;

/** The least and the greatest value that the contract allows. They differ where it leaves a choice. */
export type Range = readonly [Truth, Truth];

export const exactly = (truth: Truth | boolean): Range => {
  const value = truth === true ? TRUE : truth || FALSE;
  return [value, value];
};
export const spanning = (ranges: Range[]) => [Math.min(...ranges.flat()), Math.max(...ranges.flat())] as Range;

export function evaluate(test: Test, rangeOf: (term: Term) => Range): Range {
  if (!('of' in test)) return rangeOf(test);
  const parts = [test.of].flat().map((part) => evaluate(part, rangeOf));
  if (test.op === 'not') return [TRUE - parts[0][1], TRUE - parts[0][0]] as Range;
  const combine = test.op === 'and' ? Math.min : Math.max;
  return [combine(...parts.map(([least]) => least)), combine(...parts.map(([, greatest]) => greatest))] as Range;
}
