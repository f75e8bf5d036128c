import { baseType, type Entry } from '../entry.ts';
import { isObjectClass } from '../filter/item-matcher.ts';
import { isReproducible } from '../filter/reproducible.ts';
import { attributeSelector } from './attribute-selector.ts';
import { type Matching, matchingRule, normalizeValue } from './matching-rules.ts';
import type { Schema } from './schema.ts';

/**
 * A key for indexing filters: whenever `(attribute=value)` is TRUE for an entry, it is among the entry's `valueKeys`.
 * Undefined where there is no such key, as for `objectClass`, which also matches derived classes.
 */
export function assertionKey(attribute: string, value: Buffer, schema: Schema): string | undefined {
  const matching = keyMatching(attribute, schema);
  if (!matching || !isReproducible({ type: 'equalityMatch', attribute, value }, schema)) return undefined;
  return normalizeValue(matching, value, schema);
}

/** The keys of an entry's values of an attribute and its subtypes, whatever their options. */
export function valueKeys(attribute: string, schema: Schema): (entry: Entry) => string[] {
  const matching = keyMatching(attribute, schema);
  if (!matching) return () => [];
  const selects = attributeSelector(baseType(attribute), schema);
  return (entry) => {
    const keys: string[] = [];
    for (const each of entry.attributes) {
      if (!selects(each.type)) continue;
      for (const value of each.values) {
        const key = normalizeValue(matching, value, schema);
        if (key !== undefined) keys.push(key);
      }
    }
    return keys;
  };
}

function keyMatching(attribute: string, schema: Schema): Matching | undefined {
  const type = schema.attributeType(attribute);
  return type && !isObjectClass(type) ? matchingRule(type.equality)?.matching : undefined;
}
