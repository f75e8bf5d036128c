import { expect, test } from 'vitest';
import { escapeDnValue } from '../../../src/ldap/dn.ts';
import { change, resultOf } from '../../support/client.ts';
import {
  COMPANY,
  group,
  ldifOf,
  login,
  ownDirectory,
  peopleWhere,
  person,
  staticLdif,
  virtualLdif,
} from '../../support/company.ts';
import { ldapmodify } from '../../support/ldap-tools.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/slapd.ts';

const SECRET = `ou=secret,${SUFFIX}`;
const outside = (cn: string, parent: string) =>
  ldifOf(`cn=${cn},${parent}`, { objectClass: 'groupOfNames', cn, member: person('dee') });
const ldif = [
  COMPANY,
  staticLdif('hidden', [person('dee')]),
  virtualLdif('mine', group('team'), [group('hidden')]),
  ldifOf(SECRET, { objectClass: 'organizationalUnit', ou: 'secret' }),
  outside('layoffs', SECRET),
  outside('open', PEOPLE),
].join('');
const access = [
  'to attrs=userPassword by anonymous auth',
  'to attrs=memberOf by * none',
  `to dn.exact="${group('hidden')}" by * none`,
  `to dn.subtree="${SECRET}" by * none`,
  // Bob may add groups, but not change the entry above them.
  `to dn.base="${GROUPS}" attrs=children by dn.exact="${person('bob')}" write by * read`,
  `to dn.base="${GROUPS}" by * read`,
  `to * by dn.exact="${person('bob')}" write by * read`,
];

async function start(settings = {}, options = {}) {
  const site = await ownDirectory({ ldif, access, modules: ['memberof'], config: 'overlay memberof' });
  const proxy = await site.proxy(settings, options);
  const client = await site.clientOf(proxy.url, login('bob'));
  const addUrl = (memberURL: string) => resultOf(client.add(group('new'), { objectClass: 'groupOfURLs', memberURL }));
  return { site, proxy, client, addUrl };
}

test.each([{}, { memberOfAttributes: 'isMemberOf' }])(
  "a URL cannot test a hidden group through the directory's own memberOf, with %j",
  async (groups) => {
    const { addUrl } = await start({ groups });
    for (const filter of [
      `(memberOf=cn=layoffs,${SECRET})`,
      `(memberOf=cn=missing,${SECRET})`,
      `(!(1.2.840.113556.1.2.102=CN=Layoffs, ${SECRET}))`,
      `(memberOf:distinguishedNameMatch:=cn=layoffs,${SECRET})`,
      `(memberOf=${group('hidden')})`,
    ]) {
      expect(await addUrl(peopleWhere(filter)), filter).toBe(19);
    }
    expect(await addUrl(peopleWhere(`(memberOf=cn=open,${PEOPLE})`))).toBe(0);
  },
);

test('a stored member that starts to count is checked, however the class is spelled', async () => {
  const { client } = await start();
  for (const name of ['ds-virtual-static-group', 'DS-Virtual-Static-Group', '1.3.6.1.4.1.26027.1.2.98']) {
    const changes = [change('delete', 'ds-target-group-dn'), change('delete', '2.5.4.0', name)];
    expect(await resultOf(client.modify(group('mine'), changes)), name).toBe(19);
  }
});

test('a hidden group cannot come in through an RDN or with a subtree', async () => {
  const { proxy, client } = await start();
  const named = `member=${escapeDnValue(group('hidden'))},${GROUPS}`;
  expect(await resultOf(client.add(named, { objectClass: 'groupOfNames', cn: 'x', member: person('ann') }))).toBe(19);
  const { code } = await ldapmodify(proxy.url, [], {
    as: login('bob'),
    input: `dn: ${group('team')}\nchangetype: modrdn\nnewrdn: member=${escapeDnValue(group('hidden'))}\ndeleteoldrdn: 0\n`,
  });
  expect(code).toBe(19);
  await client.add(`ou=box,${PEOPLE}`, { objectClass: 'organizationalUnit', ou: 'box' });
  await client.add(`cn=in,ou=box,${PEOPLE}`, { objectClass: 'groupOfNames', cn: 'in', member: group('hidden') });
  expect(await resultOf(client.modifyDN(`ou=box,${PEOPLE}`, `ou=box,${GROUPS}`))).toBe(19);
});

test('with nest-selected-groups, a URL may not select a hidden group', async () => {
  const { addUrl } = await start({ groups: { nestSelectedGroups: true } });
  for (const url of [
    `ldap:///${group('hidden')}`,
    `ldap:///${SUFFIX}??sub?(cn=h*)`,
    `ldap:///${GROUPS}??one?(!(cn=team))`,
  ]) {
    expect(await addUrl(url), url).toBe(19);
  }
  expect(await addUrl(`ldap:///${GROUPS}??one?(cn=team)`)).toBe(0);
});

test('one who may not add gets the same answer for a hidden group as for a missing one', async () => {
  const { site, proxy, client } = await start();
  const nesting = (cn: string) => ({ objectClass: 'groupOfNames', cn: 'new', member: group(cn) });
  for (const as of [undefined, login('ann')]) {
    const other = await site.clientOf(proxy.url, as);
    const answer = (cn: string) => other.add(group('new'), nesting(cn)).catch(String);
    expect(await answer('hidden')).toBe(await answer('missing'));
    const withUnknown = (cn: string) => [change('add', 'member', group(cn)), change('add', 'nonesuch', 'x')];
    const modified = (cn: string) => other.modify(group('team'), withUnknown(cn)).catch(String);
    expect(await modified('hidden')).toBe(await modified('missing'));
  }
  expect(await resultOf(client.add(group('new'), nesting('hidden')))).toBe(19);
});

test('without a graph or a service account, visible groups can be nested and unseen ones cannot', async () => {
  const { client } = await start({ upstream: { password: 'out-of-date' } }, { ready: false });
  const nest = (dn: string) => resultOf(client.modify(group('team'), change('add', 'member', dn)));
  expect([await nest(person('ann')), await nest(group('staff'))]).toEqual([0, 0]);
  expect([await nest(group('hidden')), await nest(group('missing'))]).toEqual([52, 52]);
  expect(await resultOf(client.modify(group('engineers'), change('add', 'member', person('ann'))))).toBe(53);
});
