import { forEachYielding, yieldToEventLoop } from '../../async/yielding.ts';

/** So many are sorted without letting other clients in between. */
const SORTED_AT_ONCE = 1024;

export interface Named {
  /** A name that has been through `folded`. */
  readonly foldedName: string;
}

/** Without case and accents. */
export function folded(text: string): string {
  const plain = /^[ -~]*$/.test(text) ? text : text.normalize('NFKD').replace(/\p{M}/gu, '');
  return plain.toLowerCase();
}

/** A merge sort, which unlike `Array.sort` lets LDAP clients be served in between. */
export async function sortedByName<T extends Named>(items: T[]): Promise<T[]> {
  await yieldToEventLoop();
  if (items.length <= SORTED_AT_ONCE) return items.sort(compareNames);
  const half = items.length >> 1;
  const [left, right] = [await sortedByName(items.slice(0, half)), await sortedByName(items.slice(half))];
  const merged: T[] = [];
  let taken = 0;
  await forEachYielding(items, (_, index) => {
    const [a, b] = [left[taken], right[index - taken]];
    const isLeft = !b || (a !== undefined && compareNames(a, b) <= 0);
    merged.push((isLeft ? a : b) as T);
    if (isLeft) taken++;
  });
  return merged;
}

/** Puts u9 before u10. `Intl.Collator` does too, but is too slow for a large group. */
function compareNames({ foldedName: a }: Named, { foldedName: b }: Named): number {
  if (a === b) return 0;
  let at = 0;
  while (a.charCodeAt(at) === b.charCodeAt(at)) at++;
  const isInNumber = isDigit(a, at - 1) || (isDigit(a, at) && isDigit(b, at));
  return (isInNumber && endOfNumber(a, at) - endOfNumber(b, at)) || (a < b ? -1 : 1);
}

function isDigit(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return code >= 0x30 && code <= 0x39;
}

function endOfNumber(text: string, start: number): number {
  let end = start;
  while (isDigit(text, end)) end++;
  return end;
}
