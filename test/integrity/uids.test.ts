import { expect, test } from 'vitest';
import { change, resultOf, valuesOf } from '../support/client.ts';
import { PEOPLE } from '../support/directory.ts';
import { ldapmodrdn, mustSucceed } from '../support/ldap-tools.ts';
import { group, ldif, PERSON, person } from './entries.ts';
import { audit, CHECKED, DEFERRED, Site, start } from './site.ts';

const UIDS = { 'attribute-type': ['member', 'memberUid'] };
const WHEEL = group('wheel');
const named = (uid: string) => `uid=${uid},${PEOPLE}`;
const account = (dn: string, uid: string | string[]) => ldif(dn, { ...PERSON, cn: dn.split(/[=,]/)[1], uid });
const wheel = (...memberUid: string[]) =>
  ldif(WHEEL, { objectClass: ['groupOfMembers', 'posixGroup'], gidNumber: '1', memberUid });

test.each([{}, DEFERRED])('memberUid follows its account, and passes to no newcomer (%j)', async (mode) => {
  const { site, client, proxy } = await start(
    account(person('ann'), 'ann') +
      account(named('bob'), 'bob') +
      account(person('cat'), 'cat') +
      account(person('dan'), 'dan') +
      account(person('eve'), 'eve') +
      wheel('ann', 'Ann', 'bob', 'cat', 'dan', 'eve'),
    { ...UIDS, ...mode },
  );
  await client.del(person('ann'));
  await mustSucceed(ldapmodrdn(proxy.url, ['-r', named('bob'), 'uid=rob'], { as: site.directory.admin }));
  await client.modify(person('cat'), change('replace', 'uid', 'kit'));
  await client.modify(person('dan'), change('delete', 'uid', 'DAN'));
  await client.modifyDN(person('eve'), 'cn=eva');
  expect(await valuesOf(client, named('rob'), 'isMemberOf')).toEqual([WHEEL]);
  await client.add(person('new'), { ...PERSON, uid: ['ann', 'bob', 'cat', 'dan'] });
  expect(await site.stored(WHEEL, 'memberUid')).toEqual(['Ann', 'eve', 'kit', 'rob']);
  expect(await valuesOf(client, person('new'), 'isMemberOf')).toEqual([]);
});

test('a uid that several entries have goes with the last of them', async () => {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => person(name));
  const { site, client } = await start([a, b, c].map((dn) => account(dn, 'ann')).join('') + wheel('ann'), UIDS);
  await client.del(a);
  expect(await site.stored(WHEEL, 'memberUid')).toEqual(['ann']);
  await client.modify(b, change('replace', 'uid', 'bob'));
  expect(await site.stored(WHEEL, 'memberUid')).toEqual(['ann', 'bob']);
  await client.del(c);
  expect(await site.stored(WHEEL, 'memberUid')).toEqual(['bob']);
});

test('a uid that is used again outside, before the clean-up, has only the groups that it was given', async () => {
  const other = group('other');
  const posix = ldif(other, { objectClass: ['groupOfMembers', 'posixGroup'], gidNumber: '2' });
  const { site, client, proxy } = await start(account(person('ann'), 'ann') + wheel('ann') + posix, {
    ...UIDS,
    ...DEFERRED,
  });
  await client.del(person('ann'));
  await site.direct.add(person('new'), { ...PERSON, uid: 'ann' });
  await site.direct.modify(other, change('add', 'memberUid', 'ann'));
  await proxy.close();
  expect([await site.stored(WHEEL, 'memberUid'), await site.stored(other, 'memberUid')]).toEqual([[], ['ann']]);
});

test('a change of uid is finished after a crash', async () => {
  const site = await Site.withSlapd(account(person('ann'), 'ann') + wheel('ann'));
  const { client, proxy } = await site.spawnProxy(UIDS);
  const lost = site.link.next('modifyResponse', 'drop');
  client.modify(person('ann'), change('replace', 'uid', 'anne')).catch(() => {});
  await lost;
  await proxy.kill();
  await site.startProxy(UIDS);
  await site.settled();
  expect(await site.stored(WHEEL, 'memberUid')).toEqual(['anne']);
});

test('check-references, on-delete: refuse and audit cover memberUid', async () => {
  const settings = { ...UIDS, ...CHECKED, 'on-delete': 'refuse' };
  const { site, client } = await start(account(person('ann'), 'ann') + wheel('ghost'), settings);
  for (const uid of ['nobody', 'ANN', '*']) {
    expect(await resultOf(client.modify(WHEEL, change('add', 'memberUid', uid)))).toBe(19);
  }
  await client.modify(WHEEL, change('add', 'memberUid', 'ann'));
  expect(await resultOf(client.del(person('ann')))).toBe(19);
  expect(await audit(site, ['--fix'], settings)).toMatchObject({ code: 0 });
  expect(await site.stored(WHEEL, 'memberUid')).toEqual(['ann']);
});
