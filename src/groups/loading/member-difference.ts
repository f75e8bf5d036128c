import { forEachYielding } from '../../async/yielding.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { Topology } from '../graph/topology.ts';
import type { MemberDifference } from '../graph/vertex.ts';

/** A set has about this many times the bits of a bitmap for each DN in it. */
const BITS_PER_SET_ITEM = 256;

interface DnSet {
  add(dnId: DnId): void;
  has(dnId: DnId): boolean;
}

/** Compares these members with those that the graph has, in slices. It is exact if the group is left alone meanwhile. */
export async function memberDifference(
  { listed, dnTable }: Topology,
  group: DnId,
  members: readonly DnId[],
): Promise<MemberDifference> {
  const wanted: DnSet = members.length * BITS_PER_SET_ITEM < dnTable.size ? new Set<DnId>() : new Bitmap(dnTable.size);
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

class Bitmap implements DnSet {
  readonly #bits: Uint8Array;

  constructor(size: number) {
    this.#bits = new Uint8Array((size >> 3) + 1);
  }

  add(dnId: DnId): void {
    this.#bits[dnId >> 3] = (this.#bits[dnId >> 3] as number) | (1 << (dnId & 7));
  }

  has(dnId: DnId): boolean {
    return ((this.#bits[dnId >> 3] ?? 0) & (1 << (dnId & 7))) !== 0;
  }
}
