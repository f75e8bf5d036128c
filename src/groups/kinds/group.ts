import { type DnKey, inScope, ROOT_KEY } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { ANY_ENTRY, type Filter } from '../../ldap/filter/filter.ts';
import { parseFilter } from '../../ldap/filter/filter-string.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { Scope } from '../../ldap/scope.ts';
import { quote } from '../../ldap/text.ts';
import { type Modification, renameRequest, type WriteRequest } from '../../ldap/wire/requests.ts';
import type { DnId, DnTable } from '../graph/dn-table.ts';
import type { Depth, Membership } from '../graph/membership.ts';
import type { GroupOptions } from '../options.ts';
import { type MemberAttribute, Vocabulary } from '../vocabulary.ts';

/** What a `Group` needs of its place in the graph. */
export interface GroupVertex {
  readonly dn: string;
  readonly group: Group;
  readonly target: { readonly dn: string } | undefined;
}

/** What a `Group` asks of the graph. */
export interface GroupLookup {
  readonly dnTable: DnTable;
  vertexAt(key: DnKey | undefined): GroupVertex | undefined;
  innerGroupsOf(vertex: GroupVertex): GroupVertex[];
  urlsOf(vertex: GroupVertex): { readonly text: string }[];
  membersOf(vertex: GroupVertex, depth: Depth): DnId[];
  membership(vertex: GroupVertex, dnId: DnId, depth?: Depth): Membership;
  isComplete(vertex: GroupVertex): boolean;
  /** Whether the group holds the entry other than through another group of the graph. */
  holdsItself(vertex: GroupVertex, dnId: DnId): boolean;
}

/** The directory behind the groups, with the service account's rights. */
export interface GroupStore {
  /** Throws `unavailable` while the groups are not known to be fresh. */
  graph(): GroupLookup;
  /** The entry's user attributes; undefined if it is missing or fails the filter, which may test memberships. */
  read(dn: string, filter: Filter): Promise<Entry | undefined>;
  /** Resolves once the graph shows the change. */
  write(request: WriteRequest): Promise<void>;
}

export interface GroupContext {
  readonly schema: Schema;
  readonly store: GroupStore;
  /** Default: the built-in classes. */
  readonly vocabulary?: Vocabulary;
}

/** Where a group's members come from. They are the union of all that is given, unless there is a target. */
export interface GroupDefinition {
  /** DNs. One that is a group is nested. */
  readonly members?: Iterable<string>;
  readonly memberUids?: readonly string[];
  readonly memberUrls?: readonly string[];
  /** The DN of the group to mirror. */
  readonly target?: string;
}

/** A kind of group: the static side of a subclass of `Group`. */
export interface GroupKind {
  /** Its label in metrics and logs. */
  readonly kindName: string;
  /** The attributes that its entries are read with, beside `objectClass`. */
  readonly attributes: readonly string[];
  getGroupDefinitionFilter(vocabulary?: Vocabulary): Filter;
  isGroupDefinition(entry: Entry, schema?: Schema, vocabulary?: Vocabulary): boolean;
  newInstance(context: GroupContext, entry: Entry): Group;
  /** Called before a proxy starts or a directory is opened. Throws to refuse the settings. */
  validate?(options: GroupOptions): void;
  /** Called once for each `validate` that passed, when that proxy or directory is closed. */
  release?(): void;
}

const CONCURRENT_READS = 32;

export function vocabularyOf(context: GroupContext): Vocabulary {
  return context.vocabulary ?? Vocabulary.standard;
}

/** A group. Its methods answer from the graph as it is now, and throw `unavailable` while that is stale. */
export abstract class Group {
  /** The attributes that a client must be able to read in order to see who is in the group. */
  abstract readonly definingAttributes: readonly string[];
  /** The attributes whose stored values are members. */
  readonly storedAttributes: readonly MemberAttribute[] = [];
  /** The attributes that show computed members. `*` gets the first. */
  readonly computedAttributes: readonly MemberAttribute[] = [];
  protected readonly context: GroupContext;
  #dn: string;

  protected constructor(context: GroupContext, entry: Entry) {
    this.context = context;
    this.#dn = entry.dn;
  }

  /** Called with the entry that the group was made from, which the group should not keep: it may be huge. */
  abstract define(entry: Entry): GroupDefinition;

  getGroupDN(): string {
    return this.#dn;
  }

  /**
   * Whether the entry is known to be a member, directly or by nesting. To keep people out, use `getMembership`.
   * Groups whose DNs are in `examinedGroups` are not looked into, and those that are looked into are added to it.
   */
  isMember(member: string | Entry, examinedGroups?: Set<string>): boolean {
    const { graph, vertex } = this.locate();
    const dnId = graph.dnTable.find(this.#keyOf(member));
    if (!examinedGroups) return graph.membership(vertex, dnId) === 'yes';
    const examined = new Set([...examinedGroups].map((dn) => graph.vertexAt(this.#keyOf(dn))));
    const pending = new Set([vertex]);
    for (const each of pending) {
      if (examined.has(each)) continue;
      examinedGroups.add(each.dn);
      if (graph.holdsItself(each, dnId)) return true;
      for (const inner of graph.innerGroupsOf(each)) pending.add(inner);
    }
    return false;
  }

  /** As `isMember`, but `unknown` where the group is incomplete and the entry is not among its known members. */
  getMembership(member: string | Entry): Membership {
    const { graph, vertex } = this.locate();
    return graph.membership(vertex, graph.dnTable.find(this.#keyOf(member)));
  }

  /** Whether all its members are known, nested ones included. */
  isComplete(): boolean {
    const { graph, vertex } = this.locate();
    return graph.isComplete(vertex);
  }

  /** The direct members. */
  getMemberDns(): string[] {
    const { graph, vertex } = this.locate();
    return graph.membersOf(vertex, 'direct').map((dnId) => graph.dnTable.dnOf(dnId));
  }

  /** The entries of all members, nested ones included, each once. */
  async *getAllMembers(baseDn = '', scope: Scope = 'sub', filter: Filter | string = ANY_ENTRY): AsyncIterable<Entry> {
    const { graph, vertex } = this.locate();
    const base = this.#keyOf(baseDn);
    const parsed = typeof filter === 'string' ? parseFilter(filter) : filter;
    const dnIds = graph.membersOf(vertex, 'nested').filter((dnId) => inScope(graph.dnTable.keyOf(dnId), base, scope));
    for (let at = 0; at < dnIds.length; at += CONCURRENT_READS) {
      const dns = dnIds.slice(at, at + CONCURRENT_READS).map((dnId) => graph.dnTable.dnOf(dnId));
      for (const entry of await Promise.all(dns.map((dn) => this.context.store.read(dn, parsed)))) {
        if (entry) yield entry;
      }
    }
  }

  mayAlterMemberList(): boolean {
    return this.storedAttributes.length > 0;
  }

  /** Whether a change to this attribute adds or removes stored members. */
  updatesMembers(attribute: string): boolean {
    const name = this.context.schema.canonicalName(attribute);
    return this.storedAttributes.some((each) => each.toLowerCase() === name);
  }

  /** Makes all the changes in one modify, so that either all are applied or none. */
  async updateMembers(modifications: readonly Modification[]): Promise<void> {
    const unwilling = (reason: string): LdapError => new LdapError(ResultCode.unwillingToPerform, reason);
    if (!this.mayAlterMemberList()) throw unwilling(`the members of ${this.#dn} are computed`);
    const stray = modifications.find(({ attribute }) => !this.updatesMembers(attribute.type));
    if (stray) throw unwilling(`${stray.attribute.type} does not hold the members of ${this.#dn}`);
    if (modifications.length > 0) await this.context.store.write({ type: 'modify', dn: this.#dn, modifications });
  }

  /** Renames or moves the group's entry. */
  async rename(newDn: string): Promise<void> {
    await this.context.store.write(renameRequest(this.#dn, newDn));
    this.#dn = newDn;
  }

  toString(): string {
    return `${this.constructor.name}(${this.#dn})`;
  }

  protected locate(): { graph: GroupLookup; vertex: GroupVertex } {
    const graph = this.context.store.graph();
    const vertex = graph.vertexAt(this.#keyOf(this.#dn));
    if (!vertex) throw new LdapError(ResultCode.noSuchObject, `${this.#dn} is no longer a group`);
    return { graph, vertex };
  }

  #keyOf(named: string | Entry): DnKey {
    const dn = typeof named === 'string' ? named : named.dn;
    const key = dn === '' ? ROOT_KEY : this.context.schema.dnKey(dn);
    if (key === undefined) throw new LdapError(ResultCode.invalidDNSyntax, `${quote(dn)} is not a DN`);
    return key;
  }
}
