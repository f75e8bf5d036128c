import { GROUPS, PEOPLE } from '../test/support/directory.ts';

const PEOPLE_PER_TEAM = 20;
const TEAMS_PER_PERSON = 5;
const CHILDREN = 6;

export const personDn = (person: number) => `uid=u${person},${PEOPLE}`;
export const USER = { dn: personDn(1), password: 'secret' };
/** Holds every second person. */
export const BIG_GROUP = `cn=big,${GROUPS}`;
/** The top team: it holds everyone, by the longest paths. */
export const LOGIN_GROUP = `cn=t0,${GROUPS}`;

const isStaff = (person: number) => person % 7 !== 0;
const parentOf = (team: number) => Math.floor((team - 1) / CHILDREN);

export function* range(first: number, end: number, step = 1) {
  for (let value = first; value < end; value += step) yield value;
}

/**
 * A generated directory, and the answers that it must give. Teams form a tree and each person is in five of them.
 * Each department is a dynamic group of its staff.
 */
export class Company {
  readonly people: number;
  readonly teams: number;
  readonly departments = 200;
  readonly #teamsOf: Int32Array;
  readonly #direct: number[][];

  constructor(people: number) {
    this.people = people;
    this.teams = Math.floor(people / PEOPLE_PER_TEAM);
    this.#teamsOf = new Int32Array(people * TEAMS_PER_PERSON);
    this.#direct = Array.from({ length: this.teams }, () => []);
    let seed = 1;
    for (const person of range(0, people)) {
      const teams = new Set<number>();
      while (teams.size < TEAMS_PER_PERSON) {
        seed = (seed * 48271) % 0x7fffffff;
        teams.add(seed % this.teams);
      }
      this.#teamsOf.set([...teams], person * TEAMS_PER_PERSON);
      for (const team of teams) this.#direct[team].push(person);
    }
  }

  teamDn(team: number | string) {
    return `cn=t${team},${GROUPS}`;
  }

  departmentDn(department: number | string) {
    return `cn=dept${department},${GROUPS}`;
  }

  /** The teams that have six teams below them and no more: about 700 people each. */
  get lowestParents() {
    const first = parentOf(parentOf(this.teams - 1)) + 1;
    return { first, count: parentOf(this.teams) - first };
  }

  peopleOfTeam(team: number): number[] {
    return [...new Set([this.#direct[team], ...this.#childrenOf(team).map((each) => this.peopleOfTeam(each))].flat())];
  }

  peopleOfDepartment(department: number) {
    return [...range(department, this.people, this.departments)];
  }

  staffOfDepartment(department: number) {
    return this.peopleOfDepartment(department).filter(isStaff);
  }

  /** The static groups that list a person. */
  holdersOf(person: number): string[] {
    const teams = this.#teamsOf.subarray(person * TEAMS_PER_PERSON, (person + 1) * TEAMS_PER_PERSON);
    return [...Array.from(teams, this.teamDn), ...(person % 2 === 0 ? [BIG_GROUP] : [])];
  }

  groupsOf(person: number): string[] {
    const groups = new Set<string>();
    for (const own of this.#teamsOf.subarray(person * TEAMS_PER_PERSON, (person + 1) * TEAMS_PER_PERSON)) {
      for (let team = own; team >= 0; team = parentOf(team)) groups.add(this.teamDn(team));
    }
    if (person % 2 === 0) groups.add(BIG_GROUP);
    if (isStaff(person)) groups.add(this.departmentDn(person % this.departments));
    return [...groups].sort();
  }

  /** The entry of a person, without the DN. */
  attributesOf(person: number) {
    return {
      objectClass: 'inetOrgPerson',
      uid: `u${person}`,
      cn: `User ${person}`,
      sn: `N${person}`,
      mail: `u${person}@example.com`,
      departmentNumber: `d${person % this.departments}`,
      employeeType: isStaff(person) ? 'staff' : 'contractor',
      userPassword: USER.password,
    };
  }

  *ldif(): Generator<string> {
    for (const person of range(0, this.people)) yield record(personDn(person), this.attributesOf(person));
    for (const team of range(0, this.teams)) {
      const member = [...this.#direct[team].map(personDn), ...this.#childrenOf(team).map(this.teamDn)];
      yield record(this.teamDn(team), { objectClass: 'groupOfNames', cn: `t${team}`, member });
    }
    const member = Array.from(range(0, this.people, 2), personDn);
    yield record(BIG_GROUP, { objectClass: 'groupOfNames', cn: 'big', member });
    for (const department of range(0, this.departments)) {
      yield dynamicGroup(`dept${department}`, `(&(departmentNumber=d${department})(employeeType=staff))`);
    }
  }

  #childrenOf(team: number) {
    return [...range(team * CHILDREN + 1, Math.min(this.teams, (team + 1) * CHILDREN + 1))];
  }
}

export function dynamicGroup(cn: string, filter: string) {
  const memberURL = `ldap:///${PEOPLE}??sub?${filter}`;
  return record(`cn=${cn},${GROUPS}`, { objectClass: 'groupOfURLs', cn, memberURL });
}

function record(dn: string, attributes: Record<string, string | string[]>) {
  const lines = Object.entries(attributes).flatMap(([type, values]) => [values].flat().map((v) => `${type}: ${v}\n`));
  return `dn: ${dn}\n${lines.join('')}\n`;
}
