import { inScope } from '../../ldap/dn.ts';
import { substitute } from '../../ldap/filter/formula.ts';
import { covers } from '../bases.ts';
import type { MemberUrl } from '../urls/member-url.ts';
import type { CombinedUrl } from './combinations.ts';
import type { DnId } from './dn-table.ts';
import type { Topology } from './topology.ts';
import type { Vertex } from './vertex.ts';

export interface Memberships {
  readonly all: readonly Vertex[];
  /** Those that hold the entry without nesting. */
  readonly direct: readonly Vertex[];
}

/** Finds an entry's groups. Marks on the vertices stand in for a set, so only the latest walk may be asked more. */
export class UpwardWalk implements Memberships {
  static #walks = 0;
  readonly all: Vertex[] = [];
  readonly direct: Vertex[] = [];
  readonly #topology: Topology;
  readonly #dnId: DnId;
  readonly #mark = ++UpwardWalk.#walks;
  /** How many of `all` have had their own groups added. */
  #expanded = 0;

  constructor(topology: Topology, dnId: DnId, combined: readonly CombinedUrl[]) {
    this.#topology = topology;
    this.#dnId = dnId;
    for (const group of topology.holdersOf(dnId)) this.#addDirect(this.#vertex(group));
    this.#expand();
    for (const { vertex, url } of combined) {
      if (vertex.directIn === this.#mark || !this.satisfies(url)) continue;
      this.#addDirect(vertex);
      this.#expand();
    }
  }

  satisfies({ base, scope, condition }: MemberUrl): boolean {
    const { dnTable, entries, model, selections, selected, vertices } = this.#topology;
    const key = dnTable.keyOf(this.#dnId);
    if (!inScope(key, base, scope) || !entries.has(this.#dnId) || !covers(model.bases.members, key)) return false;
    const outcome = substitute(condition, (leaf): boolean => {
      if (leaf.type === 'search') return selected.has(this.#dnId, selections.find(leaf)?.id ?? -1);
      const tested = vertices.get(dnTable.find(leaf.key));
      return ((leaf.isDirect ? tested?.directIn : tested?.reachedIn) === this.#mark) !== leaf.isNegated;
    });
    return outcome === true;
  }

  #addDirect(vertex: Vertex): void {
    if (vertex.directIn === this.#mark) return;
    vertex.directIn = this.#mark;
    this.direct.push(vertex);
    this.#add(vertex);
    if (vertex.target || this.#topology.mirrored.size === 0) return;
    for (const mirror of this.#topology.mirrored.holdersOf(vertex.dnId)) this.#addDirect(this.#vertex(mirror));
  }

  #add(vertex: Vertex): void {
    if (vertex.reachedIn === this.#mark) return;
    vertex.reachedIn = this.#mark;
    this.all.push(vertex);
  }

  #expand(): void {
    for (let vertex = this.all[this.#expanded]; vertex; vertex = this.all[++this.#expanded]) {
      for (const outer of this.#outerOf(vertex)) this.#add(outer);
    }
  }

  #outerOf(vertex: Vertex): readonly Vertex[] {
    const { nested, mirrored, groupVersion } = this.#topology;
    if (vertex.outerVersion !== groupVersion) {
      const dnIds = nested.holdersOf(vertex.dnId);
      if (!vertex.target) mirrored.holdersOf(vertex.dnId, dnIds);
      vertex.outer = dnIds.map((dnId) => this.#vertex(dnId));
      vertex.outerVersion = groupVersion;
    }
    return vertex.outer;
  }

  #vertex(dnId: DnId): Vertex {
    return this.#topology.vertices.get(dnId) as Vertex;
  }
}
