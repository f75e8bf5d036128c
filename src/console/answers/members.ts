import { forEachYielding } from '../../async/yielding.ts';
import type { MembersAnswer } from '../api.ts';
import type { Member } from '../directory/member-lists.ts';
import { folded } from '../directory/names.ts';
import type { Reader } from '../directory/reader.ts';
import { readSummaries } from '../directory/summaries.ts';

const PAGE_SIZE = 50;

export interface MembersQuestion {
  readonly isDirect: boolean;
  /** Part of a name or a DN. */
  readonly text: string;
  readonly page: number;
}

export async function membersAnswer(
  reader: Reader,
  all: readonly Member[],
  question: MembersQuestion,
): Promise<MembersAnswer> {
  const counts = { direct: 0, total: all.length, groups: 0 };
  const text = folded(question.text.trim());
  const matching: Member[] = [];
  await forEachYielding(all, (member) => {
    if (member.isDirect) counts.direct++;
    if (member.isGroup) counts.groups++;
    if (question.isDirect && !member.isDirect) return;
    if (member.foldedName.includes(text) || folded(member.dn).includes(text)) matching.push(member);
  });
  const pages = Math.max(1, Math.ceil(matching.length / PAGE_SIZE));
  const page = Math.min(question.page, pages);
  const shown = new Map(matching.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE).map((each) => [each.dn, each]));
  const summaries = await readSummaries(reader, [...shown.keys()]);
  const members = summaries.map((each) => ({ ...each, isDirect: shown.get(each.dn)?.isDirect ?? false }));
  return { counts, matches: matching.length, page, pages, members };
}
