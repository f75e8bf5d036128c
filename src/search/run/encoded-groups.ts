import type { Viewer } from '../../access/viewer.ts';
import { emptyColumn, withRoomFor } from '../../groups/graph/columns.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';

const WORD = Int32Array.BYTES_PER_ELEMENT;
/** 32 MB, which holds about 100,000 groups that are nested five deep. */
const MAX_WORDS = 8 * 1024 * 1024;
/** Building a list costs more than a walk, so it waits until the groups have stayed the same for so many lookups. */
const QUIET_LOOKUPS = 1000;
const NO_LIST = -1;

const wordsFor = (bytes: number): number => (bytes + WORD - 1) >> 2;

/**
 * For each group, the encoded DNs of all the groups that its members are in, side by side. A walk through the graph
 * spends most of its time waiting for memory; a person's few lists are read in a fraction of that.
 */
export class EncodedGroups {
  readonly #graph: GroupGraph;
  #version = -1;
  #lookups = 0;
  /** A list is its number of groups, and for each its index, its length in bytes and its words. */
  #words = emptyColumn();
  #used = 0;
  readonly #listOf = new Map<DnId, number>();
  readonly #indexOf = new Map<Vertex, number>();
  #vertices: Vertex[] = [];
  /** By index, the last lookup that wrote the group, and the number of the last decisions that found it visible. */
  #writtenIn: number[] = [];
  #seenBy: number[] = [];

  constructor(graph: GroupGraph) {
    this.#graph = graph;
  }

  /**
   * Writes the entry's groups from `start` on, and returns where they end. Undefined if they must be found in the
   * general way: they do not fit, the client is not known to see them all, or a URL tests groups.
   */
  write(dnId: DnId, viewer: Viewer, target: DataView, start: number): number | undefined {
    const { topology, version } = this.#graph;
    if (this.#version !== version) this.#forget(version);
    const lookup = ++this.#lookups;
    if (lookup < QUIET_LOOKUPS || topology.withCombinedUrls.size > 0) return undefined;
    const { decisions } = viewer;
    let [end, hits] = [start, 0];
    for (const holder of topology.holdersOf(dnId)) {
      let at = this.#listOf.get(holder) ?? this.#build(holder);
      if (at === NO_LIST) return undefined;
      const words = this.#words;
      for (let left = words[at++] as number; left > 0; left--) {
        const index = words[at++] as number;
        const length = words[at++] as number;
        const next = at + wordsFor(length);
        if (this.#writtenIn[index] !== lookup) {
          this.#writtenIn[index] = lookup;
          if (this.#seenBy[index] === decisions) hits++;
          else if (viewer.isKnownToSeeAll([this.#vertices[index] as Vertex])) this.#seenBy[index] = decisions;
          else return undefined;
          if (end + length + WORD > target.byteLength) return undefined;
          for (let to = end; at < next; to += WORD) target.setInt32(to, words[at++] as number, true);
          end += length;
        }
        at = next;
      }
    }
    viewer.countKnown(hits);
    return end;
  }

  #forget(version: number): void {
    this.#version = version;
    this.#lookups = 0;
    if (this.#used === 0) return;
    this.#used = 0;
    this.#listOf.clear();
    this.#indexOf.clear();
    [this.#vertices, this.#writtenIn, this.#seenBy] = [[], [], []];
  }

  #build(holder: DnId): number {
    if (this.#used > MAX_WORDS) return NO_LIST;
    const groups = this.#graph.groupsThrough(holder);
    const start = this.#used;
    const size = groups.reduce((sum, { encodedDn }) => sum + 2 + wordsFor(encodedDn.length), 1);
    this.#words = withRoomFor(this.#words, start + size);
    const words = this.#words;
    let at = start;
    words[at++] = groups.length;
    for (const vertex of groups) {
      const { encodedDn } = vertex;
      words[at++] = this.#indexOf.get(vertex) ?? this.#number(vertex);
      words[at++] = encodedDn.length;
      for (let from = 0; from < encodedDn.length; from += WORD) words[at++] = wordAt(encodedDn, from);
    }
    this.#used = at;
    this.#listOf.set(holder, start);
    return start;
  }

  #number(vertex: Vertex): number {
    const index = this.#vertices.push(vertex) - 1;
    this.#indexOf.set(vertex, index);
    this.#writtenIn.push(0);
    this.#seenBy.push(0);
    return index;
  }
}

/** Four bytes, the first lowest. */
function wordAt(bytes: string, start: number): number {
  let word = 0;
  for (let at = Math.min(start + WORD, bytes.length) - 1; at >= start; at--) word = (word << 8) | bytes.charCodeAt(at);
  return word;
}
