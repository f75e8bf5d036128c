import { settingKeys } from './json-schema.ts';
import { type KeyPath, keyOf, type Problem } from './problems.ts';

/** Names the known key that is nearest in spelling, preferring the same section. */
export function unknownKey(section: KeyPath, written: string): Problem {
  // A missing space makes `password:secret` one key, so only the part that looks like a name is shown.
  const name = /^[\w.-]*/.exec(written)?.[0].slice(0, 64) ?? '';
  const wanted = name.toLowerCase().replace(/^ds-cfg-/, '');
  const candidates = [...settingKeys().keys()].map((key) => {
    const last = key.slice(key.lastIndexOf('.') + 1);
    const sibling = key === keyOf([...section, last]);
    const edits = Math.min(distance(wanted, last), distance(wanted, key), sibling && isPart(wanted, last) ? 2 : 99);
    return { shown: sibling ? last : key, sibling, edits, rank: edits + (sibling ? 0 : 1.5) };
  });
  const [nearest] = candidates
    .filter(({ edits }) => edits <= Math.max(2, wanted.length / 3))
    .sort((a, b) => a.rank - b.rank);
  const siblings = candidates.filter(({ sibling }) => sibling).map(({ shown }) => shown);
  const advice = nearest ? `did you mean ${nearest.shown}?` : `the keys here are ${siblings.join(', ')}`;
  return { path: [...section, name], message: `unknown key; ${advice}` };
}

function isPart(written: string, known: string): boolean {
  return written.length >= 3 && (known.includes(written) || written.includes(known));
}

/** Levenshtein distance. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((row[j] ?? 0) + (a[i] === b[j] ? 0 : 1), (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}
