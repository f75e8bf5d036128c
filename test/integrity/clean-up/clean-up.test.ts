import { describe, expect, test } from 'vitest';
import { decodeWriteRequest } from '../../../src/ldap/wire/requests.ts';
import { resultCodeOf } from '../../../src/ldap/wire/responses.ts';
import { change, resultOf, valuesOf } from '../../support/client.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/directory.ts';
import { ldapmodrdn, mustSucceed } from '../../support/ldap-tools.ts';
import {
  ANN,
  BOB,
  CAT,
  COMPANY,
  dynamic,
  GHOST,
  group,
  ldif,
  names,
  PERSON,
  PLACEHOLDER,
  people,
  person,
  STAFF,
  uniqueNames,
  unit,
  units,
  virtual,
} from '../entries.ts';
import { logOf, metric, Site, sorted, start } from '../site.ts';

const ANNE = person('anne');
const UNIQUE = group('unique');

describe('a delete', () => {
  test('removes references before it is answered, from the directory and from the groups', async () => {
    const { site, client, proxy } = await start(COMPANY + uniqueNames(UNIQUE, ANN, CAT));
    await client.del(ANN);
    expect(await site.stored(STAFF)).toEqual([BOB]);
    expect(await site.stored(UNIQUE, 'uniqueMember')).toEqual([CAT]);
    expect(await site.pending()).toEqual([]);
    expect(await metric(proxy, 'references_total{action="removed"}')).toBe(2);
    await client.add(ANN, PERSON);
    expect(await valuesOf(client, ANN, 'isMemberOf')).toEqual([]);
  });

  test('finds other spellings, UID suffixes and attribute options, and spares look-alikes', async () => {
    const zoe = `cn=Zoë\\2C Jr+sn=x,${PEOPLE}`;
    const spelled = 'SN=X+commonName=ZO\\C3\\8B\\,  jr, OU=People,DC=Example,DC=Com';
    const alike = `cn=Zoe\\2C Jr+sn=x,${PEOPLE}`;
    const { site, client } = await start(
      ldif(zoe, { ...PERSON, cn: 'Zoë, Jr' }) +
        ldif(STAFF, { objectClass: 'groupOfNames', member: [spelled, alike], 'member;lang-en': [zoe, BOB] }) +
        uniqueNames(UNIQUE, `${spelled}#'0101'B`, `${zoe}#'1'B`, `${BOB}#'1'B`) +
        uniqueNames(group('both'), `${zoe}#'1'B`, zoe, BOB),
    );
    await client.del(`sn=X+cn=zoë\\, jr,${PEOPLE.toUpperCase()}`);
    expect(await site.stored(STAFF)).toEqual([alike]);
    expect(await site.stored(STAFF, 'member;lang-en')).toEqual([BOB]);
    expect(await site.stored(UNIQUE, 'uniqueMember')).toEqual([`${BOB}#'1'B`]);
    expect(await site.stored(group('both'), 'uniqueMember')).toEqual([BOB]);
  });

  test('edits the groups without reading their members first', async () => {
    const { site, client } = await start(COMPANY);
    const held = site.link.next('modifyRequest', 'hold');
    site.link.clear();
    const deleting = client.del(ANN);
    await held;
    const before = site.link.messages.slice(
      0,
      site.link.messages.findIndex(({ operation }) => operation === 'modifyRequest'),
    );
    const entries = before.filter(({ operation }) => operation === 'searchResultEntry');
    expect(entries.filter(({ message }) => message.bytes.includes(BOB))).toEqual([]);
    site.link.release();
    await deleting;
  });

  test('removes a URL that selects just that entry, so a newcomer is not selected', async () => {
    const kept = [`ldap:///${BOB}??base`, `ldap:///${PEOPLE}??one?(cn=cat)`];
    const admins = dynamic(group('admins'), `ldap:///${ANN}??base`, `ldap://host/${ANN.toUpperCase()}`, ...kept);
    const { site, client } = await start(COMPANY + admins);
    await client.del(ANN);
    await client.add(ANN, PERSON);
    expect(await site.stored(group('admins'), 'memberURL')).toEqual(kept);
    expect(await valuesOf(client, ANN, 'isMemberOf')).toEqual([]);
  });

  test("of a virtual group's target gets 19, until that group is gone", async () => {
    const { site, client } = await start(COMPANY + virtual(group('mirror'), STAFF) + names(group('all'), STAFF, CAT));
    await expect(client.del(STAFF)).rejects.toMatchObject({ code: 19, message: expect.stringMatching(/target/) });
    expect(await site.stored(group('all'))).toEqual(sorted(STAFF, CAT));
    await client.del(group('mirror'));
    await client.del(STAFF);
    expect(await site.stored(group('all'))).toEqual([CAT]);
  });

  test("of a declared group's target gets 19, and its rename is warned of", async () => {
    const site = await Site.withSlapd(COMPANY + names(group('mirror'), PLACEHOLDER));
    const { client, proxy } = await site.startProxy(
      {},
      { groups: { declared: [{ dn: group('mirror'), target: STAFF }] } },
    );
    expect(await resultOf(client.del(STAFF))).toBe(19);
    await client.modifyDN(STAFF, 'cn=crew');
    expect(logOf(proxy)).toContain('groups.declared names an entry that has gone');
  });
});

describe('a rename', () => {
  test('rewrites references, and keeps UID suffixes and attribute options', async () => {
    const { site, client, proxy } = await start(
      people(ANN, BOB) +
        ldif(STAFF, { objectClass: 'groupOfNames', member: [ANN.toUpperCase(), BOB], 'member;lang-en': ANN }) +
        uniqueNames(UNIQUE, `${ANN}#'0101'B`),
    );
    await client.modifyDN(ANN, 'cn=anne');
    expect(await site.stored(STAFF)).toEqual([ANNE, BOB]);
    expect(await site.stored(STAFF, 'member;lang-en')).toEqual([ANNE]);
    expect(await site.stored(UNIQUE, 'uniqueMember')).toEqual([`${ANNE}#'0101'B`]);
    expect(await valuesOf(client, ANNE, 'isMemberOf')).toEqual([STAFF, UNIQUE]);
    expect(await metric(proxy, 'references_total{action="rewritten"}')).toBe(3);
  });

  test('to a name that needs escaping stores a valid DN', async () => {
    const { site, proxy } = await start(COMPANY);
    await mustSucceed(ldapmodrdn(proxy.url, ['-r', ANN, 'cn=Lée\\, Ann \\+ co+sn=x'], { as: site.directory.admin }));
    const [renamed] = (await site.stored(STAFF)).filter((dn) => dn !== BOB);
    expect(await site.stored(renamed, 'cn')).toEqual(['Lée, Ann + co']);
  });

  test('that changes only case respells the references', async () => {
    const { site, client } = await start(COMPANY);
    await client.modifyDN(ANN, 'cn=ANN');
    expect(await site.stored(STAFF)).toEqual([person('ANN'), BOB]);
  });

  test('to the same name leaves no work behind', async () => {
    const { site, client } = await start(COMPANY);
    await client.modifyDN(ANN, 'cn=ann');
    expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
    expect(await site.pending()).toEqual([]);
  });

  test('onto a DN that is listed already leaves one value', async () => {
    const { site, client } = await start(people(ANN) + names(STAFF, ANN, ANNE.toUpperCase()));
    await client.modifyDN(ANN, 'cn=anne');
    expect((await site.stored(STAFF)).map((dn) => dn.toLowerCase())).toEqual([ANNE]);
  });

  test('follows into targets, URL bases and the groups that URLs name', async () => {
    const [eng, dev, crew] = [unit('eng'), unit('r&d ü?'), group('crew')];
    const untouched = `ldap:///${PEOPLE}??sub?(description=${STAFF})`;
    const { site, client } = await start(
      COMPANY +
        units(eng) +
        people(person('dan', eng)) +
        virtual(group('mirror'), STAFF) +
        dynamic(group('engineers'), `ldap:///${eng}??one?(sn=x)`) +
        dynamic(group('others'), `ldap:///${PEOPLE}??one?(&(sn=x)(!(isMemberOf=${STAFF})))`, untouched),
    );
    await client.modifyDN(STAFF, 'cn=crew');
    await client.modifyDN(eng, 'ou=r&d ü?');
    expect(await site.stored(group('mirror'), 'ds-target-group-dn')).toEqual([crew]);
    const urls = async (name: string) => (await site.stored(group(name), 'memberURL')).map(decodeURIComponent);
    expect(await urls('engineers')).toEqual([`ldap:///${dev}??one?(sn=x)`]);
    expect(await urls('others')).toEqual([`ldap:///${PEOPLE}??one?(&(sn=x)(!(isMemberOf=${crew})))`, untouched]);
    expect(await valuesOf(client, group('mirror'), 'member')).toEqual([ANN, BOB]);
    expect(await valuesOf(client, group('engineers'), 'member')).toEqual([person('dan', dev)]);
    expect(await valuesOf(client, group('others'), 'member')).toEqual([CAT]);
  });
});

test('the attributes of groups.kinds are maintained as member and memberURL are', async () => {
  const [role, links] = [group('role'), group('links')];
  const site = await Site.withSlapd(
    COMPANY +
      ldif(role, { objectClass: 'organizationalRole', roleOccupant: [ANN, BOB] }) +
      ldif(links, { objectClass: ['device', 'labeledURIObject'], labeledURI: [`ldap:///${ANN}`, `ldap:///${BOB}`] }),
  );
  const kinds = [
    { 'object-class': 'organizationalRole', 'member-attribute': 'roleOccupant' },
    { 'object-class': 'labeledURIObject', 'url-attribute': 'labeledURI' },
  ];
  const { client } = await site.startProxy({ 'attribute-type': 'roleOccupant' }, { groups: { kinds } });
  await client.modifyDN(ANN, 'cn=anne');
  await client.del(BOB);
  expect(await site.stored(role, 'roleOccupant')).toEqual([ANNE]);
  expect(await site.stored(links, 'labeledURI')).toEqual([expect.stringContaining(ANNE)]);
  expect(await valuesOf(client, ANNE, 'isMemberOf')).toEqual([links, role]);
});

test('a failed write changes nothing', async () => {
  const eng = unit('eng');
  const members = sorted(ANN, eng, GHOST, person('dan', eng));
  const { site, client, proxy } = await start(
    units(eng) +
      people(ANN, person('dan', eng)) +
      ldif(BOB, { ...PERSON, userPassword: 'secret' }) +
      names(STAFF, ...members),
  );
  const bob = await site.connect(proxy.url, { dn: BOB, password: 'secret' });
  expect(await resultOf(client.del(eng))).toBe(66);
  expect(await resultOf(client.del(GHOST))).toBe(32);
  expect(await resultOf(client.del('no dn'))).toBe(34);
  expect(await resultOf(client.modifyDN(ANN, 'cn=bob'))).toBe(68);
  expect(await resultOf(client.modifyDN(ANN, person('ann', unit('nowhere'))))).toBe(32);
  expect(await resultOf(client.modifyDN(ANN, 'no rdn'))).toBe(34);
  expect(await resultOf(bob.del(ANN))).toBe(50);
  expect(await resultOf(bob.modifyDN(ANN, 'cn=anne'))).toBe(50);
  expect(await site.stored(STAFF)).toEqual(members);
  expect(await site.pending()).toEqual([]);
  expect(site.link.count('modifyRequest')).toBe(0);
});

test('the write runs as the client, and clean-up as the service account, by single values', async () => {
  const site = await Site.withSlapd(COMPANY + ldif(person('hr'), { ...PERSON, userPassword: 'secret' }), {
    access: [`to dn.subtree="${GROUPS}" by * none`, `to * by dn.exact="${person('hr')}" write by * read`],
  });
  const { proxy } = await site.startProxy();
  const hr = await site.connect(proxy.url, { dn: person('hr'), password: 'secret' });
  const cleanUp = site.link.next('modifyRequest');
  await hr.modifyDN(ANN, 'cn=anne');
  expect(await site.stored(ANNE, 'modifiersName')).toEqual([person('hr')]);
  expect(await site.stored(STAFF, 'modifiersName')).toEqual([site.directory.service.dn]);
  expect(decodeWriteRequest((await cleanUp).message)).toMatchObject({
    modifications: [
      { operation: 'delete', attribute: { values: [Buffer.from(ANN)] } },
      { operation: 'add', attribute: { values: [Buffer.from(ANNE)] } },
    ],
  });
});

test("the directory's own plug-in may do the same work", async () => {
  const crowd = Array.from({ length: 20 }, (_, index) => person(`p${index}`));
  const { site, client } = await start(people(...crowd, ANN) + names(STAFF, ANN, ...crowd), undefined, {
    modules: ['refint'],
    config: 'overlay refint\nrefint_attributes member',
  });
  for (const dn of crowd.slice(10)) await client.del(dn);
  for (const [index, dn] of crowd.slice(0, 10).entries()) await client.modifyDN(dn, `cn=q${index}`);
  expect(await site.stored(STAFF)).toEqual([ANN, ...crowd.slice(0, 10).map((_, index) => person(`q${index}`))]);
  expect(await site.pending()).toEqual([]);
});

describe('the placeholder', () => {
  test('goes in with the same modify, only where the schema requires a value', async () => {
    const optional = group('optional');
    const { site, client } = await start(
      people(ANN) +
        names(STAFF, ANN) +
        uniqueNames(UNIQUE, ANN) +
        ldif(optional, { objectClass: 'groupOfEntries', member: ANN }),
    );
    await client.del(ANN);
    expect(await site.stored(STAFF)).toEqual([PLACEHOLDER]);
    expect(await site.stored(UNIQUE, 'uniqueMember')).toEqual([PLACEHOLDER]);
    expect(await site.stored(optional)).toEqual([]);
    const answers = site.link.messages.filter(({ operation }) => operation === 'modifyResponse');
    expect(answers.filter(({ message }) => resultCodeOf(message) === 0)).toHaveLength(3);
    expect(await valuesOf(client, STAFF, 'member')).toEqual([PLACEHOLDER]);
  });

  test('can be chosen', async () => {
    const { site, client } = await start(people(ANN) + names(STAFF, ANN), { placeholder: `cn=nobody,${SUFFIX}` });
    await client.del(ANN);
    expect(await site.stored(STAFF)).toEqual([`cn=nobody,${SUFFIX}`]);
  });

  test('goes in when the other member leaves during the clean-up', async () => {
    const { site, client } = await start(COMPANY);
    const cleanUp = site.link.next('modifyRequest', 'hold');
    const deleting = client.del(ANN);
    await cleanUp;
    await site.direct.modify(STAFF, change('delete', 'member', BOB));
    site.link.release();
    await deleting;
    expect(await site.stored(STAFF)).toEqual([PLACEHOLDER]);
  });

  test('is not given to a client that removes the last member itself', async () => {
    const { site, client } = await start(people(ANN) + names(STAFF, ANN));
    expect(await resultOf(client.modify(STAFF, change('delete', 'member', ANN)))).toBe(65);
    expect(await site.stored(STAFF)).toEqual([ANN]);
  });
});
