import type { ComponentChildren } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { type EntrySummary, MAX_NESTED_GROUPS, type ShownStep } from '../../api.ts';
import { counted, labelFor, number } from '../words.ts';
import { ICONS, lookOf } from './basics.tsx';
import {
  type Diagram,
  LINE_HEIGHT,
  NODE_HEIGHT,
  type PlacedEdge,
  type PlacedNode,
  place,
  SMALLEST_SCALE,
} from './layout.ts';

/** How many groups are drawn at first, and after each request for more. */
const LIMITS = [12, 40, 120];
const DRAWN_WHOLE = 24;

interface DrawingProps extends Diagram {
  readonly label: string;
  /** There are more groups than were given. */
  readonly hasMore?: boolean;
  hrefOf(entry: EntrySummary): string;
}

/** Entries as boxes, with an arrow from each to the groups that hold it. */
export function Drawing({ label, hasMore, hrefOf, ...diagram }: DrawingProps): ComponentChildren {
  const { centre, groups, steps, path } = diagram;
  const [level, setLevel] = useState(0);
  const frame = useRef<HTMLElement>(null);
  const [frameWidth, setFrameWidth] = useState(Number.POSITIVE_INFINITY);
  useLayoutEffect(() => setFrameWidth(frame.current?.offsetWidth ?? frameWidth));
  const limit = Math.max(LIMITS[level] as number, groups.length <= DRAWN_WHOLE ? groups.length : 0);
  const { width, height, nodes, edges, omittedEdges } = useMemo(
    () => place(diagram, limit, frameWidth),
    // Choosing a path must not move the boxes while all of them are drawn.
    [steps, limit, frameWidth, groups.length > limit && path.at(-1)?.group],
  );
  useEffect(() => {
    if (frame.current) scrollToCentre(frame.current);
  }, [nodes]);
  const isOnPath = (step: ShownStep): boolean =>
    path.some(({ from, group }) => from === step.from && group === step.group);
  const chosen = edges.filter((edge) => edge.steps.some(isOnPath));
  const stateOf = ({ dn }: EntrySummary): string => {
    if (dn === centre.dn) return 'centre';
    return path.some(({ group }) => group === dn) ? 'chosen' : '';
  };
  const omitted = groups.filter(({ dn }) => !nodes.some(({ entry }) => entry.dn === dn)).length;
  return (
    <>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: a keyboard must be able to scroll it */}
      <section class="drawing" aria-label={label} tabIndex={0} ref={frame}>
        {/* biome-ignore lint/a11y/noSvgWithoutTitle: the section names it, and a title would pop up everywhere */}
        <svg
          viewBox={`0 0 ${width} ${height}`}
          style={{ minWidth: `${width * SMALLEST_SCALE}px`, maxWidth: `${width}px` }}
        >
          {['arrow', 'chosen-arrow'].map((id) => (
            <marker
              key={id}
              id={id}
              viewBox="0 0 8 8"
              refX="8"
              refY="4"
              markerWidth="8"
              markerHeight="8"
              markerUnits="userSpaceOnUse"
              orient="auto"
            >
              <path d="M0 0 8 4 0 8Z" />
            </marker>
          ))}
          {[...edges.filter((edge) => !chosen.includes(edge)), ...chosen].map((edge) => (
            <Edge key={edge.path} edge={edge} isChosen={chosen.includes(edge)} />
          ))}
          {nodes.map((node) => (
            <Node key={node.entry.dn} node={node} href={hrefOf(node.entry)} state={stateOf(node.entry)} />
          ))}
        </svg>
      </section>
      {(omitted > 0 || omittedEdges > 0 || hasMore) && (
        <footer>
          The nearest {number(groups.length - omitted)} of{' '}
          {hasMore ? `over ${MAX_NESTED_GROUPS} groups` : counted(groups.length, 'group')} are drawn
          {omittedEdges > 0 && `, without ${counted(omittedEdges, 'arrow')}`}.
          {omitted > 0 && level + 1 < LIMITS.length && (
            <button type="button" onClick={() => setLevel(level + 1)}>
              Draw more
            </button>
          )}
        </footer>
      )}
    </>
  );
}

/** Unlike `scrollIntoView`, it leaves the page where it is. */
function scrollToCentre(frame: HTMLElement): void {
  const view = frame.getBoundingClientRect();
  const box = frame.querySelector('.centre')?.getBoundingClientRect() ?? view;
  frame.scrollBy(box.x - view.x + (box.width - view.width) / 2, box.y - view.y + (box.height - view.height) / 2);
}

function Edge({ edge, isChosen }: { edge: PlacedEdge; isChosen: boolean }): ComponentChildren {
  const { x, y, width, height, lines, path, steps } = edge;
  const isLoose = steps.every(({ via }) => via === 'tested' || via === 'hidden');
  return (
    <g class={`edge ${isChosen ? 'chosen' : ''} ${isLoose ? 'loose' : ''}`}>
      <title>{steps.map((step) => step.url ?? labelFor(step)[0]).join('\n')}</title>
      <path d={path} marker-end={`url(#${isChosen ? 'chosen-arrow' : 'arrow'})`} />
      <rect x={x - width / 2} y={y - height / 2} width={width} height={height} rx="10" />
      {lines.map((line, index) => (
        <text key={`${index} ${line}`} x={x} y={y + (index - (lines.length - 1) / 2) * LINE_HEIGHT}>
          {line}
        </text>
      ))}
    </g>
  );
}

function Node({ node, href, state }: { node: PlacedNode; href: string; state: string }): ComponentChildren {
  const { x, y, width, text, entry } = node;
  return (
    <a class={`node ${lookOf(entry)} ${state}`} href={href}>
      <title>{`${entry.name}\n${entry.dn}`}</title>
      <g transform={`translate(${x - width / 2} ${y - NODE_HEIGHT / 2})`}>
        <rect width={width} height={NODE_HEIGHT} rx={entry.isGroup ? 8 : NODE_HEIGHT / 2} />
        <path d={ICONS[lookOf(entry)]} transform="translate(11 9) scale(.75)" />
        <text x="36" y={NODE_HEIGHT / 2}>
          {text}
        </text>
      </g>
    </a>
  );
}
