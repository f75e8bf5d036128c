import { parseDn, splitOptionalUid } from '../dn.ts';
import { optionsOf } from '../schema/attribute-selector.ts';
import { type Matching, Matchings, matchingRule, type RuleUsage } from '../schema/matching-rules.ts';
import type { AttributeType, Schema } from '../schema/schema.ts';
import { hasSettledFolding, keepCase } from '../schema/string-prep.ts';
import { partsOf } from '../schema/substrings.ts';
import { isAscii, utf8Text } from '../text.ts';
import type { FilterItem } from './filter.ts';
import { isObjectClass, valueTest } from './item-matcher.ts';

/** The operational attributes that are stored with an entry and change only when it is written. */
const STORED_OPERATIONAL = ['createtimestamp', 'modifytimestamp', 'creatorsname', 'modifiersname', 'entryuuid'];

const DIRECTORY_STRING = '1.3.6.1.4.1.1466.115.121.1.15';
const IA5_STRING = '1.3.6.1.4.1.1466.115.121.1.26';

/** The string syntaxes with their rules. Only these are taken on in extensible matches and within DNs. */
const RULES_OF_SYNTAX = new Map<string | undefined, readonly Matching[]>([
  [DIRECTORY_STRING, [Matchings.caseIgnore, Matchings.caseExact]],
  [IA5_STRING, [Matchings.caseIgnoreIa5, Matchings.caseExactIa5]],
]);

/**
 * Whether `itemMatcher` is sure to answer as the directory does. Servers agree on plain cases only, and of the
 * others just OpenLDAP's are known. A name that the schema lacks may be hidden, or newer than our copy of it.
 */
export function isReproducible(item: FilterItem, schema: Schema): boolean {
  if (item.type === 'approxMatch' || item.attribute === undefined) return false;
  const type = schema.attributeType(item.attribute);
  if (!type || !isPlainAttribute(item.attribute, type, schema)) return false;
  if (item.type === 'present') return type.equality !== undefined || schema.isOpenLdap;
  if (isObjectClass(type) && item.type === 'equalityMatch') {
    return type.equality !== undefined && schema.objectClass(item.value.toString()) !== undefined;
  }
  if (item.type === 'extensibleMatch' && !(schema.isOpenLdap && suitsType(item.matchingRule, type))) return false;

  const usage = usageOf(item);
  if (type[usage] === undefined) return schema.isOpenLdap;
  const rule = matchingRule(type[usage]);
  // OpenLDAP compares values as the equality rule has normalised them, whatever the kind of test.
  if (rule?.usage !== usage || rule.matching !== matchingRule(type.equality)?.matching) return false;
  if (!schema.isOpenLdap && !valueTest(item, type, schema)) return false;
  if (item.type !== 'substrings') return isPlainAssertion(item.value, rule.matching, schema);
  return partsOf(item).every(
    (part) =>
      isPlainAssertion(part, rule.matching, schema) &&
      isPlainSubstring(keepCase(part.toString()), rule.matching, schema),
  );
}

export function usageOf({ type }: FilterItem): RuleUsage {
  if (type === 'substrings') return 'substrings';
  return type === 'greaterOrEqual' || type === 'lessOrEqual' ? 'ordering' : 'equality';
}

function isPlainAttribute(description: string, type: AttributeType, schema: Schema): boolean {
  const family = schema.subtypesOf(description);
  const options = optionsOf(description);
  if (!schema.isOpenLdap && (family.length > 1 || options.length > 0)) return false;
  if (options.length > 0 && (type.operational || isObjectClass(type))) return false;
  if (!options.every((option) => /^lang-[a-z\d-]*$/.test(option) && !option.includes('--'))) return false;
  return family.every(
    (each) =>
      !each.collective &&
      (!each.operational || STORED_OPERATIONAL.includes(each.name.toLowerCase())) &&
      each.equality === type.equality &&
      each.ordering === type.ordering &&
      each.substrings === type.substrings,
  );
}

function suitsType(ruleId: string | undefined, type: AttributeType): boolean {
  const rule = matchingRule(ruleId ?? type.equality);
  return type.equality !== undefined && rule?.usage === 'equality' && suitsSyntax(rule.matching, type);
}

function suitsSyntax(matching: Matching, type: AttributeType): boolean {
  return RULES_OF_SYNTAX.get(type.syntax)?.includes(matching) ?? false;
}

function isPlainAssertion(value: Buffer, matching: Matching, schema: Schema): boolean {
  if (matching.isBinary) return true;
  const text = utf8Text(value);
  if (text === undefined || !isPlainText(text, schema)) return false;
  switch (matching) {
    case Matchings.objectIdentifier:
      // Names and numbers are equal by way of tables that are not published.
      return false;
    case Matchings.telephoneNumber:
      // RFC 4517 ignores the case of letters, and OpenLDAP does not.
      return !/[a-z]/i.test(text);
    case Matchings.generalizedTime:
      return /^\d{14}(?:Z|[+-]\d{4})$/.test(text) && (schema.isOpenLdap || text.endsWith('Z'));
    case Matchings.distinguishedName:
      return isPlainDn(text, schema);
    case Matchings.uniqueMember:
      return schema.isOpenLdap && isPlainDn(splitOptionalUid(text).dn, schema);
    default:
      return true;
  }
}

function isPlainText(text: string, schema: Schema): boolean {
  if (/\p{Cc}/u.test(text)) return false;
  return schema.isOpenLdap ? hasSettledFolding(text) : isAscii(text) && !/^ | $| {2}/.test(text);
}

function isPlainSubstring(text: string, matching: Matching, schema: Schema): boolean {
  if (/^[ -]*$/.test(text) && (text.trim() === '' || matching === Matchings.telephoneNumber)) return false;
  if (matching === Matchings.caseIgnoreList) return schema.isOpenLdap && !/^ | $|[$\\]/.test(text);
  return matching === Matchings.caseIgnore || matching === Matchings.caseExact || !/^ | $/.test(text);
}

/** Servers differ in which malformed and legacy DNs they accept. */
function isPlainDn(text: string, schema: Schema): boolean {
  if (schema.dnKey(text) === undefined || /["#;]|oid\./i.test(text)) return false;
  return parseDn(text).every(
    (rdn) =>
      new Set(rdn.map(({ type }) => schema.canonicalName(type))).size === rdn.length &&
      rdn.every(({ type, value }) => {
        const known = schema.attributeType(type);
        const matching = matchingRule(known?.equality)?.matching;
        const suits = known && matching && suitsSyntax(matching, known);
        return suits && value !== '' && isPlainText(value, schema) && matching.normalize(value, schema) !== undefined;
      }),
  );
}
