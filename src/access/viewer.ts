import { covers } from '../groups/bases.ts';
import { type DnId, type DnTable, NO_DN_ID } from '../groups/graph/dn-table.ts';
import type { Vertex } from '../groups/graph/vertex.ts';
import type { Channel } from '../ldap/channel.ts';
import type { DnKey } from '../ldap/dn.ts';
import type { Control } from '../ldap/wire/controls.ts';
import { type Access, type AccessObserver, accessible, type OrUnknown, UNKNOWN } from './access.ts';
import { type ProbeContext, probeEntries, probeGroups } from './probes.ts';

/** What the directory has shown about one identity's rights. */
export interface Knowledge {
  /** No two have the same. */
  readonly number: number;
  readonly self: DnKey | undefined;
  /** By vertex, so that a group which changes is asked about again. */
  readonly groups: Map<Vertex, boolean>;
  /** Only successes are kept, so that a new entry shows at once. Numbers hold within one table. */
  readable?: { readonly table: DnTable; readonly dnIds: Set<DnId> };
  /** The groups that reading ahead has yet to reach. */
  readAhead?: { readonly vertices: ReadonlyMap<DnId, Vertex>; readonly rest: Iterator<Vertex> };
  /** To be called when it has grown. */
  grew(): void;
}

let lastNumber = 0;
const TRUSTED = -1;

export function emptyKnowledge(self: DnKey | undefined, grew: () => void): Knowledge {
  return { number: ++lastNumber, self, groups: new Map(), grew };
}

export interface ViewerContext extends ProbeContext {
  readonly knowledge: Knowledge;
  readonly isTrusted: boolean;
  readonly observer: AccessObserver | undefined;
}

/** Once an identity has needed so many groups, and such a share of all, each probe is filled up with others. */
const READ_AHEAD = { from: 256, fromShare: 0.01, count: 200 } as const;

/**
 * What the author of one operation may learn. Questions are answered at once, from what the directory has already shown
 * this identity. Those that come out `unknown` are put to the directory by the next `learn`.
 */
export class Viewer {
  readonly #context: ViewerContext;
  #unknownGroups: Set<Vertex> | undefined;
  #unknownEntries: Set<DnId> | undefined;
  #readable: Set<DnId> | undefined;
  #self: DnId | undefined;
  /** Settles when all questions so far have been answered. */
  #learning: Promise<void> | undefined;
  #deferred: Set<() => Promise<void>> | undefined;
  #unreadable: Set<DnId> | undefined;
  /** Groups that may be hidden only for the moment, and so are not remembered beyond this operation. */
  #withheld: Set<Vertex> | undefined;

  constructor(context: ViewerContext) {
    this.#context = context;
  }

  /** The client's own entry. */
  get self(): DnId {
    this.#self ??= this.#context.graph.dnTable.find(this.#context.knowledge.self);
    return this.#self;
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
    this.#unknownGroups ??= new Set();
    this.#unknownGroups.add(vertex);
    return 'unknown';
  }

  /** Whether the client may read the entry. */
  accessToEntry(dnId: DnId): Access {
    const { topology, model, dnTable } = this.#context.graph;
    if (!topology.entries.has(dnId) && (dnId === NO_DN_ID || covers(model.bases.watched, dnTable.keyOf(dnId)))) {
      return 'no';
    }
    if (this.#readableEntries().has(dnId)) return 'yes';
    if (this.#unreadable?.has(dnId)) return 'no';
    this.#unknownEntries ??= new Set();
    this.#unknownEntries.add(dnId);
    return 'unknown';
  }

  /** Those of the groups whose members the client may know. */
  visibleGroups(groups: readonly Vertex[]): OrUnknown<readonly Vertex[]> {
    return this.isKnownToSeeAll(groups) ? groups : accessible(groups, (vertex) => this.accessToGroup(vertex));
  }

  /** Unlike the other questions, it leaves nothing for `learn` to ask. */
  isKnownToSeeAll(groups: readonly Vertex[]): boolean {
    const { isTrusted, knowledge, observer } = this.#context;
    if (isTrusted) return true;
    for (const vertex of groups) {
      if (vertex.seenBy === knowledge.number) continue;
      if (!knowledge.groups.get(vertex)) return false;
      vertex.seenBy = knowledge.number;
    }
    observer?.visibilityLookup(true, groups.length);
    return true;
  }

  /** Viewers with the same number here see the same groups. It is never 0. */
  get decisions(): number {
    return this.#context.isTrusted ? TRUSTED : this.#context.knowledge.number;
  }

  /** For a caller that has itself remembered, by `decisions`, that so many groups are visible. */
  countKnown(count: number): void {
    if (!this.#context.isTrusted) this.#context.observer?.visibilityLookup(true, count);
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
    // Another part of the operation may have taken these questions along with its own.
    if (tasks.length === 0 && !this.#unknownGroups && !this.#unknownEntries) return this.#learning;
    const own = Promise.all([this.#probe(), ...tasks.map((task) => task())]);
    this.#learning = Promise.allSettled([this.#learning, own]).then(() => undefined);
    await own;
  }

  async #probe(): Promise<void> {
    const [groups, entries] = [this.#unknownGroups, this.#unknownEntries];
    this.#unknownGroups = undefined;
    this.#unknownEntries = undefined;
    await Promise.all([groups && this.#learnGroups(groups), entries && this.#learnEntries(entries)]);
    this.#context.knowledge.grew();
  }

  async #learnGroups(groups: Set<Vertex>): Promise<void> {
    const { knowledge, observer } = this.#context;
    this.#readAhead(groups);
    const { visible, wasRefused } = await probeGroups(this.#context, [...groups]);
    this.#withheld ??= new Set();
    for (const vertex of groups) {
      if (wasRefused && !visible.has(vertex)) this.#withheld.add(vertex);
      else knowledge.groups.set(vertex, visible.has(vertex));
      observer?.visibilityLookup(false);
    }
  }

  async #learnEntries(entries: ReadonlySet<DnId>): Promise<void> {
    const readable = this.#readableEntries();
    await probeEntries(this.#context, entries, (dnId) => readable.add(dnId));
    this.#unreadable ??= new Set();
    for (const dnId of entries) if (!readable.has(dnId)) this.#unreadable.add(dnId);
  }

  #readableEntries(): Set<DnId> {
    if (this.#readable) return this.#readable;
    const { knowledge, graph } = this.#context;
    if (knowledge.readable?.table !== graph.dnTable) knowledge.readable = { table: graph.dnTable, dnIds: new Set() };
    this.#readable = knowledge.readable.dnIds;
    return this.#readable;
  }

  /** An application that asks about many people will need most groups, and they are cheaper asked together. */
  #readAhead(groups: Set<Vertex>): void {
    const { knowledge, graph } = this.#context;
    const { vertices } = graph.topology;
    if (knowledge.groups.size < Math.max(READ_AHEAD.from, vertices.size * READ_AHEAD.fromShare)) return;
    if (knowledge.readAhead?.vertices !== vertices) knowledge.readAhead = { vertices, rest: vertices.values() };
    while (groups.size < READ_AHEAD.count) {
      const next = knowledge.readAhead.rest.next();
      if (next.done) return;
      if (!knowledge.groups.has(next.value)) groups.add(next.value);
    }
  }
}
