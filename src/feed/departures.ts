import type { Departure } from '../groups/directory-reader.ts';
import type { GroupGraph } from '../groups/graph.ts';
import { type DnKey, parentKey } from '../ldap/dn.ts';
import { visitGently } from './gently.ts';

interface Move {
  readonly id: string | undefined;
  readonly from: string;
  to?: { readonly key: DnKey; readonly dn: string };
}

/** The deletes and renames that lie between two graphs. A subtree that moved as one is named by its top entry. */
export async function departuresBetween(before: GroupGraph, after: GroupGraph): Promise<Departure[]> {
  const moves = new Map<DnKey | undefined, Move>();
  const byId = new Map<string | undefined, Move>();
  await visitGently(before.entries(), ({ key, dn, id }) => {
    if (after.hasEntry(key) && after.idAt(key) === id) return;
    const move = { id, from: dn };
    moves.set(key, move);
    if (id !== undefined) byId.set(id, move);
  });
  if (byId.size > 0) {
    await visitGently(after.entries(), ({ key, dn, id }) => {
      const move = byId.get(id);
      if (move) move.to = { key, dn };
    });
  }
  const departures: Departure[] = [];
  await visitGently(moves, ([key, { id, from, to }]) => {
    const parent = key && moves.get(parentKey(key));
    if (!to || !parent || to.key !== carriedTo(key, parent)) departures.push({ id, from, to: to?.dn });
  });
  return departures;
}

/** Where an entry would be had it only gone along with its parent. */
function carriedTo(key: DnKey, parent: Move): string | undefined {
  return parent.to && `${key.slice(0, key.indexOf(','))},${parent.to.key}`;
}
