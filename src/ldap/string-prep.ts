import { isAscii } from './text.ts';

/**
 * Unicode preparation as OpenLDAP does it: each character to its simple lower case, then NFKC. RFC 4518's full
 * folding would also join "ß" with "ss", and so take two of that server's entries for one.
 */
export function foldCase(text: string): string {
  if (isAscii(text)) return text.toLowerCase();
  // These two are the only letters whose full lower case differs from their simple one.
  return text.replaceAll('İ', 'i').replaceAll('Σ', 'σ').toLowerCase().normalize('NFKC');
}

export function keepCase(text: string): string {
  return isAscii(text) ? text : text.normalize('NFKC');
}

/** Drops leading and trailing spaces and shortens inner runs to one. Nothing but spaces counts as one space. */
export function squeezeSpaces(text: string): string {
  if (!text.startsWith(' ') && !text.endsWith(' ') && !text.includes('  ')) return text;
  return text.replace(/ +/g, ' ').replace(/^ | $/g, '') || ' ';
}

/** Whether every version of Unicode prepares this text alike. */
export function hasSettledFolding(text: string): boolean {
  return /^[ -~\u00c0-\u017e]*$/.test(text);
}
