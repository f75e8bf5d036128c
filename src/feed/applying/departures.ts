import { forEachYielding } from '../../async/yielding.ts';
import type { Departure } from '../../groups/departure.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { carriedTo, type DnKey, parentKey } from '../../ldap/dn.ts';

interface Move {
  readonly id: string | undefined;
  readonly from: string;
  to?: { readonly key: DnKey; readonly dn: string };
}

/** The deletes and renames that lie between two graphs. A subtree that moved as one is named by its top entry. */
export async function departuresBetween(before: GroupGraph, after: GroupGraph): Promise<Departure[]> {
  const moves = new Map<DnKey | undefined, Move>();
  const byId = new Map<string | undefined, Move>();
  await forEachYielding(before.entries(), ({ key, dn, id }) => {
    if (after.hasEntry(key) && after.idAt(key) === id) return;
    const move = { id, from: dn };
    moves.set(key, move);
    if (id !== undefined) byId.set(id, move);
  });
  if (byId.size > 0) {
    await forEachYielding(after.entries(), ({ key, dn, id }) => {
      const move = byId.get(id);
      if (move) move.to = { key, dn };
    });
  }
  const departures: Departure[] = [];
  await forEachYielding(moves, ([key, { id, from, to }]) => {
    const parent = key && moves.get(parentKey(key));
    if (!key || !to || !parent?.to || to.key !== carriedTo(key, parent.to.key))
      departures.push({ id, from, to: to?.dn });
  });
  return departures;
}
