import { isAscii } from '../text.ts';

/**
 * Characters that today's Unicode folds but OpenLDAP does not, mostly because RFC 4518 stops at Unicode 3.2.
 * Folding them would let an entry named "ᵃdmin" pass for the other entry named "admin".
 */
const NEVER_FOLDED = [
  '23a-24e 370-372 376 37f 3cf 3f7-3ff 4c0 4f6 4fa-4fe 510-52e 10a0-10fc 13a0-13f5 1c89-1dbf 1e9e 1efa-1efe 2090-209c',
  '2132 213b-213c 2150-2152 2183-2189 2c00-2d6f 321d-321e 3244-3250 327c-327e 32cc-32cf 32ff 3377-337a 33de-33df 33ff',
  'a640-a7f9 ab5c-ab69 f900-f901 fa2e-fa2f fa6b-fad9 fe10-fe19 fe47-fe48 10426-1d0ff 1d4c1 1d60f-1ffff 2f800-2fa1d',
]
  .join(' ')
  .replace(/[\da-f]+/g, '\\u{$&}')
  .replaceAll(' ', '');
/** Roman numerals and circled letters, whose case OpenLDAP keeps. */
const NEVER_LOWERED = '\\u2160-\\u216f\\u24b6-\\u24cf';
/** Combining marks and Hangul jamo, which join with their neighbours by tables that have changed. */
const COMPOSING = '\\p{M}\\u1100-\\u11ff\\ud7a4-\\ud7ff';

const FOLDED_RUN = new RegExp(`[^${NEVER_FOLDED}]+`, 'gu');
const LOWERED_RUN = new RegExp(`[^${NEVER_FOLDED}${NEVER_LOWERED}]+`, 'gu');
const UNSETTLED = new RegExp(`[${NEVER_FOLDED}${NEVER_LOWERED}${COMPOSING}\\p{Cn}]`, 'u');

/**
 * Unicode preparation as OpenLDAP does it: each character to its simple lower case, then NFKC. RFC 4518's full
 * folding would also join "ß" with "ss", and so take two of that server's entries for one.
 */
export function foldCase(text: string): string {
  if (isAscii(text)) return text.toLowerCase();
  // These two are the only letters whose full lower case differs from their simple one.
  const simple = text.replaceAll('İ', 'i').replaceAll('Σ', 'σ');
  return keepCase(simple.replace(LOWERED_RUN, (run) => run.toLowerCase()));
}

export function keepCase(text: string): string {
  return isAscii(text) ? text : text.replace(FOLDED_RUN, (run) => run.normalize('NFKC'));
}

/** Drops leading and trailing spaces and shortens inner runs to one. Nothing but spaces counts as one space. */
export function squeezeSpaces(text: string): string {
  if (!text.startsWith(' ') && !text.endsWith(' ') && !text.includes('  ')) return text;
  return text.replace(/ +/g, ' ').replace(/^ | $/g, '') || ' ';
}

/** Whether the text is prepared alike whatever version of Unicode a server has. */
export function hasSettledFolding(text: string): boolean {
  return !UNSETTLED.test(text) && !UNSETTLED.test(foldCase(text));
}
