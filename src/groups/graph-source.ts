import type { GroupGraph } from './graph/graph.ts';
import type { Change } from './loading/directory-reader.ts';

/** Where the rest of the proxy gets the graph, and tells of writes. */
export interface GraphSource {
  /** The graph, if it is loaded and fresh. Otherwise throws `unavailable` with the reason. Called on every computed request. */
  current(): GroupGraph;
  /** As `current`, but undefined in place of the error. */
  peek(): GroupGraph | undefined;
  /**
   * Resolves once no answer can miss these changes: either they are in the graph, or `current` throws until they are.
   * Never rejects.
   */
  refresh(changes: readonly Change[]): Promise<void>;
}
