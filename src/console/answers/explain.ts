import { explainMembership, shortestPath } from '../../groups/explain.ts';
import type { ExplainAnswer } from '../api.ts';
import { disclosureOf } from '../directory/disclosure.ts';
import { visibleNesting } from '../directory/nesting.ts';
import type { Reader } from '../directory/reader.ts';
import { VisibleGroups } from '../directory/visible-groups.ts';
import { notFound, Refusal } from '../refusal.ts';
import { entryAnswer } from './entry.ts';

/** The `explain` command's answer, less what is hidden from the account. */
export async function explainAnswer(reader: Reader, dn: string, groupDn: string): Promise<ExplainAnswer> {
  const key = reader.keyOf(groupDn);
  const visible = new VisibleGroups(reader);
  const { entry, groups, steps } = await entryAnswer(reader, dn, visible);
  const own = groups.find((each) => reader.keyOf(each.dn) === key);
  if (own) {
    const path = shortestPath(steps, own.dn);
    const passed = path.map((step) => visible.summaryOf(step.group));
    return { entry, group: visible.summaryOf(own.dn), membership: 'yes', path, groups: passed, reasons: [] };
  }
  await visible.load([groupDn]);
  const found = visible.get(groupDn);
  if (!found?.vertex) throw notFound('group');
  const answer = { entry, group: found.summary, path: [], groups: [] };
  if (!(await reader.maySeeMembers(groupDn))) {
    return { ...answer, membership: 'hidden', reasons: [{ text: 'your account may not see who is in this group' }] };
  }
  const disclosure = await disclosureOf(
    reader,
    visible,
    await visibleNesting(reader, visible, found.vertex.dn, 'inner'),
  );
  const { membership, details } = explainMembership(reader.graph, entry.dn, groupDn, disclosure);
  if (membership === 'yes') throw new Refusal(503, 'The group changed while it was being read. Try again.');
  return { ...answer, membership, reasons: details.map((reason) => visible.showReason(reason)) };
}
