import { Graph, layout, type Point } from '@dagrejs/dagre';
import type { EntrySummary, ShownStep } from '../../api.ts';
import { labelFor, shortened } from '../words.ts';

export const NODE_HEIGHT = 36;
/** Room for the icon and the margins. */
const NODE_PADDING = 50;
export const LINE_HEIGHT = 14;
const LABEL_PADDING = 7;
const MAX_LINES = 3;
const ARROW_LENGTH = 8;
/** A drawing that is too wide shrinks to this share of its size, and then scrolls. */
export const SMALLEST_SCALE = 0.8;
/** Lengths in characters, and the gap between columns. */
const WIDE = { name: 24, label: 32, gap: 68 };
const TIGHT = { name: 18, label: 24, gap: 34 };
/** Leaves room on a phone for the centre and the first column of groups. */
const NARROW = { name: 14, label: 14, gap: 24 };
const NARROW_FRAME = 480;
/** Layout takes more than linear time in edges, and a dense graph cannot be read anyway. */
const EDGES_PER_NODE = 3;

interface Box extends Point {
  readonly width: number;
  readonly height: number;
}

export interface PlacedNode extends Box {
  readonly entry: EntrySummary;
  readonly text: string;
}

export interface PlacedEdge extends Box {
  /** All that join the same two entries. */
  readonly steps: readonly ShownStep[];
  readonly lines: readonly string[];
  readonly path: string;
}

export interface Placed {
  readonly width: number;
  readonly height: number;
  readonly nodes: readonly PlacedNode[];
  readonly edges: readonly PlacedEdge[];
  readonly omittedEdges: number;
}

export interface Diagram {
  readonly centre: EntrySummary;
  readonly groups: readonly EntrySummary[];
  readonly steps: readonly ShownStep[];
  /** Drawn whatever else is left out. */
  readonly path: readonly ShownStep[];
}

/** Lays out the `limit` groups that are nearest to the centre, tightly if they would not fit the frame's width. */
export function place(diagram: Diagram, limit: number, frameWidth: number): Placed {
  const placed = placeWith(WIDE, diagram, limit);
  if (placed.width * SMALLEST_SCALE <= frameWidth) return placed;
  return placeWith(frameWidth < NARROW_FRAME ? NARROW : TIGHT, diagram, limit);
}

function placeWith(room: typeof WIDE, { centre, groups, steps, path }: Diagram, limit: number): Placed {
  const entries = new Map([...groups, centre].map((entry) => [entry.dn, entry]));
  const { drawn, firstSteps } = nearest(centre.dn, steps, path, limit);
  const ids = new Map([...drawn].map((dn, index) => [dn, String(index)]));
  const pairs = new Map<string, ShownStep[]>();
  const pairOf = ({ from, group }: ShownStep): string => `${ids.get(from)} ${ids.get(group)}`;
  for (const step of firstSteps) pairs.set(pairOf(step), []);
  for (const step of steps.filter(({ from, group }) => drawn.has(from) && drawn.has(group))) {
    pairs.set(pairOf(step), [...(pairs.get(pairOf(step)) ?? []), step]);
  }

  const graph = new Graph().setGraph({
    rankdir: 'LR',
    nodesep: 14,
    edgesep: 10,
    ranksep: room.gap,
    marginx: 16,
    marginy: 16,
  });
  for (const [dn, id] of ids) {
    const entry = entries.get(dn) ?? { dn, name: dn, isGroup: true };
    const text = shortened(entry.name, room.name);
    graph.setNode(id, { entry, text, width: widthOf(text, '600 13px') + NODE_PADDING, height: NODE_HEIGHT });
  }
  const kept = [...pairs].slice(0, EDGES_PER_NODE * drawn.size);
  // The layout puts the last edge at the top.
  for (const [pair, joining] of kept.toReversed()) {
    const [from, to] = pair.split(' ') as [string, string];
    const lines = linesOf(joining).flatMap((line) => fitted(line, room.label));
    graph.setEdge(from, to, {
      steps: joining,
      lines,
      width: Math.max(...lines.map((line) => widthOf(line, '11px'))) + 2 * LABEL_PADDING,
      height: lines.length * LINE_HEIGHT + LABEL_PADDING,
      labelpos: 'c',
    });
  }
  layout(graph);
  const { width = 0, height = 0 } = graph.graph();
  const columns = new Map<number, number>();
  for (const box of [...graph.edges().map((id) => graph.edge(id)), ...graph.nodes().map((id) => graph.node(id))]) {
    columns.set(box.x, Math.max(box.width, columns.get(box.x) ?? 0));
  }
  // Boxes of one width make a column easier to read.
  for (const id of graph.nodes()) graph.node(id).width = columns.get(graph.node(id).x);
  const edges = graph.edges().map((id) => {
    const edge = graph.edge(id);
    return { ...edge, path: curveThrough(routeOf(edge.points, graph.node(id.v), graph.node(id.w), columns)) };
  });
  return {
    width,
    height,
    nodes: graph.nodes().map((id) => graph.node(id)),
    edges,
    omittedEdges: pairs.size - kept.length,
  };
}

function linesOf(steps: readonly ShownStep[]): string[] {
  const labels = [...new Map(steps.map(labelFor).map((lines) => [lines.join(), lines])).values()];
  const lines = labels.flatMap((label, index) => (index > 0 ? label.with(0, `or ${label[0]}`) : label));
  if (lines.length <= MAX_LINES) return lines;
  return [...lines.slice(0, MAX_LINES - 1), `and ${lines.length - MAX_LINES + 1} more`];
}

/** A term that is too long breaks before its value, which says most. */
function fitted(line: string, length: number): string[] {
  const value = line.indexOf('=');
  const parts = line.length > length && value > 0 ? [line.slice(0, value), line.slice(value)] : [line];
  return parts.map((part) => shortened(part, length));
}

/** Breadth first, and alternately outwards and inwards, so that many inner groups do not crowd out the outer ones. */
function nearest(
  centre: string,
  steps: readonly ShownStep[],
  path: readonly ShownStep[],
  limit: number,
): { drawn: Set<string>; firstSteps: ShownStep[] } {
  const walk = (near: 'from' | 'group', far: 'from' | 'group'): { dn: string; step: ShownStep }[] => {
    const onward = new Map<string, ShownStep[]>();
    for (const step of steps) onward.get(step[near])?.push(step) ?? onward.set(step[near], [step]);
    const reached = new Map<string, ShownStep | undefined>([[centre, undefined]]);
    for (const dn of reached.keys()) {
      for (const step of onward.get(dn) ?? []) if (!reached.has(step[far])) reached.set(step[far], step);
    }
    return [...reached].flatMap(([dn, step]) => (step ? [{ dn, step }] : []));
  };
  const [outer, inner] = [walk('from', 'group'), walk('group', 'from')];
  const drawn = new Set([centre, ...path.map(({ group }) => group)]);
  const firstSteps = [...path];
  for (let index = 0; index < Math.max(outer.length, inner.length); index++) {
    for (const next of [outer[index], inner[index]]) {
      if (!next || drawn.size > limit) continue;
      drawn.add(next.dn);
      firstSteps.push(next.step);
    }
  }
  return { drawn, firstSteps };
}

const ruler = document.createElement('canvas').getContext('2d');

function widthOf(text: string, font: string): number {
  if (!ruler) return text.length * 8;
  ruler.font = `${font} ${getComputedStyle(document.body).fontFamily}`;
  return Math.ceil(ruler.measureText(text).width);
}

/** Runs level across each column, whose width is given by its middle, so that it cuts through no wider box or label. */
function routeOf(points: readonly Point[], from: Box, to: Box, columns: ReadonlyMap<number, number>): readonly Point[] {
  if (from === to) return points;
  const half = to.x > from.x ? 0.5 : -0.5;
  const side = ({ x, y }: Point, share: number, width = columns.get(x) ?? 0): Point => ({ x: x + share * width, y });
  return [
    side(from, half),
    ...points.slice(1, -1).flatMap((point) => [side(point, -half), side(point, half)]),
    side(to, -half, to.width + 2 * ARROW_LENGTH),
    side(to, -half),
  ];
}

/** Level at every point. */
function curveThrough(points: readonly Point[]): string {
  return points
    .map((to, index) => {
      const from = points[index - 1];
      if (!from) return `M${to.x} ${to.y}`;
      const middle = (from.x + to.x) / 2;
      return `C${middle} ${from.y} ${middle} ${to.y} ${to.x} ${to.y}`;
    })
    .join('');
}
