import { mapBounded } from '../../async/map-bounded.ts';
import { covers } from '../../groups/bases.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change } from '../../groups/loading/directory-reader.ts';
import { type DnKey, parentDn, parentKey, ROOT_KEY } from '../../ldap/dn.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { OwnWrites } from './own-writes.ts';
import type { Updater } from './updater.ts';

/** The most entries in one update, so that a write does not wait long behind it. */
const BATCH_SIZE = 256;

interface Named {
  readonly dn: string;
  readonly key: DnKey;
}

/** Reads the entries that the directory has returned to a client before any feed told the graph of them. */
export class UnmetEntries {
  readonly #updater: Updater;
  readonly #writes: OwnWrites;

  constructor(updater: Updater, writes: OwnWrites) {
    this.#updater = updater;
    this.#writes = writes;
  }

  identify(graph: GroupGraph, key: DnKey): DnId | undefined {
    const dnId = graph.dnTable.find(key);
    if (graph.topology.entries.has(dnId)) return dnId;
    return covers(graph.model.bases.watched, key) || this.#writes.renameOnto(key) ? undefined : dnId;
  }

  async meet(graph: GroupGraph, dns: readonly string[]): Promise<(DnId | undefined)[]> {
    const named = dns.flatMap((dn) => {
      const key = graph.schema.dnKey(dn);
      return key ? { dn, key } : [];
    });
    await Promise.all(named.map(({ key }) => graph.hasEntry(key) && this.#writes.renameFrom(key)?.applied));
    const isWatched = ({ key }: Named): boolean => covers(graph.model.bases.watched, key);
    // Outside the bases the graph keeps no IDs, so only the write's answer can tell which entry this is.
    await Promise.all(named.map((each) => !isWatched(each) && this.#writes.renameOnto(each.key)?.applied));
    const watched = named.filter((each) => isWatched(each) && !graph.hasEntry(each.key));
    try {
      for (let at = 0; at < watched.length; at += BATCH_SIZE)
        await this.#read(graph, watched.slice(at, at + BATCH_SIZE));
    } catch {
      throw new LdapError(ResultCode.unavailable, 'the groups of a new or moved entry are not known yet; try again');
    }
    return dns.map((dn) => this.#updater.references.recent.follow(graph, dn));
  }

  /** Where the entries that have left these DNs are now, by their unique IDs. Polling would take a sweep to tell. */
  async destinationsOf(changes: readonly Change[]): Promise<Change[]> {
    const { graph } = this.#updater;
    const find = async ({ dn }: Change): Promise<Change[]> => {
      const key = dn === undefined ? undefined : graph?.schema.dnKey(dn);
      const id = key && graph?.idAt(key);
      if (dn === undefined || !id) return [];
      const moved = await this.#updater.withReader(async (client) =>
        (await client.read(dn, NO_ATTRIBUTES)) ? undefined : client.findById(id, NO_ATTRIBUTES),
      );
      return moved ? [{ dn: moved.dn }] : [];
    };
    // On a failure the refresh that follows fails too, and deals with it.
    return (await mapBounded(changes, find).catch(() => [])).flat();
  }

  async #read(graph: GroupGraph, named: readonly Named[]): Promise<void> {
    const updater = this.#updater;
    const isUnmet = ({ key }: Named): boolean => !graph.hasEntry(key);
    // A client can name any DN, so those that do not exist are sorted out without holding up the updates.
    const found = await mapBounded(named.filter(isUnmet), async (each) =>
      (await updater.withReader((reader) => reader.read(each.dn, NO_ATTRIBUTES))) ? [each] : [],
    );
    const existing = found.flat();
    // A subtree that has moved is read as one, by its top. Whatever that leaves out is then read by itself.
    for (const changesOf of [(each: Named) => this.#topOf(graph, each), ({ dn }: Named) => [{ dn }]]) {
      if (existing.some(isUnmet)) await updater.readInto(graph, () => existing.filter(isUnmet).flatMap(changesOf));
    }
  }

  #topOf(graph: GroupGraph, { dn, key }: Named): readonly Change[] {
    const rename = this.#writes.renameOnto(key);
    if (rename) return rename.changes;
    const parent = parentKey(key) ?? ROOT_KEY;
    const isNew = parent !== ROOT_KEY && covers(graph.model.bases.watched, parent) && !holdsEntries(graph, parent);
    return isNew ? this.#topOf(graph, { dn: parentDn(dn), key: parent }) : [{ dn }];
  }
}

/** A superior may be hidden from the service account, or be one that the directory only pretends to have. */
function holdsEntries({ dnTable, topology: { entries } }: GroupGraph, key: DnKey): boolean {
  const dnId = dnTable.find(key);
  return entries.has(dnId) || (Boolean(dnId) && dnTable.childrenOf(dnId).some((child) => entries.has(child)));
}
