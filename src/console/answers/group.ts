import { reasonsUnknown } from '../../groups/explain.ts';
import type { GroupAnswer, ShownStep } from '../api.ts';
import { disclosureOf, testedBy } from '../directory/disclosure.ts';
import { visibleNesting } from '../directory/nesting.ts';
import type { Reader } from '../directory/reader.ts';
import { VisibleGroups } from '../directory/visible-groups.ts';
import { notFound } from '../refusal.ts';

/** A group's definition and its place among other groups. Its members are a question of their own. */
export async function groupAnswer(reader: Reader, groupDn: string): Promise<GroupAnswer> {
  const { graph } = reader;
  const key = reader.keyOf(groupDn);
  const visible = new VisibleGroups(reader);
  await visible.load([groupDn]);
  const found = visible.get(groupDn);
  if (!found?.vertex) throw notFound('group');
  const { vertex, memberAttributes, urls, target, isDefinitionVisible } = found;
  const { dn } = vertex;
  const [inner, outer, maySeeMembers] = await Promise.all([
    visibleNesting(reader, visible, dn, 'inner'),
    visibleNesting(reader, visible, dn, 'outer'),
    reader.maySeeMembers(dn),
  ]);
  const disclosure = await disclosureOf(reader, visible, inner);
  const tested = (isDefinitionVisible ? testedBy(reader, vertex) : [])
    .map((each) => each.dn)
    .filter((each) => visible.get(each));
  const testing = tested.map((from): ShownStep => ({ from, group: dn, via: 'tested' }));
  // The steps of a cycle are found in both directions.
  const steps = new Map([...inner.steps, ...outer.steps, ...testing].map((step) => [JSON.stringify(step), step]));
  const others = new Set([...inner.groups, ...outer.groups, ...tested].filter((each) => each !== dn));
  const causes = maySeeMembers ? reasonsUnknown(graph, vertex, disclosure) : [];
  return {
    group: visible.summaryOf(dn),
    definition: { memberAttributes, urls, target, isDeclared: reader.isAdmin && graph.model.declared.has(key) },
    areMembersHidden: !maySeeMembers,
    incomplete: causes.map((reason) => visible.showReason(reason)),
    areDirectMembersKnown: maySeeMembers && graph.isComplete(vertex, 'direct'),
    groups: [...others].map((each) => visible.summaryOf(each)),
    steps: [...steps.values()],
    hasMore: inner.hasMore || outer.hasMore,
  };
}
