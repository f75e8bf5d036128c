import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Departure } from '../../groups/loading/directory-reader.ts';

/** Milliseconds for the directory's own referential integrity to do its work. */
const REWRITING_TIME = 10_000;

/** The DNs that entries have lately left. A new entry may be there already, so the graph alone cannot tell them. */
export class Vacancies {
  readonly #byGraph = new WeakMap<GroupGraph, Map<DnId, number>>();

  note(graph: GroupGraph, departures: readonly Departure[]): void {
    const since = this.#byGraph.get(graph) ?? new Map<DnId, number>();
    this.#byGraph.set(graph, since);
    for (const { from } of departures) since.set(graph.dnTable.find(graph.schema.dnKey(from)), performance.now());
  }

  /** With their subtrees. Each is given for the last time when the directory has had time to rewrite references. */
  take(graph: GroupGraph): Set<DnId> {
    const since = this.#byGraph.get(graph);
    const dnIds = new Set<DnId>();
    for (const [top, time] of since ?? []) {
      for (const dnId of graph.dnTable.subtreeOf(top)) dnIds.add(dnId);
      if (performance.now() - time >= REWRITING_TIME) since?.delete(top);
    }
    return dnIds;
  }
}
