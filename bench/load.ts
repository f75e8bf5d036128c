import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { NAMES_PER_SEARCH } from '../src/access/name-filter.ts';
import { GROUPS, PEOPLE } from '../test/support/directory.ts';
import { mustRun, scratchFolder } from '../test/support/processes.ts';
import { type Company, LOGIN_GROUP, personDn, range, USER } from './company.ts';

/** A family of subtree searches. */
export interface Workload {
  clients: number;
  base: string;
  /** `#` stands for a random one of `keys`. */
  filter: string;
  keys: { first: number; count: number };
  attributes: string[];
  /** If set, the filter of each key is this in place of `filter`, which then only names the workload. */
  filterOf?(key: number): string;
  /** The DNs that the search for a key must find. */
  expected(key: number): string[];
  entries: { fewest: number; most: number };
  reconnect?: boolean;
}

export interface Counts {
  seconds: number;
  searches: number;
  entries: number;
  /** The server was away or said that it was unavailable. */
  failed: number;
  /** Any other error, or a wrong number of entries. */
  wrong: number;
  lastError: string;
}

export function workloadsOf(company: Company) {
  const one = (filter: string, attributes: string[]): Workload => ({
    clients: 4,
    base: PEOPLE,
    filter,
    keys: { first: 0, count: company.people },
    attributes,
    expected: (person) => [personDn(person)],
    entries: { fewest: 1, most: 1 },
  });
  const many = (filter: string, keys: Workload['keys'], peopleOf: (key: number) => number[]): Workload => {
    const expected = (key: number) => peopleOf(key).map(personDn);
    const sizes = Array.from({ length: keys.count }, (_, index) => expected(keys.first + index).length);
    const entries = { fewest: Math.min(...sizes), most: Math.max(...sizes) };
    return { clients: 4, base: PEOPLE, filter, keys, attributes: ['cn', 'mail'], expected, entries };
  };
  const departments = { first: 0, count: company.departments };
  // The members of the nested groups, cut into plain lists of the length that OpenLDAP answers fastest.
  const { first, count } = company.lowestParents;
  const members = [...range(first, first + count)].flatMap((team) => company.peopleOfTeam(team));
  const listOf = (key: number) => [...new Set(members.slice(key * NAMES_PER_SEARCH, (key + 1) * NAMES_PER_SEARCH))];
  const lists = { first: 0, count: Math.floor(members.length / NAMES_PER_SEARCH) };
  const nameOf = (person: number) => `(entryDN=${personDn(person)})`;
  return {
    lookup: one('(uid=u#)', ['cn', 'mail']),
    groups: one('(uid=u#)', ['memberOf']),
    member: {
      ...one(`(&(objectClass=groupOfNames)(member=${personDn(0).replace('0', '#')}))`, ['cn']),
      base: GROUPS,
      expected: (person) => company.holdersOf(person),
      entries: { fewest: 5, most: 6 },
    } satisfies Workload,
    named: {
      ...many('(|(entryDN=...)...)', lists, listOf),
      filterOf: (key) => `(|${listOf(key).map(nameOf).join('')})`,
    } satisfies Workload,
    login: one(`(&(uid=u#)(memberOf=${LOGIN_GROUP}))`, ['cn', 'mail']),
    department: many('(departmentNumber=d#)', departments, (key) => company.peopleOfDepartment(key)),
    nested: many(`(memberOf=${company.teamDn('#')})`, company.lowestParents, (key) => company.peopleOfTeam(key)),
    dynamic: many(`(memberOf=${company.departmentDn('#')})`, departments, (key) => company.staffOfDepartment(key)),
  };
}

let built: Promise<string> | undefined;

async function build() {
  const program = join(scratchFolder('load').path, 'load');
  const source = fileURLToPath(new URL('load.c', import.meta.url));
  await mustRun('cc', ['-O2', '-Wall', '-pthread', '-o', program, source, '-lldap']).catch((cause) => {
    throw new Error(
      `The load generator needs a C compiler and libldap's headers (gcc, libldap-dev).\n${cause.message}`,
    );
  });
  return program;
}

/** Runs the load in a process of its own, bound as an ordinary user. */
export async function runLoad(url: string, workload: Workload, seconds: number): Promise<Counts> {
  built ??= build();
  const { clients, reconnect = false, base, filterOf, keys, entries, attributes } = workload;
  let { filter } = workload;
  if (filterOf) {
    const file = join(dirname(await built), 'filters');
    writeFileSync(file, Array.from(range(0, keys.count), (index) => `${filterOf(keys.first + index)}\n`).join(''));
    filter = `@${file}`;
  }
  const args = [
    ...[url, USER.dn, USER.password, clients, seconds, Number(reconnect), base, filter],
    ...[keys.first, keys.count, entries.fewest, entries.most, ...attributes],
  ];
  return JSON.parse(await mustRun(await built, args.map(String)));
}
