import type { CombinedUrl } from './combined-url.ts';
import type { DnId } from './dn-table.ts';
import type { Depth, Membership } from './membership.ts';
import { nextVertices, outerOf } from './nesting.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

/** The groups of one entry. It may also be in any incomplete group, so only `of` can say that it is not in one. */
export interface Memberships {
  /** Those that it is known to be in. */
  readonly all: readonly Vertex[];
  /** Those that hold the entry without nesting. */
  readonly direct: readonly Vertex[];
  of(vertex: Vertex, depth?: Depth): Membership;
}

/** Finds an entry's groups. Marks on the vertices stand in for a set until the next walk overwrites them. */
export class UpwardWalk implements Memberships {
  static #walks = 0;
  readonly all: Vertex[] = [];
  readonly direct: Vertex[] = [];
  readonly mark = ++UpwardWalk.#walks;
  readonly #topology: Topology;
  readonly #incomplete: Readonly<Record<Depth, ReadonlySet<Vertex>>>;
  readonly #version: number;
  /** How many of `all` have had their own groups added. */
  #expanded = 0;

  /** `combined` must be in the order of rank. The groups that depend on a URL which it lacks are not found. */
  constructor(
    topology: Topology,
    dnId: DnId,
    combined: readonly CombinedUrl[],
    incomplete: Readonly<Record<Depth, ReadonlySet<Vertex>>>,
    holders: readonly DnId[] = topology.holdersOf(dnId),
  ) {
    this.#topology = topology;
    this.#incomplete = incomplete;
    this.#version = topology.groupVersion + topology.selectedByCombined.changes;
    for (const group of holders) {
      const vertex = topology.vertices.get(group);
      if (vertex) this.#addDirect(vertex);
      else for (const outer of nextVertices(topology, group, outerOf)) this.#add(outer);
    }
    this.#expand();
    for (const { vertex, selects } of combined) {
      if (vertex.directIn === this.mark || !selects(dnId, this.mark)) continue;
      this.#addDirect(vertex);
      this.#expand();
    }
  }

  of(asked: Vertex, depth: Depth = 'nested'): Membership {
    // The caller may hold a vertex from before the group was last read.
    const vertex = this.#topology.vertices.get(asked.dnId) ?? asked;
    const isMember =
      this.mark === UpwardWalk.#walks
        ? (depth === 'direct' ? vertex.directIn : vertex.reachedIn) === this.mark
        : (depth === 'direct' ? this.direct : this.all).some(({ dnId }) => dnId === vertex.dnId);
    if (isMember) return 'yes';
    return this.#incomplete[depth].size > 0 && this.#incomplete[depth].has(vertex) ? 'unknown' : 'no';
  }

  #addDirect(vertex: Vertex): void {
    if (vertex.directIn === this.mark) return;
    vertex.directIn = this.mark;
    this.direct.push(vertex);
    this.#add(vertex);
    const { mirrored, vertices } = this.#topology;
    if (vertex.target || !mirrored.isHeld(vertex.dnId)) return;
    for (const mirror of mirrored.holdersOf(vertex.dnId)) this.#addDirect(vertices.get(mirror) as Vertex);
  }

  #add(vertex: Vertex): void {
    if (vertex.reachedIn === this.mark) return;
    vertex.reachedIn = this.mark;
    this.all.push(vertex);
  }

  #expand(): void {
    for (let vertex = this.all[this.#expanded]; vertex; vertex = this.all[++this.#expanded]) {
      if (vertex.outerVersion !== this.#version) {
        vertex.outer = nextVertices(this.#topology, vertex.dnId, outerOf);
        vertex.outerVersion = this.#version;
      }
      for (const outer of vertex.outer) this.#add(outer);
    }
  }
}
