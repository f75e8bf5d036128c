import { expect, test } from 'vitest';
import { change, dnsOf } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  numbered,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
} from '../../support/company.ts';
import { PEOPLE } from '../../support/slapd.ts';

/** For each attribute, what the service account may do with it. */
const RULES = {
  employeeType: 'to attrs=employeeType by * none',
  title: 'to attrs=title by * search',
  l: 'to attrs=l by * =r',
  st: `to dn.base="${person('p41')}" attrs=st by * none`,
  roomNumber: `to dn.base="${person('p41')}" attrs=roomNumber by * search`,
  street: 'to attrs=street val="x" by * none',
  carLicense: 'to filter=(description=secret) attrs=carLicense by * none',
  postalCode: 'to attrs=postalCode by * none',
};
const filtersOn = (name: string) => [`(${name}=x)`, `(&(objectClass=inetOrgPerson)(!(${name}=x)))`];
const FILTERS = Object.keys(RULES).slice(0, -1).flatMap(filtersOn);
const values = Object.fromEntries(Object.keys(RULES).map((name) => [name, 'x']));

const site = sharedDirectory({
  serviceAccess: 'rules',
  access: ['to attrs=userPassword by anonymous auth', ...Object.values(RULES), 'to * by * read'],
  ldif: [
    ...numbered('p', 200).map((uid, n) => personLdif(uid, n % 2 === 1 ? values : {})),
    ...FILTERS.map((filter, index) => dynamicLdif(`g${index}`, peopleWhere(filter))),
  ].join(''),
});

test('a URL selects what the directory returns to the service account, whatever that may read', async () => {
  const [client, direct] = [await site.client({}, site.slapd.admin), await site.direct()];
  const agree = async (cn: string, filter: string) => {
    const members = await dnsOf(client, PEOPLE, `(isMemberOf=${group(cn)})`);
    expect([filter, members]).toEqual([filter, await dnsOf(direct, PEOPLE, filter)]);
  };
  for (const [index, filter] of FILTERS.entries()) await agree(`g${index}`, filter);

  // An entry comes under a rule only later.
  await client.modify(person('p3'), [change('add', 'description', 'secret'), change('add', 'carLicense', 'y')]);
  for (const [index, filter] of FILTERS.entries()) await agree(`g${index}`, filter);

  // A new URL tests a further attribute, and then an entry changes.
  const [, filter] = filtersOn('postalCode');
  await client.add(group('late'), { objectClass: 'groupOfURLs', cn: 'late', memberURL: peopleWhere(filter!) });
  await client.modify(person('p5'), change('replace', 'postalCode', 'y'));
  await agree('late', filter!);
});
