import type { ShownStep, Via } from '../api.ts';

const NUMBER = new Intl.NumberFormat('en');

export function number(count: number): string {
  return NUMBER.format(count);
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${number(count)} ${count === 1 ? noun : plural}`;
}

export function duration(seconds: number): string {
  const [size, unit] = (
    [
      [86_400, 'day'],
      [3600, 'hour'],
      [60, 'minute'],
    ] as const
  ).find(([each]) => seconds >= each) ?? [1, 'second'];
  return counted(Math.floor(seconds / size), unit);
}

export function ago(time: string): string {
  return `${duration(Math.max(0, Date.now() - Date.parse(time)) / 1000)} ago`;
}

/** Messages are written to follow a colon, and may begin with a DN, whose case must stay. */
export function capitalized(text: string): string {
  return /^[a-z]+[ ,]/.test(text) ? text.charAt(0).toUpperCase() + text.slice(1) : text;
}

export function sentence(text: string): string {
  return capitalized(text.endsWith('.') ? text : `${text}.`);
}

export function shortened(text: string, length: number): string {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : text;
}

/** For each kind of step, a label for an edge, and the words that lead to the group's name. */
const REASONS: Readonly<Record<Via, readonly [string, string]>> = {
  member: ['member', 'is a listed member of'],
  memberUid: ['memberUid', 'is listed by login name in'],
  primary: ['primary group', 'has the primary group'],
  url: ['URL', 'matches a URL of'],
  nested: ['nested', 'is nested in'],
  selected: ['selected by URL', 'is selected by a URL of'],
  target: ['mirrored', 'is mirrored by'],
  direct: ['direct', 'is a direct member of'],
  hidden: ['path hidden', 'is, by a path that your account may not see, in'],
  directory: ['from the directory', "is, by the directory's own memberOf, in"],
  tested: ['named in URL', 'is named in a URL of'],
};

export function wordsFor({ via }: ShownStep): string {
  return REASONS[via][1];
}

/** The lines of an edge's label. A URL's filter says most, and a plain list of terms gets a line for each. */
export function labelFor({ via, url }: ShownStep): string[] {
  const filter = url && partsOfUrl(url).filter;
  if (!filter) return [REASONS[via][0]];
  const terms = filter.replace(/^\(&(.*)\)$/s, '$1');
  const matches = [...terms.matchAll(/\(!\(([^()]+)\)\)|\(([^()]+)\)/gy)];
  if (matches.map(([term]) => term).join('') !== terms) return [filter];
  const words = matches.map(([, negated, plain = '']) => {
    const term = (negated ?? plain).replace(/^(?:is)?memberOf=\w+=([^,\\]+),.*/is, 'in $1');
    return negated ? `not ${term}` : term;
  });
  // Nearly every filter tests the class, so that term may be the one that is cut off.
  const isOnClass = (term: string): number => Number(/^objectClass=/i.test(term));
  return words.sort((a, b) => isOnClass(a) - isOnClass(b));
}

/** For display and for filling in a form. The server is the judge of what is valid. */
export function partsOfUrl(url: string): { base: string; scope: string; filter: string } {
  const [base = '', , scope, filter = ''] = url
    .replace(/^\w+:\/\/[^/]*\/?/, '')
    .split('?')
    .map(decoded);
  const name = scope?.toLowerCase() || 'base';
  return { base, scope: /^(subord|children)/.test(name) ? 'subordinates' : name, filter };
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
