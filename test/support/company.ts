import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { connect } from './client.ts';
import type { Credentials } from './directory.ts';
import { type Attributes, ldifOf } from './ldif.ts';
import { startTestProxy } from './proxy.ts';
import { GROUPS, PEOPLE, type SlapdOptions, startSlapd, type TestDirectory } from './slapd.ts';

export { ldifOf };

export const person = (uid: string) => `uid=${uid},${PEOPLE}`;
export const group = (cn: string) => `cn=${cn},${GROUPS}`;
export const login = (uid: string): Credentials => ({ dn: person(uid), password: `${uid}-secret` });
export const peopleWhere = (filter: string) => `ldap:///${PEOPLE}??sub?${filter}`;
export const numbered = (prefix: string, count: number, from = 0) =>
  Array.from({ length: count }, (_, n) => `${prefix}${from + n}`);

/** The value of each DN's first RDN, sorted. */
export const namesOf = (dns: string[]) => dns.map((dn) => dn.slice(dn.indexOf('=') + 1, dn.indexOf(','))).sort();

export const personLdif = (uid: string, more: Attributes = {}) =>
  ldifOf(person(uid), { objectClass: 'inetOrgPerson', uid, cn: uid, sn: uid, userPassword: `${uid}-secret`, ...more });
export const staticLdif = (cn: string, member: string[], more: Attributes = {}) =>
  ldifOf(group(cn), { objectClass: 'groupOfNames', cn, member, ...more });
export const dynamicLdif = (cn: string, ...memberURL: string[]) =>
  ldifOf(group(cn), { objectClass: 'groupOfURLs', cn, memberURL });
export const virtualLdif = (cn: string, target: string, member = ['cn=empty-membership-placeholder']) =>
  staticLdif(cn, member, { objectClass: ['groupOfNames', 'ds-virtual-static-group'], 'ds-target-group-dn': target });

/** `staff` holds bob, `team` (cy) and `engineers` (ann, by URL), which `mirror` mirrors. Dee is in nothing. */
export const COMPANY = [
  personLdif('ann', { departmentNumber: 'engineering', title: 'chef' }),
  personLdif('bob', { departmentNumber: 'sales' }),
  personLdif('cy', { departmentNumber: 'sales', title: 'chef' }),
  personLdif('dee', { departmentNumber: 'sales' }),
  staticLdif('staff', [person('bob'), group('team'), group('engineers')]),
  staticLdif('team', [person('cy')]),
  dynamicLdif('engineers', peopleWhere('(departmentNumber=engineering)')),
  virtualLdif('mirror', group('engineers')),
].join('');

function toolsFor(directory: () => TestDirectory) {
  const proxy = async (settings = {}, options = {}) => {
    const started = await startTestProxy(directory(), settings, options);
    onTestFinished(() => started.close());
    return started;
  };
  const clientOf = async (url: string, as?: Credentials) => {
    const client = await connect(url, as);
    onTestFinished(() => client.unbind());
    return client;
  };
  return {
    get slapd() {
      return directory();
    },
    /** A proxy that lasts for the present test, as do the clients. */
    proxy,
    clientOf,
    /** A client of a new proxy, bound as the service account unless told otherwise. */
    client: async (settings = {}, as = directory().service) => clientOf((await proxy(settings)).url, as),
    direct: () => clientOf(directory().url, directory().service),
  };
}

/** One directory for all the tests of a file, which must not change what another relies on. */
export function sharedDirectory(options: SlapdOptions) {
  let directory: TestDirectory;
  beforeAll(async () => {
    directory = await startSlapd(options);
  });
  afterAll(() => directory?.close());
  return toolsFor(() => directory);
}

/** A directory for the present test. */
export async function ownDirectory(options: SlapdOptions) {
  const directory = await startSlapd(options);
  onTestFinished(() => directory.close());
  return toolsFor(() => directory);
}
