import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { startTestProxy } from '../../support/proxy.ts';
import { GROUPS, PEOPLE, type SlapdOptions, startSlapd, type TestDirectory } from '../../support/slapd.ts';

/** In `staff`: the first by a stored value, the second through `team`, the third through the URL of `engineers`. */
export const MEMBERS = ['stored', 'nested', 'selected'];
export const EVERYONE = [...MEMBERS, 'outsider'];

export const person = (uid: string) => `uid=${uid},${PEOPLE}`;
export const group = (cn: string) => `cn=${cn},${GROUPS}`;
export const passwordOf = (uid: string) => `${uid}-secret`;
export const GID_NUMBERS = { staff: 5000, engineers: 5001 };

const people = EVERYONE.map(
  (uid, index) => `dn: ${person(uid)}
objectClass: inetOrgPerson
objectClass: posixAccount
uid: ${uid}
cn: ${uid}
sn: ${uid}
mail: ${uid}@example.com
userPassword: ${passwordOf(uid)}
departmentNumber: ${uid === 'selected' ? 'engineering' : 'sales'}
uidNumber: ${4000 + index}
gidNumber: 4000
homeDirectory: /home/${uid}
`,
);

const ldif = `${people.join('\n')}
dn: ${group('staff')}
objectClass: groupOfNames
objectClass: posixGroup
cn: staff
gidNumber: ${GID_NUMBERS.staff}
member: ${person('stored')}
member: ${group('team')}
member: ${group('engineers')}

dn: ${group('team')}
objectClass: groupOfNames
cn: team
member: ${person('nested')}

dn: ${group('engineers')}
objectClass: groupOfURLs
objectClass: posixGroup
cn: engineers
gidNumber: ${GID_NUMBERS.engineers}
memberURL: ldap:///${PEOPLE}??one?(departmentNumber=engineering)
`;

/** Runs a directory for the tests of a file. */
export function useCompany(options: SlapdOptions = {}) {
  let directory: TestDirectory;
  beforeAll(async () => {
    directory = await startSlapd({ ldif, ...options });
  });
  afterAll(() => directory?.close());
  return {
    get directory() {
      return directory;
    },
    /** The URL of a proxy with these `groups` settings, for the current test. */
    async proxy(groups = {}): Promise<string> {
      const proxy = await startTestProxy(directory, { groups });
      onTestFinished(() => proxy.close());
      return proxy.url;
    },
  };
}

/** Those whom a client lets in. */
export async function admittedBy(admits: (uid: string) => Promise<boolean>) {
  const admitted: string[] = [];
  for (const uid of EVERYONE) if (await admits(uid)) admitted.push(uid);
  return admitted;
}
