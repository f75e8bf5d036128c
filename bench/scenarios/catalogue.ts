import type { Scenario } from '../context.ts';
import type { Table } from '../report/row.ts';
import { manyDynamic, nesting } from './changes.ts';
import { combined } from './combined.ts';
import { idle, slowReader } from './connections.ts';
import { cut } from './cut.ts';
import { addMember, allGroups, deletePerson, listDynamic, listLarge, listPages, modify } from './round-trips.ts';
import { largeChange, memory, reload } from './size.ts';
import { replica, start } from './start.ts';
import { bulk, dynamicListing, groups, login, lookup, member, nested, sessions } from './throughput.ts';
import { verification } from './verification.ts';

export interface Listed {
  name: string;
  table: Table;
  /** The size of the directory that its targets are for. */
  people: number;
  run: Scenario;
}

const listed = (table: Table, people: number, scenarios: Record<string, Scenario>): Listed[] =>
  Object.entries(scenarios).map(([name, run]) => ({ name, table, people, run }));

/** In the order in which they run. Neighbours of one size share a directory. */
export const CATALOGUE: Listed[] = [
  ...listed('combined', 3000, { 'small-combined': combined }),
  ...listed('combined', 20_000, { 'large-combined': combined }),
  ...listed('round-trips', 20_000, {
    'far-groups': allGroups,
    'far-list': listLarge,
    'far-pages': listPages,
    'far-dynamic': listDynamic,
    'far-modify': modify,
    'far-add': addMember,
    'far-delete': deletePerson,
    'far-cut': cut,
  }),
  ...listed('size', 100_000, { memory }),
  ...listed('throughput', 100_000, { lookup, bulk, groups, login, member, nested, dynamic: dynamicListing }),
  ...listed('extras', 100_000, { sessions, idle, 'slow-reader': slowReader, nesting, start, replica }),
  ...listed('extras', 100_000, { 'many-dynamic': manyDynamic }),
  // Verification has a proxy of its own, and comes first so that the shared one does not compete with it.
  ...listed('size', 1_000_000, { verification, 'large-memory': memory, 'large-change': largeChange, reload }),
];
