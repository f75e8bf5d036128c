import { LRUCache } from 'lru-cache';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { plainSearchOf } from '../../groups/urls/member-url.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { type Filter, itemsOf, or } from '../../ldap/filter/filter.ts';
import { testsOnlyClasses } from '../plan/plan.ts';

const MOST_GROUPS = 32;
const MOST_URLS = 8;
/** In milliseconds, beyond the round trip. A search that takes longer than this has probably used no index. */
const ALLOWANCE = { fixed: 25, perMember: 0.2 } as const;
/** After two slow searches in a row, their like are avoided for so many times as long as the last took. */
const AVOIDED_FOR = 200;

/** What searches on the same attributes have cost the directory. */
export class SearchCost {
  /** Undefined if the next search is to measure it. */
  roundTrip: number | undefined;
  #slowInARow = 0;
  #lastSlowEnd = 0;
  #avoidedUntil = 0;

  get isAvoided(): boolean {
    return performance.now() < this.#avoidedUntil;
  }

  /** Of a search that has just ended. `start` is by `performance.now()`. */
  record(start: number, members: number): void {
    const now = performance.now();
    const beyond = now - start - (this.roundTrip ?? 0);
    if (beyond <= ALLOWANCE.fixed + members * ALLOWANCE.perMember) {
      this.#slowInARow = 0;
      return;
    }
    // One stall slows all the searches that are under way, so they count once.
    if (start < this.#lastSlowEnd) return;
    this.#lastSlowEnd = now;
    this.roundTrip = undefined;
    if (++this.#slowInARow >= 2) this.#avoidedUntil = now + beyond * AVOIDED_FOR;
  }
}

const costs = new WeakMap<Capabilities, LRUCache<string, SearchCost>>();

/**
 * A filter that finds members of the dynamic groups among these, or nested in them. A directory answers it from an
 * index at half the cost of finding the same entries by name. It is only a way to get entries: the graph still tests
 * each, and members that it does not find are named afterwards. Undefined if there is none that is worth sending.
 */
export function urlSearchOf(
  tops: readonly Vertex[],
  graph: GroupGraph,
): { filter: Filter; cost: SearchCost } | undefined {
  const groups = new Set(tops);
  const filters: Filter[] = [];
  for (const vertex of groups) {
    if (groups.size > MOST_GROUPS) return undefined;
    for (const inner of graph.innerGroupsOf(vertex)) groups.add(inner);
    for (const url of vertex.urls) {
      const search = plainSearchOf(url);
      if (search && search.scope !== 'base' && mayUseIndex(search.filter)) filters.push(search.filter);
    }
  }
  if (filters.length === 0 || filters.length > MOST_URLS) return undefined;
  const filter = or(filters);
  const known = costs.get(graph.capabilities) ?? new LRUCache({ max: 1000 });
  costs.set(graph.capabilities, known);
  const shape = [...new Set(itemsOf(filter).map(({ type, attribute }) => `${type} ${attribute}`))].join();
  const cost = known.get(shape) ?? new SearchCost();
  known.set(shape, cost);
  return cost.isAvoided ? undefined : { filter, cost };
}

/** An equality, or one level of AND or OR over items. 389 DS has answered some deeper filters wrongly. */
function mayUseIndex(filter: Filter): boolean {
  const narrows = (each: Filter): boolean => each.type === 'equalityMatch' && !testsOnlyClasses(each);
  if (!('filters' in filter)) return narrows(filter);
  if (filter.type === 'or') return filter.filters.length > 0 && filter.filters.every(narrows);
  const isItem = (each: Filter): boolean => !('filters' in (each.type === 'not' ? each.filter : each));
  return filter.filters.some(narrows) && filter.filters.every(isItem);
}
