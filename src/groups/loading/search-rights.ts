// The proxy evaluates most URLs on the values that it reads. That is the directory's own answer only if the service
// account may search an attribute wherever it may read it, and the reverse: a hidden attribute looks absent, and an
// absent one satisfies a NOT. So the directory is asked whether it agrees on which entries have each attribute.

import { mapBounded } from '../../async/map-bounded.ts';
import { type DnKey, isWithin } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { and, type Filter, not, present } from '../../ldap/filter/filter.ts';
import { LdapError } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { covers } from '../bases.ts';
import { emptyColumn, withRoomFor } from '../graph/columns.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { Topology } from '../graph/topology.ts';
import type { TestedAttribute } from '../urls/tested-attributes.ts';
import type { DirectoryReader } from './directory-reader.ts';
import { keyed, matches, orRefusal } from './reading.ts';

/** This many entries are asked about one by one, which spares the directory a search that may have no index. */
const SAMPLE_SIZE = 32;
/** Up to this many entries, a search for all that have an attribute is cheap enough to be sure. */
const SMALL = 2000;

/** A set of entries, a bit for each. */
class DnIdSet {
  size = 0;
  #words = emptyColumn();

  has(dnId: DnId): boolean {
    return Boolean((this.#words[dnId >> 5] ?? 0) & (1 << (dnId & 31)));
  }

  toggle(dnId: DnId): void {
    this.size += this.has(dnId) ? -1 : 1;
    this.#words = withRoomFor(this.#words, dnId >> 5);
    this.#words[dnId >> 5] = (this.#words[dnId >> 5] as number) ^ (1 << (dnId & 31));
  }

  /** Evenly spread. */
  sample(): DnId[] {
    const stride = Math.ceil(this.size / SAMPLE_SIZE);
    const sample: DnId[] = [];
    for (let at = 0, untilNext = 0; at < this.#words.length; at++) {
      // Each step clears the lowest bit.
      for (let word = this.#words[at] as number; word !== 0; word &= word - 1) {
        if (untilNext-- > 0) continue;
        sample.push(at * 32 + 31 - Math.clz32(word & -word));
        untilNext = stride - 1;
      }
    }
    return sample;
  }
}

/** Notes which entries of a load have each tested attribute, and then compares that with the directory's view. */
export class SearchRightsCheck {
  readonly #topology: Topology;
  readonly #tallies: { attribute: TestedAttribute; having: DnIdSet; lacking: DnIdSet }[];

  constructor(topology: Topology) {
    this.#topology = topology;
    this.#tallies = topology.selections.tested.map((attribute) => {
      return { attribute, having: new DnIdSet(), lacking: new DnIdSet() };
    });
  }

  note(entry: Entry, key: DnKey, dnId: DnId): void {
    if (this.#tallies.length === 0 || !covers(this.#topology.model.bases.members, key)) return;
    for (const { attribute, having, lacking } of this.#tallies) {
      if (!isWithin(key, attribute.base)) continue;
      const set = attribute.isIn(entry) ? having : lacking;
      if (!set.has(dnId)) set.toggle(dnId);
    }
  }

  /** The attributes on which the directory disagrees. */
  async hiddenAttributes(reader: DirectoryReader): Promise<TestedAttribute[]> {
    const hidden: TestedAttribute[] = [];
    for (const { attribute, having, lacking } of this.#tallies) {
      const dnsOf = (dnIds: DnId[]): string[] => dnIds.map((dnId) => this.#topology.dnTable.dnOf(dnId));
      const samples = dnsOf([...having.sample(), ...lacking.sample()]);
      const searches: [Filter, DnIdSet][] = [];
      const isLackingSearched = attribute.isNegated || lacking.size <= having.size;
      if (lacking.size > SAMPLE_SIZE && isLackingSearched) searches.push([not(present(attribute.name)), lacking]);
      const isHavingSearched = having.size > SAMPLE_SIZE && having.size + lacking.size <= SMALL;
      if (isHavingSearched || (lacking.size > SAMPLE_SIZE && !isLackingSearched)) {
        searches.push([present(attribute.name), having]);
      }
      let isHidden = await isHiddenInAny(reader, attribute, samples);
      for (const [filter, expected] of searches) {
        isHidden ||= await isHiddenInAny(
          reader,
          attribute,
          dnsOf(await this.#surprises(reader, attribute, filter, expected)),
        );
      }
      if (isHidden) hidden.push(attribute);
    }
    return hidden;
  }

  /** Some of the entries that are either found or expected, but not both. It uses up `expected`. */
  async #surprises(
    reader: DirectoryReader,
    { base }: TestedAttribute,
    filter: Filter,
    expected: DnIdSet,
  ): Promise<DnId[]> {
    const { model, dnTable } = this.#topology;
    const { members } = model.bases;
    const tops = covers(members, base) ? [base] : members.map(({ key }) => key).filter((key) => isWithin(key, base));
    const toggle = keyed(this.#topology, (entry, key) => void expected.toggle(dnTable.intern(key, entry.dn)));
    for (const top of tops) {
      const baseObject = dnTable.dnOf(dnTable.intern(top));
      await orRefusal(reader.search({ baseObject, scope: 'sub', filter, attributes: NO_ATTRIBUTES }, toggle));
    }
    return expected.sample();
  }
}

/** For attributes that no URL has tested before. */
export async function hiddenAmongNew(
  { dnTable, entries, memberBases }: Topology,
  reader: DirectoryReader,
  attributes: readonly TestedAttribute[],
): Promise<TestedAttribute[]> {
  const hidden: TestedAttribute[] = [];
  for (const attribute of attributes) {
    const base = dnTable.intern(attribute.base);
    const reach = new DnIdSet();
    for (let dnId = 0; dnId < dnTable.size && reach.size < SMALL; dnId++) {
      if (!entries.has(dnId) || !dnTable.inScope(dnId, base, 'sub')) continue;
      if (memberBases.some((memberBase) => dnTable.inScope(dnId, memberBase, 'sub'))) reach.toggle(dnId);
    }
    const dns = reach.sample().map((dnId) => dnTable.dnOf(dnId));
    if (await isHiddenInAny(reader, attribute, dns)) hidden.push(attribute);
  }
  return hidden;
}

/**
 * For entries that were just read. `mayHaveLost` tells those that are new or have left a selection: for the others
 * a missing attribute matters only under NOT.
 */
export async function hiddenInEntries(
  { selections }: Topology,
  reader: DirectoryReader,
  entries: readonly { entry: Entry; key: DnKey; mayHaveLost: boolean }[],
): Promise<TestedAttribute[]> {
  const { tested } = selections;
  const suspects = entries.flatMap(({ entry, key, mayHaveLost }) => {
    const lacking = tested.filter(
      (attribute) => (mayHaveLost || attribute.isNegated) && isWithin(key, attribute.base) && !attribute.isIn(entry),
    );
    return lacking.length > 0 ? { dn: entry.dn, lacking } : [];
  });
  const stride = Math.ceil(suspects.length / SAMPLE_SIZE);
  const hidden = new Set<TestedAttribute>();
  await mapBounded(
    suspects.filter((_, index) => index % stride === 0),
    async ({ dn, lacking }) => {
      if (await matches(reader, dn, and(lacking.map(({ name }) => not(present(name)))))) return;
      for (const attribute of lacking) if (await isHiddenInAny(reader, attribute, [dn])) hidden.add(attribute);
    },
  );
  return [...hidden];
}

/** Reads each entry again, so that a change since the first reading is not taken for an access rule. */
async function isHiddenInAny(reader: DirectoryReader, attribute: TestedAttribute, dns: string[]): Promise<boolean> {
  const disagrees = async (dn: string): Promise<boolean> => {
    const hasIt = present(attribute.name);
    const [entry, has, lacks] = await Promise.all([
      orRefusal(reader.read(dn, [attribute.name])),
      matches(reader, dn, hasIt),
      matches(reader, dn, not(hasIt)),
    ]);
    return entry !== undefined && (entry instanceof LdapError || !(attribute.isIn(entry) ? has : lacks));
  };
  return (await mapBounded(dns, async (dn) => (await disagrees(dn)) && disagrees(dn))).includes(true);
}
