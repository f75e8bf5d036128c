import { forEachYielding } from '../../async/yielding.ts';
import { isNesting, membershipSteps, type Step } from '../../groups/explain.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { reasonOf } from '../explain/text.ts';
import type { Answers, MembersByGroup, Spellings } from './answers.ts';

/** DNs, by the reason that they share. */
export type ByReason = Map<string, string[]>;

export interface GroupDifference {
  readonly dn: string;
  readonly gains: ByReason;
  readonly losses: ByReason;
}

export interface Sides {
  readonly graph: GroupGraph;
  readonly spellings: Spellings;
  readonly direct: Answers;
  readonly proxied: Answers;
  /** The groups whose members the account may not know. */
  readonly hidden: ReadonlySet<Vertex>;
}

/**
 * An entry gains a group if only the proxy says that it is a member. It loses one if the directory says so in either
 * way of asking and the proxy, asked in that way, does not. Entries that are themselves groups are left out.
 */
export async function differencesOf(sides: Sides): Promise<GroupDifference[]> {
  const { graph, spellings, direct, proxied } = sides;
  const dnOf = (number: number): string => spellings.dns[number] as string;
  const isGroup = spellings.keys.map((key) => graph.vertexAt(key) !== undefined);
  const differences = new Map<number, GroupDifference>();
  const record = (group: number, side: 'gains' | 'losses', reason: string, member: number): void => {
    const difference = differences.get(group) ?? { dn: dnOf(group), gains: new Map(), losses: new Map() };
    differences.set(group, difference);
    const members = difference[side].get(reason);
    if (members) members.push(dnOf(member));
    else difference[side].set(reason, [dnOf(member)]);
  };

  // Gains are sorted by entry, so that the ways to all its groups are worked out once.
  const gained: MembersByGroup = new Map();
  const all = [direct.byEntry, direct.byGroup, proxied.byEntry, proxied.byGroup];
  for (const group of new Set(all.flatMap((lists) => [...lists.keys()]))) {
    const membersIn = (lists: MembersByGroup): Set<number> => new Set(lists.get(group));
    const before = { byEntry: membersIn(direct.byEntry), byGroup: membersIn(direct.byGroup) };
    const after = { byEntry: membersIn(proxied.byEntry), byGroup: membersIn(proxied.byGroup) };
    for (const member of new Set([...before.byEntry, ...before.byGroup, ...after.byEntry, ...after.byGroup])) {
      if (isGroup[member]) continue;
      const isLost = (way: keyof typeof before): boolean => before[way].has(member) && !after[way].has(member);
      if (isLost('byEntry') || isLost('byGroup')) {
        record(
          group,
          'losses',
          whyLost(sides, spellings.keys[group] as DnKey, spellings.keys[member] as DnKey),
          member,
        );
      } else if (!before.byEntry.has(member) && !before.byGroup.has(member)) {
        const groups = gained.get(member);
        if (groups) groups.push(group);
        else gained.set(member, [group]);
      }
    }
  }
  await forEachYielding(gained, ([member, groups]) => {
    const nearest = new Map(
      membershipSteps(graph, dnOf(member))
        .map((step) => [step.group, step] as const)
        .reverse(),
    );
    for (const group of groups) {
      const step = nearest.get(graph.vertexAt(spellings.keys[group])?.dn ?? '');
      record(group, 'gains', whyGained(step), member);
    }
  });
  return [...differences.values()].sort((a, b) => a.dn.localeCompare(b.dn, 'en'));
}

function whyGained(step: Step | undefined): string {
  if (!step) return 'the group changed while the preview ran';
  if (step.via === 'target') return `in ${step.from}, which this group mirrors`;
  if (isNesting(step)) return `in ${step.from}, which this group nests`;
  return step.via === 'member' ? 'a stored member, which the directory does not show to this account' : reasonOf(step);
}

function whyLost({ graph, hidden }: Sides, groupKey: DnKey, memberKey: DnKey): string {
  const vertex = graph.vertexAt(groupKey);
  if (!vertex) return 'the proxy does not take this entry for a group; see groups.kinds';
  const membership = graph.membership(vertex, graph.dnTable.find(memberKey));
  if (membership === 'unknown') return `the group is incomplete: ${graph.whyIncomplete(vertex, 'nested')[0]?.message}`;
  if (membership === 'no') {
    if (vertex.target) return `the group mirrors ${vertex.target.dn}, so the members that it stores do not count`;
    return "the directory says so, but the group's members and URLs do not";
  }
  if (hidden.has(vertex)) return 'the group is hidden from this account';
  return "still a member, but not among the group's values; see allow-retrieving-membership and nested-member-values";
}
