import { counted, jsonText } from '../output.ts';
import type { ByReason, GroupDifference } from './comparison.ts';

export interface Preview {
  /** Undefined for the service account. */
  readonly account: string | undefined;
  readonly entries: number;
  readonly groups: number;
  readonly differences: readonly GroupDifference[];
  readonly hiddenGroups: readonly string[];
  readonly incompleteGroups: readonly { readonly dn: string; readonly reason: string }[];
}

export interface Totals {
  readonly entries: number;
  readonly groups: number;
  readonly memberships: number;
}

/** What the text shows of a long result. */
const SHOWN = { groups: 20, reasons: 8, names: 10, amongManyGroups: 3 } as const;

const sizeOf = (byReason: ByReason): number => [...byReason.values()].reduce((sum, dns) => sum + dns.length, 0);

export function totalsOf({ differences }: Preview, side: 'gains' | 'losses'): Totals {
  const entries = new Set<string>();
  const changed = differences.map((each) => each[side]).filter((byReason) => byReason.size > 0);
  for (const byReason of changed) for (const dns of byReason.values()) for (const dn of dns) entries.add(dn);
  const memberships = changed.reduce((sum, byReason) => sum + sizeOf(byReason), 0);
  return { entries: entries.size, groups: changed.length, memberships };
}

export function* textLines(preview: Preview, showsAll: boolean): Iterable<string> {
  const { account, entries, groups, differences, hiddenGroups, incompleteGroups } = preview;
  const most = (bound: number): number => (showsAll ? Number.POSITIVE_INFINITY : bound);
  const compared = `${counted(entries, 'entry', 'entries')} and ${counted(groups, 'group')}`;
  yield `Compared the directory's answers with the proxy's for ${compared}, as ${account ?? 'the service account'}.`;
  yield summary(totalsOf(preview, 'gains'), 'gain');
  yield summary(totalsOf(preview, 'losses'), 'lose');
  if (hiddenGroups.length > 0) {
    yield '';
    yield `Warning: ${counted(hiddenGroups.length, 'group is', 'groups are')} hidden from this account.`;
    yield 'It sees no computed members of these, and a filter that negates one finds nobody.';
    yield 'Let it read them, or list it in groups.trusted-readers.';
    yield* firstOf(hiddenGroups, most(SHOWN.names), '  ');
  }
  if (incompleteGroups.length > 0) {
    yield '';
    yield `Warning: the proxy cannot know all members of ${counted(incompleteGroups.length, 'group')}. Run audit for the fixes.`;
    yield* firstOf(
      incompleteGroups.map(({ dn, reason }) => `${dn}: ${reason}`),
      most(SHOWN.names),
      '  ',
    );
  }

  // Losses lock people out, so they come first.
  const sized = differences.map((each) => ({ ...each, lost: sizeOf(each.losses), gained: sizeOf(each.gains) }));
  const shown = sized.sort((a, b) => b.lost - a.lost || b.gained - a.gained).slice(0, most(SHOWN.groups));
  const isLong = differences.length > SHOWN.groups;
  const reasons = most(isLong ? SHOWN.amongManyGroups : SHOWN.reasons);
  const names = most(isLong ? SHOWN.amongManyGroups : SHOWN.names);
  for (const { dn, gains, losses, gained, lost } of shown) {
    yield '';
    yield `${dn}  (${[lost > 0 && `-${lost}`, gained > 0 && `+${gained}`].filter(Boolean).join(', ')})`;
    yield* reasonLines(losses, 'lose', '-', reasons, names);
    yield* reasonLines(gains, 'gain', '+', reasons, names);
  }
  if (shown.length === differences.length) return;
  yield '';
  yield `${counted(differences.length - shown.length, 'more group')} with fewer changes. --all and --format json show everything.`;
}

function summary({ entries, groups, memberships }: Totals, verb: string): string {
  if (entries === 0) return `Nobody ${verb}s a group.`;
  const who = counted(entries, `entry ${verb}s`, `entries ${verb}`);
  return `${who} ${counted(memberships, 'membership')} in ${counted(groups, 'group')}.`;
}

function* reasonLines(
  byReason: ByReason,
  verb: string,
  sign: string,
  reasons: number,
  names: number,
): Iterable<string> {
  const sorted = [...byReason].sort(([, a], [, b]) => b.length - a.length);
  for (const [reason, dns] of sorted.slice(0, reasons)) {
    yield `  ${counted(dns.length, `${verb}s`, verb)} it: ${reason}`;
    yield* firstOf(dns.toSorted(), names, '    ', `${sign} `);
  }
  const rest = new Map(sorted.slice(reasons));
  if (rest.size > 0) yield `  ${counted(sizeOf(rest), `${verb}s`, verb)} it for ${counted(rest.size, 'other reason')}`;
}

function* firstOf(lines: readonly string[], most: number, indent: string, mark = ''): Iterable<string> {
  for (const line of lines.slice(0, most)) yield `${indent}${mark}${line}`;
  if (lines.length > most) yield `${indent}and ${lines.length - most} more`;
}

/** In parts, since the whole may be longer than the longest string. */
export function* jsonParts(preview: Preview): Iterable<string> {
  const { account = null, entries, groups, hiddenGroups, incompleteGroups } = preview;
  const summary = { entries, groups, gains: totalsOf(preview, 'gains'), losses: totalsOf(preview, 'losses') };
  const head = jsonText({ account, summary, hiddenGroups, incompleteGroups });
  yield `${head.slice(0, head.lastIndexOf('\n}'))},\n  "groups": [`;
  const listed = (byReason: ByReason): object[] =>
    [...byReason].map(([reason, dns]) => ({ reason, entries: dns.toSorted() }));
  for (const [index, { dn, gains, losses }] of preview.differences.entries()) {
    const text = jsonText({ dn, gains: listed(gains), losses: listed(losses) }).trimEnd();
    yield `${index > 0 ? ',' : ''}\n    ${text.replaceAll('\n', '\n    ')}`;
  }
  yield '\n  ]\n}\n';
}
