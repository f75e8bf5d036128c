import { LRUCache } from 'lru-cache';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Channel } from '../ldap/channel.ts';
import type { DnKey } from '../ldap/dn.ts';
import type { Binding } from '../ldap/operation.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import { authorizationControls, type Control, NO_CONTROLS } from '../ldap/wire/controls.ts';
import type { AccessObserver } from './access.ts';
import { provedEntry, whoAmI } from './identity.ts';
import { emptyKnowledge, type Knowledge, Viewer } from './viewer.ts';

export interface VisibilityOptions {
  /** DNs of identities, or of groups of them. */
  readonly trustedReaders: readonly string[];
  /** In milliseconds. */
  readonly visibilityCacheTime: number;
}

/** A client's connection to the directory, with what its last bind proved. */
export type BoundChannel = Channel & { readonly binding: Binding };

const MAX_IDENTITIES = 10_000;
/** Of all identities together. Each takes some 40 bytes. */
const MAX_DECISIONS = 2_000_000;

/** Remembers, for a short time, what each identity may see. */
export class Visibility {
  readonly #options: VisibilityOptions;
  readonly #observer: AccessObserver | undefined;
  readonly #cache = new LRUCache<string, { readonly knowledge: Knowledge; readonly expiry: number }>({
    max: MAX_IDENTITIES,
    maxSize: MAX_DECISIONS,
    sizeCalculation: ({ knowledge }) => 1 + knowledge.groups.size + (knowledge.readable?.dnIds.size ?? 0),
  });
  readonly #labels = new WeakMap<Binding, string>();
  #unproved = 0;
  #trusted: { readonly schema: Schema; readonly keys: readonly (DnKey | undefined)[] } | undefined;

  constructor(options: VisibilityOptions, observer?: AccessObserver) {
    this.#options = options;
    this.#observer = observer;
  }

  /** `controls` are the operation's own. */
  async viewerOf(operation: BoundChannel, controls: readonly Control[], graph: GroupGraph): Promise<Viewer> {
    const authorization = authorizationControls(controls);
    let label = this.#labels.get(operation.binding) ?? (await this.#label(operation, graph));
    for (const { oid, critical, value } of authorization)
      label = `${oid} ${critical} ${value?.toString('hex')} ${label}`;
    const knowledge =
      this.#cached(label) ??
      this.#begin(label, await provedEntry(operation, graph.capabilities, operation.binding, authorization));
    return this.#viewer(operation, authorization, graph, knowledge);
  }

  /** As `viewerOf` for an operation without proxied authorization, but undefined if the directory would have to be asked. */
  knownViewerOf(operation: BoundChannel, graph: GroupGraph): Viewer | undefined {
    const label = this.#labels.get(operation.binding);
    const knowledge = label === undefined ? undefined : this.#cached(label);
    return knowledge && this.#viewer(operation, NO_CONTROLS, graph, knowledge);
  }

  #cached(label: string): Knowledge | undefined {
    const cached = this.#cache.get(label);
    return cached && performance.now() < cached.expiry ? cached.knowledge : undefined;
  }

  #viewer(channel: Channel, controls: readonly Control[], graph: GroupGraph, knowledge: Knowledge): Viewer {
    const isTrusted = this.#isTrusted(knowledge.self, graph);
    return new Viewer({ channel, controls, graph, knowledge, isTrusted, observer: this.#observer });
  }

  /** Equal for bindings that have proved the same identity. Any other has one of its own. */
  async #label(operation: BoundChannel, graph: GroupGraph): Promise<string> {
    const { binding } = operation;
    const sasl = binding.method === 'sasl' ? await whoAmI(operation, graph.capabilities) : undefined;
    const proved = binding.method === 'simple' ? binding.name : sasl;
    const label = proved === undefined ? `unproved ${++this.#unproved}` : `${binding.method} ${proved}`;
    this.#labels.set(binding, label);
    return label;
  }

  #begin(label: string, self: DnKey | undefined): Knowledge {
    const expiry = performance.now() + this.#options.visibilityCacheTime;
    const knowledge = emptyKnowledge(self, () => {
      // Only a new value is measured again.
      if (this.#cache.peek(label)?.knowledge === knowledge) this.#cache.set(label, { knowledge, expiry });
    });
    this.#forgetExpired();
    this.#cache.set(label, { knowledge, expiry });
    return knowledge;
  }

  #forgetExpired(): void {
    const now = performance.now();
    for (;;) {
      const [oldest] = this.#cache.rvalues();
      if (!oldest || oldest.expiry > now) return;
      this.#cache.pop();
    }
  }

  #isTrusted(self: DnKey | undefined, graph: GroupGraph): boolean {
    const { trustedReaders } = this.#options;
    if (self === undefined || trustedReaders.length === 0) return false;
    const { schema } = graph;
    if (this.#trusted?.schema !== schema)
      this.#trusted = { schema, keys: trustedReaders.map((dn) => schema.dnKey(dn)) };
    const { keys } = this.#trusted;
    return (
      keys.includes(self) || graph.membershipsOf(graph.dnTable.find(self)).all.some(({ key }) => keys.includes(key))
    );
  }
}
