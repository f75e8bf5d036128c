import { type DnKey, splitOptionalUid } from '../dn.ts';
import { isAscii, isOid, utf8Text } from '../text.ts';
import { normalizeTime } from './generalized-time.ts';
import { foldCase, keepCase, squeezeSpaces } from './string-prep.ts';

/** What rules need of a schema, since a value may be a DN. */
export interface DnNormalizer {
  dnKey(dn: string): DnKey | undefined;
}

/** A family of RFC 4517 matching rules that prepare values alike. */
export interface Matching {
  /** Values are bytes, held one to a character, and not UTF-8 text. */
  readonly isBinary?: true;
  /** Equal for equal values; undefined for a value that breaks the syntax. */
  normalize(text: string, schema: DnNormalizer): string | undefined;
}

function when(isValid: (text: string) => boolean, prepare = (text: string): string => text): Matching {
  return { normalize: (text) => (isValid(text) ? prepare(text) : undefined) };
}

const matches = (pattern: RegExp) => (text: string) => pattern.test(text);
const isNotEmpty = (text: string): boolean => text !== '';
const ignoreCase = (text: string): string => squeezeSpaces(foldCase(text));

export const Matchings = {
  caseIgnore: when(isNotEmpty, ignoreCase),
  caseExact: when(isNotEmpty, (text) => squeezeSpaces(keepCase(text))),
  caseIgnoreIa5: when(isAscii, (text) => ignoreCase(text || ' ')),
  caseExactIa5: when(isAscii, (text) => squeezeSpaces(text || ' ')),
  caseIgnoreList: when(
    (text) => !/\\(?!24|5c)/i.test(text),
    (text) => text.split('$').map(ignoreCase).join('$'),
  ),
  numericString: when(matches(/^[\d ]+$/), (text) => text.replaceAll(' ', '') || ' '),
  telephoneNumber: when(matches(/^[a-z\d'()+,./:=? -]+$/i), (text) => text.replace(/[ -]/g, '').toLowerCase() || ' '),
  integer: when(matches(/^(?:0|-?[1-9]\d*)$/)),
  boolean: when(matches(/^(?:TRUE|FALSE)$/)),
  bitString: when(matches(/^'[01]*'B$/)),
  objectIdentifier: when(isOid, (text) => text.toLowerCase()),
  uuid: when(matches(/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i), (text) => text.toLowerCase()),
  generalizedTime: { normalize: normalizeTime },
  octetString: { isBinary: true, normalize: (text) => text },
  distinguishedName: { normalize: (text, schema) => schema.dnKey(text) },
  uniqueMember: {
    normalize(text, schema) {
      const { dn, uid } = splitOptionalUid(text);
      const key = schema.dnKey(dn);
      return key === undefined || uid === '' ? key : `${key},${uid}`;
    },
  },
} as const satisfies Record<string, Matching>;

export type RuleUsage = 'equality' | 'ordering' | 'substrings';

export interface MatchingRule {
  readonly oid: string;
  readonly name: string;
  readonly usage: RuleUsage;
  readonly matching: Matching;
}

const RULES: readonly (readonly [oid: string, name: string, matching: Matching])[] = [
  ['2.5.13.0', 'objectIdentifierMatch', Matchings.objectIdentifier],
  ['2.5.13.1', 'distinguishedNameMatch', Matchings.distinguishedName],
  ['2.5.13.2', 'caseIgnoreMatch', Matchings.caseIgnore],
  ['2.5.13.3', 'caseIgnoreOrderingMatch', Matchings.caseIgnore],
  ['2.5.13.4', 'caseIgnoreSubstringsMatch', Matchings.caseIgnore],
  ['2.5.13.5', 'caseExactMatch', Matchings.caseExact],
  ['2.5.13.6', 'caseExactOrderingMatch', Matchings.caseExact],
  ['2.5.13.7', 'caseExactSubstringsMatch', Matchings.caseExact],
  ['2.5.13.8', 'numericStringMatch', Matchings.numericString],
  ['2.5.13.9', 'numericStringOrderingMatch', Matchings.numericString],
  ['2.5.13.10', 'numericStringSubstringsMatch', Matchings.numericString],
  ['2.5.13.11', 'caseIgnoreListMatch', Matchings.caseIgnoreList],
  ['2.5.13.12', 'caseIgnoreListSubstringsMatch', Matchings.caseIgnoreList],
  ['2.5.13.13', 'booleanMatch', Matchings.boolean],
  ['2.5.13.14', 'integerMatch', Matchings.integer],
  ['2.5.13.15', 'integerOrderingMatch', Matchings.integer],
  ['2.5.13.16', 'bitStringMatch', Matchings.bitString],
  ['2.5.13.17', 'octetStringMatch', Matchings.octetString],
  ['2.5.13.18', 'octetStringOrderingMatch', Matchings.octetString],
  ['2.5.13.20', 'telephoneNumberMatch', Matchings.telephoneNumber],
  ['2.5.13.21', 'telephoneNumberSubstringsMatch', Matchings.telephoneNumber],
  ['2.5.13.23', 'uniqueMemberMatch', Matchings.uniqueMember],
  ['2.5.13.27', 'generalizedTimeMatch', Matchings.generalizedTime],
  ['2.5.13.28', 'generalizedTimeOrderingMatch', Matchings.generalizedTime],
  ['1.3.6.1.4.1.1466.109.114.1', 'caseExactIA5Match', Matchings.caseExactIa5],
  ['1.3.6.1.4.1.1466.109.114.2', 'caseIgnoreIA5Match', Matchings.caseIgnoreIa5],
  ['1.3.6.1.4.1.1466.109.114.3', 'caseIgnoreIA5SubstringsMatch', Matchings.caseIgnoreIa5],
  ['1.3.6.1.4.1.4203.1.2.1', 'caseExactIA5SubstringsMatch', Matchings.caseExactIa5],
  ['1.3.6.1.1.16.2', 'uuidMatch', Matchings.uuid],
  ['1.3.6.1.1.16.3', 'uuidOrderingMatch', Matchings.uuid],
];

const rulesById = new Map<string, MatchingRule>();
for (const [oid, name, matching] of RULES) {
  const usage = name.includes('Ordering') ? 'ordering' : name.includes('Substrings') ? 'substrings' : 'equality';
  const rule: MatchingRule = { oid, name, usage, matching };
  rulesById.set(oid, rule).set(name.toLowerCase(), rule);
}

/** The rule with this name or OID, if it is one that is implemented here. */
export function matchingRule(id: string | undefined): MatchingRule | undefined {
  return id === undefined ? undefined : rulesById.get(id.toLowerCase());
}

export function normalizeValue(matching: Matching, value: Buffer, schema: DnNormalizer): string | undefined {
  const text = matching.isBinary ? value.toString('latin1') : utf8Text(value);
  return text === undefined ? undefined : matching.normalize(text, schema);
}
