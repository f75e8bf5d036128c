import { GROUPS, PEOPLE } from '../support/directory.ts';

export const PLACEHOLDER = 'cn=empty-membership-placeholder';

export const person = (name: string, parent = PEOPLE) => `cn=${name},${parent}`;
export const group = (name: string, parent = GROUPS) => `cn=${name},${parent}`;
export const unit = (name: string, parent = PEOPLE) => `ou=${name},${parent}`;

export const ANN = person('ann');
export const BOB = person('bob');
export const CAT = person('cat');
/** Never exists. */
export const GHOST = person('ghost');
export const STAFF = group('staff');

export type Attributes = Record<string, string | string[]>;

/** An LDIF record. The naming attribute comes from the DN, unless it is given. */
export function ldif(dn: string, attributes: Attributes) {
  const [type, value] = dn.split(',')[0].split('=');
  const lines = Object.entries({ dn, [type]: value, ...attributes }).flatMap(([name, values]) =>
    [values].flat().map((each) => (each ? `${name}:: ${Buffer.from(each).toString('base64')}\n` : `${name}:\n`)),
  );
  // The servers' start-up code looks for suffix entries in plain text.
  return `${/^[ -~]*$/.test(dn) ? `dn: ${dn}\n${lines.slice(1).join('')}` : lines.join('')}\n`;
}

export const PERSON = { objectClass: 'inetOrgPerson', sn: 'x' };

export const people = (...dns: string[]) => dns.map((dn) => ldif(dn, PERSON)).join('');
export const units = (...dns: string[]) => dns.map((dn) => ldif(dn, { objectClass: 'organizationalUnit' })).join('');
export const names = (dn: string, ...member: string[]) => ldif(dn, { objectClass: 'groupOfNames', member });

export const uniqueNames = (dn: string, ...uniqueMember: string[]) =>
  ldif(dn, { objectClass: 'groupOfUniqueNames', uniqueMember });

export const dynamic = (dn: string, ...memberURL: string[]) => ldif(dn, { objectClass: 'groupOfURLs', memberURL });

export const virtual = (dn: string, target: string) =>
  ldif(dn, { objectClass: ['groupOfEntries', 'ds-virtual-static-group'], 'ds-target-group-dn': target });

/** Three people, two of them in `STAFF`. */
export const COMPANY = people(ANN, BOB, CAT) + names(STAFF, ANN, BOB);
