import { forEachYielding } from '../../async/yielding.ts';
import { DnBitmap } from '../graph/dn-bitmap.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { Topology } from '../graph/topology.ts';
import type { MemberDifference } from '../graph/vertex.ts';

/** A set has about this many times the bits of a bitmap for each DN in it. */
const BITS_PER_SET_ITEM = 256;

/** Compares these members with those that the graph has, in slices. It is exact if the group is left alone meanwhile. */
export async function memberDifference(
  { listed, dnTable }: Topology,
  group: DnId,
  members: readonly DnId[],
): Promise<MemberDifference> {
  const wanted = members.length * BITS_PER_SET_ITEM < dnTable.size ? new Set<DnId>() : new DnBitmap(dnTable.size);
  const added: DnId[] = [];
  const removed: DnId[] = [];
  let kept = 0;
  await forEachYielding(members, (member) => {
    if (wanted.has(member)) return;
    wanted.add(member);
    if (listed.has(member, group)) kept++;
    else added.push(member);
  });
  if (kept === listed.countOf(group)) return { added, removed };
  await forEachYielding(listed.eachMemberOf(group), (member) => {
    if (!wanted.has(member)) removed.push(member);
  });
  return { added, removed };
}
