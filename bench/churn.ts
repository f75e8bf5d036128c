import { setTimeout as sleep } from 'node:timers/promises';
import { attribute } from '../src/ldap/entry.ts';
import { equality } from '../src/ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../src/ldap/result.ts';
import { encodeSearchRequest, renameRequest } from '../src/ldap/wire/requests.ts';
import { GROUPS, PEOPLE, type TestDirectory } from '../test/support/directory.ts';
import { Client } from './client.ts';
import { BIG_GROUP, type Company, LOGIN_GROUP, personDn, USER } from './company.ts';

/** Few enough that the same names come and go many times. */
const GUESTS = 100;
const PROJECTS = 20;

/** What a random write may fairly get: its entry or value is there or is not, or the directory is away. */
const EXPECTED: number[] = [
  ResultCode.noSuchAttribute,
  // The proxy takes a group that has just been deleted past it for a hidden one.
  ResultCode.constraintViolation,
  ResultCode.attributeOrValueExists,
  ResultCode.noSuchObject,
  ResultCode.entryAlreadyExists,
  ResultCode.busy,
  ResultCode.unavailable,
];

/** Random writes, through the proxy and past it, and clients that leave in mid-search. Nobody leaves the top team. */
export class Churn {
  readonly #company: Company;
  readonly #directory: TestDirectory;
  readonly #proxyUrl: string;
  #seed = 1;

  constructor(company: Company, directory: TestDirectory, proxyUrl: string) {
    this.#company = company;
    this.#directory = directory;
    this.#proxyUrl = proxyUrl;
  }

  /** Resolves with the number of writes that succeeded. */
  async run(seconds: number) {
    const end = performance.now() + 1000 * seconds;
    const { url, service } = this.#directory;
    const [through, past] = await Promise.all([
      repeat(
        end,
        5,
        () => Client.open(this.#proxyUrl, service),
        (client) => this.#write(client),
      ),
      repeat(
        end,
        5,
        () => Client.open(url, service),
        (client) => this.#write(client),
      ),
      repeat(end, 500, () => Client.open(this.#proxyUrl, USER), leaveInMidSearch),
    ]);
    if (through === 0 || past === 0) throw new Error(`${through} writes succeeded through the proxy, ${past} past it`);
    return through + past;
  }

  #below(limit: number) {
    this.#seed = (this.#seed * 48271) % 0x7fffffff;
    return this.#seed % limit;
  }

  #write(client: Client) {
    const company = this.#company;
    const guest = () => `uid=guest${this.#below(GUESTS)},${PEOPLE}`;
    const project = () => `cn=project${this.#below(PROJECTS)},${GROUPS}`;
    const team = () => company.teamDn(this.#below(10));
    const department = () => `d${this.#below(company.departments)}`;
    const addOrDelete = () => (this.#below(2) ? 'add' : 'delete');
    const add = (dn: string, values: Record<string, string>) =>
      client.write({ type: 'add', dn, attributes: Object.entries(values).map((pair) => attribute(...pair)) });
    const person = { objectClass: 'inetOrgPerson', cn: 'guest', sn: 'guest', employeeType: 'staff' };
    const url = () => `ldap:///${PEOPLE}??one?(departmentNumber=${department()})`;
    const writes = [
      () => add(guest(), { ...person, departmentNumber: department() }),
      () => add(project(), { objectClass: 'groupOfNames', member: team() }),
      () => add(project(), { objectClass: 'groupOfURLs', memberURL: url() }),
      () => client.write({ type: 'delete', dn: guest() }),
      () => client.write({ type: 'delete', dn: project() }),
      () => client.write(renameRequest(guest(), guest())),
      () => client.write(renameRequest(project(), project())),
      () => client.modify(team(), addOrDelete(), 'member', guest()),
      () => client.modify(team(), addOrDelete(), 'member', project()),
      () => client.modify(this.#below(20) ? team() : BIG_GROUP, addOrDelete(), 'member', guest()),
      () => client.modify(personDn(this.#below(company.people)), 'replace', 'departmentNumber', department()),
    ];
    return writes[this.#below(writes.length)]();
  }
}

function leaveInMidSearch(client: Client) {
  const filter = equality('memberOf', LOGIN_GROUP);
  const request = encodeSearchRequest({ baseObject: PEOPLE, scope: 'sub', filter, attributes: ['memberOf'] });
  return client.request(request, [], () => client.close());
}

/** Takes steps until `end`, connecting again whenever it must. Resolves with the number that succeeded. */
async function repeat(
  end: number,
  pause: number,
  open: () => Promise<Client>,
  step: (client: Client) => Promise<unknown>,
) {
  let client: Client | undefined;
  let succeeded = 0;
  for (; performance.now() < end; await sleep(pause)) {
    try {
      if (!client?.isOpen) client = await open();
      await step(client);
      succeeded++;
    } catch (error) {
      const isExpected = error instanceof LdapError ? EXPECTED.includes(error.code) : /^ECONN/.test(error.code);
      if (!isExpected) throw error;
    }
  }
  client?.close();
  return succeeded;
}
