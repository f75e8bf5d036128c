import { mapBounded } from '../../async/map-bounded.ts';
import type { Reason, Step } from '../../groups/explain.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { Attributes } from '../../groups/vocabulary.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { textsOf } from '../../ldap/entry.ts';
import type { EntrySummary, ShownReason, ShownStep } from '../api.ts';
import { IS_DIRECT_MEMBER_OF, type Reader } from './reader.ts';
import { dnsIn, SUMMARY_ATTRIBUTES, summaryOf } from './summaries.ts';

/** What the account may read of a group's own entry. */
export interface VisibleGroup {
  readonly summary: EntrySummary;
  /** Undefined for an entry that is no group here. */
  readonly vertex: Vertex | undefined;
  readonly memberAttributes: readonly string[];
  readonly urls: readonly string[];
  readonly target: string | undefined;
  /** Whether the account may read all that defines the members. */
  readonly isDefinitionVisible: boolean;
  /** The groups that LDAP shows as holding this one directly. */
  readonly holders: ReadonlySet<DnKey>;
}

/** Reads groups as the account, each once. */
export class VisibleGroups {
  readonly #reader: Reader;
  readonly #groups = new Map<DnKey | undefined, VisibleGroup | undefined>();

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  async load(dns: readonly string[]): Promise<void> {
    const { schema } = this.#reader.graph;
    const missing = [...new Set(dns)].filter((dn) => !this.#groups.has(schema.dnKey(dn)));
    await mapBounded(missing, async (dn) => this.#groups.set(schema.dnKey(dn), await this.#read(dn)));
  }

  /** Undefined if the account cannot read the entry, or it has not been loaded. */
  get(dn: string): VisibleGroup | undefined {
    return this.#groups.get(this.#reader.graph.schema.dnKey(dn));
  }

  /** For a group whose DN LDAP has shown, which does not mean that its entry can be read. */
  summaryOf(dn: string): EntrySummary {
    const summary = this.get(dn)?.summary ?? summaryOf({ dn, attributes: [] }, this.#reader.graph);
    return { ...summary, dn, isGroup: true };
  }

  showReason({ group, ...rest }: Reason): ShownReason {
    const loaded = [...this.#groups.values()].flatMap((each) => each?.vertex?.dn ?? []);
    const named = loaded.filter((dn) => rest.text.includes(dn)).map((dn) => this.summaryOf(dn));
    return {
      group: group === undefined ? undefined : this.summaryOf(group),
      ...rest,
      named: named.length > 0 ? named : undefined,
    };
  }

  /** A step from one loaded group to another, if LDAP shows it to the account. */
  showNesting({ from, group, via, url }: Step): ShownStep | undefined {
    const [inner, outer] = [this.get(from), this.get(group)];
    if (!inner || !outer) return undefined;
    if (via === 'target') return outer.target === undefined ? undefined : { from, group, via };
    const isListed = via === 'nested' && outer.isDefinitionVisible;
    if (!isListed && !(outer.vertex && inner.holders.has(outer.vertex.key))) return undefined;
    // Which URL selects a group could tell of attributes that the account may not read.
    const isOnlyUrl = url !== undefined && outer.isDefinitionVisible && outer.urls.length === 1;
    return isOnlyUrl ? { from, group, via, url } : { from, group, via: 'nested' };
  }

  async #read(dn: string): Promise<VisibleGroup | undefined> {
    const reader = this.#reader;
    const { graph } = reader;
    const key = graph.schema.dnKey(dn);
    const vertex = graph.vertexAt(key);
    const urlAttributes = graph.model.urlAttributes;
    const [entry, stored] = await Promise.all([
      reader.read(dn, [...SUMMARY_ATTRIBUTES, ...urlAttributes, Attributes.targetGroup, IS_DIRECT_MEMBER_OF]),
      reader.storedTypes(dn, vertex?.definers ?? []),
    ]);
    if (!entry) return undefined;
    // The settings cannot be read over LDAP, so what they declare is for the console's admins.
    const declaration = graph.model.declared.get(key);
    const declared = reader.isAdmin ? declaration : undefined;
    const urls = [...(declared?.memberUrl ?? []), ...urlAttributes.flatMap((name) => textsOf(entry, name))];
    return {
      summary: summaryOf(entry, graph),
      vertex,
      memberAttributes: vertex?.group.storedAttributes.filter((name) => stored.includes(name)) ?? [],
      urls: vertex && !vertex.target ? urls : [],
      target: vertex?.target && (declared?.target ?? textsOf(entry, Attributes.targetGroup)[0]),
      isDefinitionVisible:
        declaration === declared &&
        vertex?.definers.length === stored.length &&
        vertex.urls.every(({ text }) => urls.includes(text)),
      holders: new Set(dnsIn(entry, [IS_DIRECT_MEMBER_OF], graph).keys()),
    };
  }
}
