import type { Departure } from '../groups/directory-reader.ts';
import type { GroupGraph } from '../groups/graph.ts';
import type { Name } from '../groups/names.ts';

/** Milliseconds for the directory's own referential integrity to do its work. */
const REWRITING_TIME = 10_000;

/** The DNs that entries have lately left. A new entry may be there already, so the graph alone cannot tell them. */
export class Vacancies {
  readonly #byGraph = new WeakMap<GroupGraph, Map<Name, number>>();

  note(graph: GroupGraph, departures: readonly Departure[]): void {
    const since = this.#byGraph.get(graph) ?? new Map<Name, number>();
    this.#byGraph.set(graph, since);
    for (const { from } of departures) since.set(graph.names.find(graph.schema.dnKey(from)), performance.now());
  }

  /** With their subtrees. Each is given for the last time when the directory has had time to rewrite references. */
  take(graph: GroupGraph): Set<Name> {
    const since = this.#byGraph.get(graph);
    const names = new Set<Name>();
    for (const [top, time] of since ?? []) {
      for (const name of graph.names.subtreeOf(top)) names.add(name);
      if (performance.now() - time >= REWRITING_TIME) since?.delete(top);
    }
    return names;
  }
}
