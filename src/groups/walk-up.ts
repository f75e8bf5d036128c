import { inScope } from '../ldap/dn.ts';
import { covers } from './bases.ts';
import type { CombinedUrl } from './combinations.ts';
import { substitute } from './formula.ts';
import type { MemberUrl } from './member-url.ts';
import type { Name } from './names.ts';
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
  readonly #name: Name;
  readonly #mark = ++UpwardWalk.#walks;
  /** How many of `all` have had their own groups added. */
  #expanded = 0;

  constructor(topology: Topology, name: Name, combined: readonly CombinedUrl[]) {
    this.#topology = topology;
    this.#name = name;
    for (const group of topology.holdersOf(name)) this.#addDirect(this.#vertex(group));
    this.#expand();
    for (const { vertex, url } of combined) {
      if (vertex.directIn === this.#mark || !this.satisfies(url)) continue;
      this.#addDirect(vertex);
      this.#expand();
    }
  }

  satisfies({ base, scope, condition }: MemberUrl): boolean {
    const { names, entries, model, selections, selected, vertices } = this.#topology;
    const key = names.keyOf(this.#name);
    if (!inScope(key, base, scope) || !entries.has(this.#name) || !covers(model.bases.members, key)) return false;
    const outcome = substitute(condition, (leaf): boolean => {
      if (leaf.type === 'search') return selected.has(this.#name, selections.find(leaf)?.id ?? -1);
      const tested = vertices.get(names.find(leaf.key));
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
    for (const mirror of this.#topology.mirrored.holdersOf(vertex.name)) this.#addDirect(this.#vertex(mirror));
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
      const names = nested.holdersOf(vertex.name);
      if (!vertex.target) mirrored.holdersOf(vertex.name, names);
      vertex.outer = names.map((name) => this.#vertex(name));
      vertex.outerVersion = groupVersion;
    }
    return vertex.outer;
  }

  #vertex(name: Name): Vertex {
    return this.#topology.vertices.get(name) as Vertex;
  }
}
