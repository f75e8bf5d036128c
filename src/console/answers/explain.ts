import { mapBounded } from '../../async/map-bounded.ts';
import { explainMembership, shortestPath } from '../../groups/explain.ts';
import { not } from '../../ldap/filter/filter.ts';
import { formatFilter } from '../../ldap/filter/filter-string.ts';
import { LdapUrl } from '../../ldap/url.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { ExplainAnswer } from '../api.ts';
import { disclosureOf } from '../directory/disclosure.ts';
import { visibleNesting } from '../directory/nesting.ts';
import type { Reader } from '../directory/reader.ts';
import { VisibleGroups } from '../directory/visible-groups.ts';
import { notFound, Refusal } from '../refusal.ts';
import { entryAnswer } from './entry.ts';

const MAX_TERMS = 16;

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
  const reasons = await mapBounded(details, async (reason) => ({
    ...visible.showReason(reason),
    unmet: reason.url === undefined ? undefined : await unmetTerms(reader, entry.dn, reason.url),
  }));
  return { ...answer, membership, reasons };
}

/** Asks for each term's negation, which a term on something hidden from the account does not match either. */
async function unmetTerms(reader: Reader, dn: string, url: string): Promise<string[] | undefined> {
  const { filter } = LdapUrl.valueOf(url);
  if (filter.type !== 'and' || filter.filters.length > MAX_TERMS) return undefined;
  const found = await mapBounded(filter.filters, (term) => reader.read(dn, NO_ATTRIBUTES, not(term)));
  return filter.filters.filter((_, index) => found[index]).map((term) => formatFilter(term));
}
