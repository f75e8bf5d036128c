import { covers } from '../groups/bases.ts';
import { type DnId, NO_DN_ID } from '../groups/graph/dn-table.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Vertex } from '../groups/graph/vertex.ts';
import { type Channel, meansAbsent } from '../ldap/channel.ts';
import type { DnKey } from '../ldap/dn.ts';
import { baseType } from '../ldap/entry.ts';
import { and, type Filter, not, present } from '../ldap/filter/filter.ts';
import { LdapError } from '../ldap/result.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { NO_ATTRIBUTES } from '../ldap/wire/requests.ts';
import { decodeEntry } from '../ldap/wire/responses.ts';
import { type Access, type AccessObserver, accessible, type OrUnknown, UNKNOWN } from './access.ts';
import { Finder, type Frame, type Named, type OnFound } from './finder.ts';

/** What the directory has shown about one identity's rights. */
export interface Knowledge {
  /** No two have the same. */
  readonly number: number;
  readonly self: DnKey | undefined;
  /** By vertex, so that a group which changes is asked about again. */
  readonly groups: Map<Vertex, boolean>;
  /** Only successes are kept, so that a new entry shows at once. */
  readonly readable: Set<DnKey>;
  /** The groups that reading ahead has yet to reach. */
  readAhead?: { readonly vertices: ReadonlyMap<DnId, Vertex>; readonly rest: Iterator<Vertex> };
  /** To be called when it has grown. */
  grew(): void;
}

let lastNumber = 0;

export function emptyKnowledge(self: DnKey | undefined, grew: () => void): Knowledge {
  return { number: ++lastNumber, self, groups: new Map(), readable: new Set(), grew };
}

export interface ViewerContext {
  readonly channel: Channel;
  /** The operation's proxied authorization. */
  readonly controls: readonly Control[];
  readonly graph: GroupGraph;
  readonly knowledge: Knowledge;
  readonly isTrusted: boolean;
  readonly observer: AccessObserver | undefined;
}

const PROBED_AT_ONCE = 1000;
/** Once an identity has needed so many groups, and such a share of all, each probe is filled up with others. */
const READ_AHEAD = { from: 256, fromShare: 0.01, count: 200 } as const;

/**
 * What the author of one operation may learn. Questions are answered at once, from what the directory has already shown
 * this identity. Those that come out `unknown` are put to the directory by the next `learn`.
 */
export class Viewer {
  /** The client's own entry. */
  readonly self: DnId;
  readonly #context: ViewerContext;
  readonly #unknownGroups = new Set<Vertex>();
  readonly #unknownEntries = new Set<DnId>();
  #deferred: Set<() => Promise<void>> | undefined;
  #unreadable: Set<DnId> | undefined;
  /** Groups that may be hidden only for the moment, and so are not remembered beyond this operation. */
  #withheld: Set<Vertex> | undefined;

  constructor(context: ViewerContext) {
    this.#context = context;
    this.self = context.graph.dnTable.find(context.knowledge.self);
  }

  /** The client's own connection to the directory. */
  get channel(): Channel {
    return this.#context.channel;
  }

  /** The operation's proxied authorization, which every request on its behalf must carry. */
  get controls(): readonly Control[] {
    return this.#context.controls;
  }

  /** The entry that the client has proved to be, whether or not the graph has it. */
  get identity(): DnKey | undefined {
    return this.#context.knowledge.self;
  }

  /** Has the next `learn` run a read that some result waits for. A task that is deferred twice runs once. */
  defer(task: () => Promise<void>): void {
    this.#deferred ??= new Set();
    this.#deferred.add(task);
  }

  isSelf(dnId: DnId): boolean {
    return dnId === this.self && dnId !== NO_DN_ID;
  }

  /** Whether the client may know who is in the group. */
  accessToGroup(vertex: Vertex): Access {
    const { isTrusted, knowledge, observer } = this.#context;
    if (isTrusted) return 'yes';
    // Most questions come from one application, and the mark spares it a lookup for each of a person's groups.
    const known = vertex.seenBy === knowledge.number || knowledge.groups.get(vertex);
    if (known) vertex.seenBy = knowledge.number;
    if (known !== undefined) {
      observer?.visibilityLookup(true);
      return known ? 'yes' : 'no';
    }
    if (this.#withheld?.has(vertex)) return 'no';
    this.#unknownGroups.add(vertex);
    return 'unknown';
  }

  /** Whether the client may read the entry. */
  accessToEntry(dnId: DnId): Access {
    const { graph, knowledge } = this.#context;
    const key = graph.dnTable.keyOf(dnId);
    if (!graph.topology.entries.has(dnId) && (dnId === NO_DN_ID || covers(graph.model.bases.watched, key))) return 'no';
    if (knowledge.readable.has(key)) return 'yes';
    if (this.#unreadable?.has(dnId)) return 'no';
    this.#unknownEntries.add(dnId);
    return 'unknown';
  }

  /** Those of the groups whose members the client may know. */
  visibleGroups(groups: readonly Vertex[]): OrUnknown<Vertex[]> {
    return accessible(groups, (vertex) => this.accessToGroup(vertex));
  }

  /** Repeats `work`, and asks the directory in between, until it has a result. */
  async resolve<T>(work: () => OrUnknown<T>): Promise<T> {
    for (;;) {
      const result = work();
      if (result !== UNKNOWN) return result;
      await this.learn();
    }
  }

  /** Asks the directory, as the client, about all that has come out `unknown`. */
  async learn(): Promise<void> {
    const tasks = [...(this.#deferred ?? [])];
    this.#deferred = undefined;
    await Promise.all([this.#probe(), ...tasks.map((task) => task())]);
  }

  async #probe(): Promise<void> {
    if (this.#unknownGroups.size > 0) this.#readAhead();
    const groups = [...this.#unknownGroups];
    const entries = [...this.#unknownEntries];
    this.#unknownGroups.clear();
    this.#unknownEntries.clear();
    for (let at = 0; at < Math.max(groups.length, entries.length); at += PROBED_AT_ONCE) {
      await Promise.all([
        this.#probeGroups(groups.slice(at, at + PROBED_AT_ONCE)),
        this.#probeEntries(entries.slice(at, at + PROBED_AT_ONCE)),
      ]);
    }
    this.#context.knowledge.grew();
  }

  /** An application that asks about many people will need most groups, and they are cheaper asked together. */
  #readAhead(): void {
    const { knowledge, graph } = this.#context;
    const { vertices } = graph.topology;
    if (knowledge.groups.size < Math.max(READ_AHEAD.from, vertices.size * READ_AHEAD.fromShare)) return;
    if (knowledge.readAhead?.vertices !== vertices) knowledge.readAhead = { vertices, rest: vertices.values() };
    for (let next = knowledge.readAhead.rest.next(); !next.done; next = knowledge.readAhead.rest.next()) {
      if (!knowledge.groups.has(next.value)) this.#unknownGroups.add(next.value);
      if (this.#unknownGroups.size >= READ_AHEAD.count) return;
    }
  }

  /** A group is visible if the client is sent the types of its defining attributes. */
  async #probeGroups(groups: readonly Vertex[]): Promise<void> {
    const { knowledge, observer, graph } = this.#context;
    const visible = new Set<Vertex>();
    const defined = groups.filter(({ definers }) => definers.length > 0);
    const attributes = [...new Set(defined.flatMap(({ definers }) => definers))];
    const byTypes = this.#find(defined, attributes, undefined, (entry, vertex) => {
      const sent = decodeEntry(entry).attributes.map(({ type }) => graph.schema.canonicalName(type));
      if (vertex.definers.every((definer) => sent.includes(baseType(definer)))) visible.add(vertex);
    });
    // With no values there is no type to send, but only a client with access is told that there are none.
    const byAbsence = groups
      .filter(({ definers }) => definers.length === 0)
      .map((vertex) => this.#find([vertex], NO_ATTRIBUTES, absenceOf(vertex, graph), () => visible.add(vertex)));
    const wasRefused = (await Promise.all([byTypes, ...byAbsence])).includes(true);
    this.#withheld ??= new Set();
    for (const vertex of groups) {
      if (wasRefused && !visible.has(vertex)) this.#withheld.add(vertex);
      else knowledge.groups.set(vertex, visible.has(vertex));
      observer?.visibilityLookup(false);
    }
  }

  async #probeEntries(entries: readonly DnId[]): Promise<void> {
    const { graph, knowledge } = this.#context;
    const named = entries.map((dnId) => ({ dnId, dn: graph.dnTable.dnOf(dnId), key: graph.dnTable.keyOf(dnId) }));
    await this.#find(named, NO_ATTRIBUTES, undefined, (_, { key }) => knowledge.readable.add(key));
    this.#unreadable ??= new Set();
    for (const { dnId, key } of named) if (!knowledge.readable.has(key)) this.#unreadable.add(dnId);
  }

  /** True if a read was refused outright. */
  async #find<T extends Named>(
    all: readonly T[],
    attributes: readonly string[],
    filter: Filter | undefined,
    onFound: OnFound<T>,
  ): Promise<boolean> {
    let wasRefused = false;
    const { channel, controls, graph } = this.#context;
    const { watched } = graph.model.bases;
    const baseOf = (named: T): string | undefined => watched.findLast((base) => covers([base], named.key))?.dn;
    for (const baseObject of new Set(all.map(baseOf))) {
      const wanted = all.filter((named) => baseOf(named) === baseObject);
      const frame: Frame = { baseObject: baseObject ?? '', scope: 'sub', typesOnly: true, attributes };
      const finder = new Finder(channel, graph.capabilities, frame, controls);
      finder.isBaseAccepted = true;
      try {
        await (baseObject === undefined ? finder.read(wanted, filter, onFound) : finder.find(wanted, filter, onFound));
      } catch (error) {
        // An entry may be readable although the base above it is not.
        if (!(error instanceof LdapError && meansAbsent(error.code))) throw error;
        await finder.read(wanted, filter, onFound);
      }
      wasRefused ||= finder.wasRefused;
    }
    return wasRefused;
  }
}

/** A declared group has no defining attribute, so access to the one that shows its members stands in. */
function absenceOf({ key, group }: Vertex, { model, schema }: GroupGraph): Filter | undefined {
  const attributes = model.declared.has(key) ? group.computedAttributes.slice(0, 1) : group.definingAttributes;
  const known = attributes.filter((attribute) => schema.attributeType(attribute));
  return known.length > 0 ? and(known.map((attribute) => not(present(attribute)))) : undefined;
}
