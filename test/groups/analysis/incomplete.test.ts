import { describe, expect, test } from 'vitest';
import { openDirectory } from '../../../src/app/directory.ts';
import { parseSettings } from '../../../src/config/settings.ts';
import { dnsOf, resultOf } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  namesOf,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
  virtualLdif,
} from '../../support/company.ts';
import { settingsFor } from '../../support/proxy.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/slapd.ts';
import { forThisTest } from '../../upstream/setup.ts';

const [OTHER, VAULT, TEAMS] = ['other', 'vault', 'teams'].map((ou) => `ou=${ou},${SUFFIX}`);
const unit = (dn: string) => ldifOf(dn, { objectClass: 'organizationalUnit', ou: namesOf([dn]) });
const leavers = (parent: string) =>
  ldifOf(`cn=leavers,${parent}`, { objectClass: 'groupOfNames', cn: 'leavers', member: person('eve') });
const ANN = peopleWhere('(uid=ann)');

/** Each has Ann as its one known member. */
const INCOMPLETE = {
  'not-allowed': ['bad-url', dynamicLdif('not-allowed', ANN, peopleWhere('(employeeType=banned)'))],
  malformed: ['bad-url', dynamicLdif('malformed', ANN, 'ldap:///??sub?(((')],
  circular: ['bad-url', dynamicLdif('circular', ANN, peopleWhere(`(isMemberOf=${group('circular')})`))],
  elsewhere: ['unreachable-url', dynamicLdif('elsewhere', ANN, `ldap:///${OTHER}??sub`)],
  refused: ['refused-url', dynamicLdif('refused', ANN, `ldap:///ou=sealed,${VAULT}??sub?(cn~=eve)`)],
  'refused-plain': ['refused-url', dynamicLdif('refused-plain', ANN, `ldap:///ou=sealed,${VAULT}??sub?(cn=eve)`)],
  'not-missing': ['missing-group', dynamicLdif('not-missing', ANN, peopleWhere(`(!(isMemberOf=${group('none')}))`))],
  wildcard: ['missing-group', dynamicLdif('wildcard', ANN, peopleWhere('(isMemberOf=cn=app-*)'))],
  'nests-watched': ['outside-group', staticLdif('nests-watched', [person('ann'), `cn=leavers,${PEOPLE}`])],
  'nests-unwatched': ['outside-group', staticLdif('nests-unwatched', [person('ann'), `cn=leavers,${OTHER}`])],
  'nests-lost': ['missing-group', staticLdif('nests-lost', [person('ann'), `cn=x,${TEAMS}`])],
  nests: ['incomplete', staticLdif('nests', [group('malformed')])],
  mirrors: ['incomplete', virtualLdif('mirrors', group('malformed'))],
  tests: ['incomplete', dynamicLdif('tests', peopleWhere(`(isMemberOf=${group('nests')})`))],
  negates: ['incomplete', dynamicLdif('negates', ANN, peopleWhere(`(!(isMemberOf=${group('mirrors')}))`))],
};
const NEVER = [
  '(employeeNumber>=5)',
  '(!(noSuchAttribute=true))',
  '(&(uid=ann)(objectClass=noSuchClass))',
  '(uidNumber=x)',
];
const EMPTY_BASE = { sub: 'ldap:///??sub?(sn=eve)', one: 'ldap:///??one?(sn=eve)', base: 'ldap:///??base?(sn=eve)' };

const site = sharedDirectory({
  syncprov: true,
  serviceAccess: 'rules',
  access: [
    'to attrs=userPassword by anonymous auth',
    `to dn.subtree="ou=sealed,${VAULT}" by * disclose`,
    `to dn.base="${group('opaque')}" attrs=member by * none`,
    'to * by * read',
  ],
  ldif: [
    ...[OTHER, VAULT, `ou=sealed,${VAULT}`].map(unit),
    personLdif('ann'),
    personLdif('eve', { employeeType: 'banned' }),
    leavers(PEOPLE),
    leavers(OTHER),
    ...Object.values(INCOMPLETE).map(([, ldif]) => ldif),
    ...NEVER.map((filter, index) => dynamicLdif(`never${index}`, peopleWhere(filter))),
    ...Object.entries(EMPTY_BASE).map(([scope, url]) => dynamicLdif(`everywhere-${scope}`, url)),
    dynamicLdif('whole', ANN, `ldap:///ou=none,${PEOPLE}??sub`, peopleWhere('(|(noSuchAttribute=1)(uid=ann))')),
    staticLdif('opaque', [person('eve')]),
    virtualLdif('aimless', group('none')),
  ].join(''),
});
const SETTINGS = {
  groups: {
    baseDn: [GROUPS, TEAMS],
    memberBaseDn: [PEOPLE, VAULT],
    urlAttributes: ['uid', 'cn', 'sn', 'employeeNumber', 'noSuchAttribute', 'objectClass', 'uidNumber'],
  },
};
const open = async () => forThisTest(await openDirectory(parseSettings(settingsFor(site.slapd, SETTINGS))));

test('known members count, and a term is Undefined for everyone else', async () => {
  const client = await site.client(SETTINGS);
  const found = async (filter: string) => namesOf(await dnsOf(client, PEOPLE, `(&(objectClass=person)${filter})`));
  const answers = async (cn: string) => [
    cn,
    await found(`(isMemberOf=${group(cn)})`),
    await found(`(!(isMemberOf=${group(cn)}))`),
    await resultOf(client.compare(person('eve'), 'isMemberOf', group(cn))),
  ];
  for (const cn of Object.keys(INCOMPLETE)) expect(await answers(cn)).toEqual([cn, ['ann'], [], 53]);
  expect(await answers('aimless')).toEqual(['aimless', [], [], 53]);
  expect(await answers('whole')).toEqual(['whole', ['ann'], ['eve'], 5]);
  expect(await answers('never0')).toEqual(['never0', [], ['ann', 'eve'], 5]);
});

test('each is a finding with its cause and a fix', async () => {
  const graph = (await open()).graph();
  const findings = graph.findings();
  expect(findings.map(({ dn, kind }) => `${namesOf([dn])} ${kind}`).sort()).toEqual(
    [
      ...Object.entries(INCOMPLETE).map(([cn, [kind]]) => `${cn} ${kind}`),
      ...NEVER.map((_, index) => `never${index} never-matches`),
      'aimless bad-target',
      'opaque unreadable-members',
      'teams missing-base',
    ].sort(),
  );
  expect(findings.find(({ dn }) => dn === group('not-allowed'))).toMatchObject({
    message: expect.stringContaining('employeeType is not among groups.url-attributes'),
    fix: 'add the attribute to groups.url-attributes',
  });
  expect(graph.stats()).toMatchObject({ incompleteGroups: Object.keys(INCOMPLETE).length + 2, missingBases: 1 });
  const negates = graph.vertexAt(graph.schema.dnKey(group('negates')))!;
  expect(graph.whyIncomplete(negates).map(({ dn }) => dn)).toEqual([group('malformed')]);
  expect(graph.reasonIncomplete(negates)).toBe(
    'the group is incomplete: it depends on a group that is incomplete because one of its URLs is skipped',
  );
});

describe('in the library', () => {
  test('getMembership has three values, and isMember two', async () => {
    const directory = await open();
    const ask = (cn: string, uid: string) => {
      const one = directory.getGroup(group(cn))!;
      return [one.isComplete(), one.getMembership(person(uid)), one.isMember(person(uid))];
    };
    expect([ask('nests', 'ann'), ask('nests', 'eve'), ask('opaque', 'eve'), ask('whole', 'eve')]).toEqual([
      [false, 'yes', true],
      [false, 'unknown', false],
      [false, 'unknown', false],
      [true, 'no', false],
    ]);
  });

  test('an empty base stands for each member base', async () => {
    const directory = await open();
    const members = (scope: string) => directory.getGroup(group(`everywhere-${scope}`))!.getMemberDns();
    expect(Object.keys(EMPTY_BASE).map(members)).toEqual([[person('eve')], [person('eve')], []]);
  });
});
