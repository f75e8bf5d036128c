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
const FEW = 16;
/** For how many milliseconds, and of how many entries, it is remembered that they were still at their DNs. */
const PRESENCE_LIFETIME = 5000;
const MAX_KNOWN_PRESENT = 100_000;

interface Named {
  readonly dn: string;
  readonly key: DnKey;
}

/** Reads the entries that a client's search shows to have come or gone, before any feed has told the graph of it. */
export class UnmetEntries {
  readonly #updater: Updater;
  readonly #writes: OwnWrites;
  #present = { keys: new Set<DnKey>(), expiry: 0 };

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
    const named = namedOf(graph, dns);
    await Promise.all(named.map(({ key }) => graph.hasEntry(key) && this.#writes.renameFrom(key)?.applied));
    const isWatched = ({ key }: Named): boolean => covers(graph.model.bases.watched, key);
    // Outside the bases the graph keeps no IDs, so only the write's answer can tell which entry this is.
    await Promise.all(named.map((each) => !isWatched(each) && this.#writes.renameOnto(each.key)?.applied));
    const watched = named.filter(isWatched);
    const unmet = watched.filter(({ key }) => !graph.hasEntry(key));
    const held = watched.filter(({ key }) => graph.hasEntry(key));
    try {
      await this.#read(graph, unmet);
      await this.#followDeparted(graph, held);
    } catch {
      throw new LdapError(ResultCode.unavailable, 'the groups of a new or moved entry are not known yet; try again');
    }
    return dns.map((dn) => this.#updater.references.recent.follow(graph, dn));
  }

  /** A client has missed these entries of the graph. Those that have moved are found by their unique IDs. */
  async #followDeparted(graph: GroupGraph, held: readonly Named[]): Promise<void> {
    const updater = this.#updater;
    const gone = await this.#goneAmong(held);
    const isHeld = ({ key }: Named): boolean => graph.hasEntry(key);
    const destinationOf = async ({ key }: Named): Promise<Named[]> => {
      const id = graph.idAt(key);
      const moved = id && (await updater.withReader((client) => client.findById(id, NO_ATTRIBUTES)));
      return moved ? namedOf(graph, [moved.dn]) : [];
    };
    // The first may bring a whole subtree along, which spares looking for the others.
    for (const batch of [...batchesOf(gone.slice(0, 1)), ...batchesOf(gone.slice(1))]) {
      await this.#read(graph, (await mapBounded(batch.filter(isHeld), destinationOf)).flat());
      await updater.readInto(graph, () => batch.filter(isHeld).map(({ dn }) => ({ dn })));
    }
  }

  async #goneAmong(held: readonly Named[]): Promise<Named[]> {
    // Many that are missed at once are usually just hidden from the client, which will miss them again and again.
    const isMany = held.length > FEW;
    if (performance.now() > this.#present.expiry || this.#present.keys.size > MAX_KNOWN_PRESENT) {
      this.#present = { keys: new Set(), expiry: performance.now() + PRESENCE_LIFETIME };
    }
    const { keys } = this.#present;
    const toAsk = isMany ? held.filter(({ key }) => !keys.has(key)) : held;
    const answers = await mapBounded(toAsk, (each) => this.#exists(each));
    if (isMany) for (const [at, { key }] of toAsk.entries()) if (answers[at]) keys.add(key);
    return toAsk.filter((_, at) => !answers[at]);
  }

  async #exists({ dn }: Named): Promise<boolean> {
    return (await this.#updater.withReader((reader) => reader.read(dn, NO_ATTRIBUTES))) !== undefined;
  }

  async #read(graph: GroupGraph, named: readonly Named[]): Promise<void> {
    const isUnmet = ({ key }: Named): boolean => !graph.hasEntry(key);
    for (const batch of batchesOf(named)) {
      // A client can name any DN, so those that do not exist are sorted out without holding up the updates.
      const found = await mapBounded(batch.filter(isUnmet), async (each) => ((await this.#exists(each)) ? [each] : []));
      const existing = found.flat();
      // A subtree that has moved is read as one, by its top. Whatever that leaves out is then read by itself.
      for (const changesOf of [(each: Named) => this.#topOf(graph, each), ({ dn }: Named) => [{ dn }]]) {
        if (!existing.some(isUnmet)) break;
        await this.#updater.readInto(graph, () => existing.filter(isUnmet).flatMap(changesOf));
      }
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

function namedOf({ schema }: GroupGraph, dns: readonly string[]): Named[] {
  return dns.flatMap((dn) => {
    const key = schema.dnKey(dn);
    return key ? { dn, key } : [];
  });
}

function batchesOf(named: readonly Named[]): Named[][] {
  const length = Math.ceil(named.length / BATCH_SIZE);
  return Array.from({ length }, (_, index) => named.slice(index * BATCH_SIZE, (index + 1) * BATCH_SIZE));
}
