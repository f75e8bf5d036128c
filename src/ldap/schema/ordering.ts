import { type Matching, Matchings, matchingRule, normalizeValue } from './matching-rules.ts';
import type { Schema } from './schema.ts';

export type OrderingKey = string | bigint;

export interface Ordering {
  /** Undefined for a value that breaks the rule's syntax. */
  key(value: Buffer): OrderingKey | undefined;
  compare(a: OrderingKey, b: OrderingKey): number;
}

/** The order of an attribute's values by a rule, or else by its own. Undefined if that cannot be reproduced here. */
export function orderingFor(attribute: string, ruleId: string | undefined, schema: Schema): Ordering | undefined {
  const type = schema.attributeType(attribute);
  const rule = matchingRule(ruleId ?? type?.ordering);
  if (!type || rule?.usage !== 'ordering') return undefined;
  return { key: (value) => orderingKey(rule.matching, value, schema), compare };
}

function orderingKey(matching: Matching, value: Buffer, schema: Schema): OrderingKey | undefined {
  const normal = normalizeValue(matching, value, schema);
  if (normal === undefined || matching.isBinary) return normal;
  if (matching === Matchings.integer) return BigInt(normal);
  // Servers order by code point, as UTF-8 bytes do and JavaScript's UTF-16 units do not.
  return Buffer.byteLength(normal) === normal.length ? normal : Buffer.from(normal).toString('latin1');
}

function compare(a: OrderingKey, b: OrderingKey): number {
  return a < b ? -1 : Number(a > b);
}
