import { dynamicLdif, group, ldifOf, person, personLdif, staticLdif } from '../support/company.ts';
import { GROUPS } from '../support/directory.ts';

export const TEAMS = `ldap:///${GROUPS}??one?(cn=team-*)`;

/** Groups that have members only because of a setting. */
export const FURTHER_GROUPS = {
  ldif: [
    personLdif('ann', {
      objectClass: ['inetOrgPerson', 'posixAccount'],
      uidNumber: '1000',
      gidNumber: '77',
      homeDirectory: '/home/ann',
    }),
    personLdif('bob'),
    ldifOf(group('role'), { objectClass: 'organizationalRole', cn: 'role', roleOccupant: person('ann') }),
    ldifOf(group('unix'), { objectClass: ['groupOfMembers', 'posixGroup'], cn: 'unix', gidNumber: '77' }),
    ldifOf(group('listed'), {
      objectClass: ['device', 'labeledURIObject'],
      cn: 'listed',
      labeledURI: `ldap:///${person('bob')}`,
    }),
    staticLdif('team-a', [person('ann')]),
    dynamicLdif('all', TEAMS),
  ].join(''),
  settings: {
    kinds: [
      { 'object-class': 'organizationalRole', 'member-attribute': 'roleOccupant' },
      { 'object-class': 'labeledURIObject', 'url-attribute': 'labeledURI' },
    ],
    'primary-groups': true,
    'nest-selected-groups': true,
  },
};
