import type { FilterItem } from '../filter/filter.ts';
import { type Matching, Matchings, normalizeValue } from './matching-rules.ts';
import type { Schema } from './schema.ts';
import { keepCase } from './string-prep.ts';

export type SubstringsItem = Extract<FilterItem, { type: 'substrings' }>;

export function partsOf({ initial, any, final }: SubstringsItem): Buffer[] {
  return [initial ?? [], any, final ?? []].flat();
}

/** Tests a normalised value. Undefined if a part of the assertion breaks the rule's syntax. */
export function substringsTest(
  item: SubstringsItem,
  matching: Matching,
  schema: Schema,
): ((value: string) => boolean) | undefined {
  if (partsOf(item).some((part) => part.length === 0 || normalizeValue(matching, part, schema) === undefined)) {
    return undefined;
  }
  const keepsSpaces = matching !== Matchings.numericString && matching !== Matchings.telephoneNumber;
  // A space counts where a part meets an asterisk, so "Ann *" does not match "Anna".
  const prepare = (part: Buffer, before: boolean, after: boolean): string => {
    const normal = normalizeValue(matching, part, schema) as string;
    if (!keepsSpaces || normal === ' ') return normal;
    const text = keepCase(part.toString());
    return `${before && text.startsWith(' ') ? ' ' : ''}${normal}${after && text.endsWith(' ') ? ' ' : ''}`;
  };
  const initial = item.initial ? prepare(item.initial, false, true) : '';
  const any = item.any.map((part) => prepare(part, true, true));
  const final = item.final ? prepare(item.final, true, false) : '';
  return (value) => {
    if (!value.startsWith(initial)) return false;
    let at = initial.length;
    for (const part of any) {
      const found = value.indexOf(part, at);
      if (found < 0) return false;
      at = found + part.length;
    }
    return value.length - final.length >= at && value.endsWith(final);
  };
}
