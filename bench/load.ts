import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PEOPLE } from '../test/support/directory.ts';
import { mustRun, scratchFolder } from '../test/support/processes.ts';
import { type Company, LOGIN_GROUP, USER } from './company.ts';

/** A family of searches under `ou=people`. */
export interface Workload {
  clients: number;
  /** `#` stands for a random one of `keys`. */
  filter: string;
  keys: { first: number; count: number };
  attributes: string[];
  /** The people that the search for a key must find. */
  expected(key: number): number[];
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
    filter,
    keys: { first: 0, count: company.people },
    attributes,
    expected: (person) => [person],
    entries: { fewest: 1, most: 1 },
  });
  const many = (filter: string, keys: Workload['keys'], expected: Workload['expected']): Workload => {
    const sizes = Array.from({ length: keys.count }, (_, index) => expected(keys.first + index).length);
    const entries = { fewest: Math.min(...sizes), most: Math.max(...sizes) };
    return { clients: 4, filter, keys, attributes: ['cn', 'mail'], expected, entries };
  };
  const departments = { first: 0, count: company.departments };
  return {
    lookup: one('(uid=u#)', ['cn', 'mail']),
    groups: one('(uid=u#)', ['memberOf']),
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
  const { clients, reconnect = false, filter, keys, entries, attributes } = workload;
  const args = [
    ...[url, USER.dn, USER.password, clients, seconds, Number(reconnect), PEOPLE, filter],
    ...[keys.first, keys.count, entries.fewest, entries.most, ...attributes],
  ];
  return JSON.parse(await mustRun(await built, args.map(String)));
}
