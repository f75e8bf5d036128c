import { mapBounded } from '../../async/map-bounded.ts';
import type { Departure, PlannedCleanUp } from '../../groups/departure.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Change } from '../../groups/loading/directory-reader.ts';
import { Attributes } from '../../groups/vocabulary.ts';
import { type DnKey, depthOf, isWithin, rebaseDn } from '../../ldap/dn.ts';
import { type Attribute, baseType, type Entry } from '../../ldap/entry.ts';
import { equality, type Filter, or } from '../../ldap/filter/filter.ts';
import { LdapUrl } from '../../ldap/url.ts';
import type { GraphAccess } from './directory-rewrites.ts';
import type { Rewriter } from './redirects.ts';
import { type DnTerm, type Holder, ListingGroup } from './referrers.ts';

/** The references to one departed entry that the proxy's own clean-up is going to rewrite. */
export class CleanUpRewrites implements Rewriter {
  isPending = true;
  readonly plan: PlannedCleanUp;
  readonly #listing = new Map<DnKey, ListingGroup>();
  /** The DNs of the groups whose URLs, target or `memberUid` may name the entry, by unique ID or else by key. */
  readonly #naming = new Map<string, string>();

  #departure: Departure | undefined;

  constructor(plan: PlannedCleanUp) {
    this.plan = plan;
  }

  claims(graph: GroupGraph, holder: Holder, oldDn: string): boolean {
    if (!holder.attributes.some((attribute) => this.plan.maintains(holder.key, attribute))) return false;
    const group = this.#listing.get(holder.key) ?? new ListingGroup(graph, holder);
    this.#listing.set(holder.key, group);
    group.add(oldDn);
    return true;
  }

  /** The groups that must be read again through `rewrite`. To be asked while the graph still has the entry. */
  groupsNaming(graph: GroupGraph, departure: Departure, terms: readonly DnTerm[]): string[] {
    const { dnTable, entries, uids, computed } = graph.topology;
    const top = graph.schema.dnKey(departure.from) as DnKey;
    const to = departure.to === undefined ? undefined : graph.schema.dnKey(departure.to);
    this.#departure ??= departure;
    const isMeant = (key: DnKey | undefined): boolean => key !== undefined && isWithin(key, top);
    const hasTerm = terms.some(({ value }) => value && (isMeant(value.key) || (to && isWithin(value.key, to))));
    const groups = [...computed].filter(
      ({ urls, target }) =>
        (target && isMeant(dnTable.keyOf(target.dnId))) ||
        urls.some(({ base, tested }) => hasTerm || isMeant(base) || tested.some(isMeant)),
    );
    const dnId = dnTable.find(top);
    const byUid = this.plan.uids?.flatMap((uid) => uids.groupsListing(uid)) ?? uids.groupsOf(dnId);
    groups.push(...byUid.flatMap((group) => graph.vertexOf(group) ?? []));
    for (const { dnId, key, dn } of groups) this.#naming.set(entries.idOf(dnId) ?? key, dn);
    return [...this.#naming.values()];
  }

  /** An entry that has just been read, with the URLs, target and `memberUid` that clean-up will leave it. */
  rewrite(graph: GroupGraph, entry: Entry, key: DnKey): Entry {
    if (this.#naming.size === 0) return entry;
    const identity = graph.capabilities.uniqueId?.of(entry) ?? key;
    if (!this.#naming.has(identity)) return entry;
    this.#naming.set(identity, entry.dn);
    // Member DNs may be very many, and `Redirects` sees to them.
    const isMembers = ({ type }: Attribute): boolean =>
      (graph.model.memberAttributeOf(baseType(type)) ?? Attributes.memberUid) !== Attributes.memberUid;
    const rest = this.plan.rewrite({ dn: entry.dn, attributes: entry.attributes.filter((each) => !isMembers(each)) });
    const attributes = rest.attributes.map((each) => this.#withOldDns(graph, key, each));
    return { dn: entry.dn, attributes: [...attributes, ...entry.attributes.filter(isMembers)] };
  }

  /** The clean-up is over. A group that it has not changed after all gets its stored values back. */
  async end(access: GraphAccess): Promise<void> {
    this.isPending = false;
    const { graph } = access;
    if (!graph) return;
    const unchanged = await mapBounded([...this.#listing.values()], async (group): Promise<Change[]> => {
      const changes = await access.withReader((reader) => group.changes(graph, reader)).catch(() => undefined);
      return changes && group.isExact ? [] : [{ dn: group.dn }];
    });
    const changes = [...unchanged.flat(), ...[...this.#naming.values()].map((dn) => ({ dn }))];
    if (changes.length > 0) await access.written(changes);
  }

  /** Entries are rewritten one by one, so a URL's `(manager=NEW)` must match the old DN too until all are done. */
  #withOldDns({ schema, model }: GroupGraph, group: DnKey, stored: Attribute): Attribute {
    const { from = '', to } = this.#departure ?? {};
    const top = to === undefined ? undefined : schema.dnKey(to);
    const type = schema.canonicalName(stored.type);
    if (!top || !model.urlAttributes.some((name) => schema.canonicalName(name) === type)) return stored;
    const widen = (filter: Filter): Filter => {
      if ('filters' in filter) return { type: filter.type, filters: filter.filters.map(widen) };
      if (filter.type === 'not') return { type: 'not', filter: widen(filter.filter) };
      if (filter.type !== 'equalityMatch' || !this.plan.maintains(group, filter.attribute)) return filter;
      const dn = filter.value.toString();
      const key = schema.dnKey(dn);
      return key && isWithin(key, top)
        ? or([filter, equality(filter.attribute, rebaseDn(dn, depthOf(top), from))])
        : filter;
    };
    const values = stored.values.map((value) => {
      try {
        const url = LdapUrl.valueOf(value.toString(), schema);
        const widened = url.with({ filter: widen(url.filter) });
        return widened.equals(url) ? value : Buffer.from(widened.toString());
      } catch {
        return value;
      }
    });
    return { ...stored, values };
  }
}
