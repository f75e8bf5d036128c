import { describe, expect, test } from 'vitest';
import { change, resultOf, valuesOf } from '../../support/client.ts';
import { ldapadd, mustSucceed } from '../../support/ldap-tools.ts';
import { eventually } from '../../support/wait.ts';
import { ANN, BOB, CAT, COMPANY, group, names, PERSON, people, person, STAFF, unit, units } from '../entries.ts';
import { CHECKED, DEFERRED, logOf, Site, sorted, start } from '../site.ts';

describe.each([
  ['foreground', {}],
  ['background', DEFERRED],
])('in the %s', (_, mode) => {
  test('A to B to C ends at C', async () => {
    const { site, client, proxy } = await start(COMPANY, mode);
    await client.modifyDN(ANN, 'cn=b');
    await client.modifyDN(person('b'), 'cn=c');
    await proxy.close();
    expect(await site.stored(STAFF)).toEqual([BOB, person('c')]);
  });

  test('two people who swap names keep their own groups', async () => {
    const { site, client, proxy } = await start(
      COMPANY + names(group('cats'), CAT) + names(group('both'), ANN, CAT),
      mode,
    );
    await client.modifyDN(ANN, 'cn=spare');
    await client.modifyDN(CAT, 'cn=ann');
    await client.modifyDN(person('spare'), 'cn=cat');
    await proxy.close();
    expect(await site.stored(STAFF)).toEqual([BOB, CAT]);
    expect(await site.stored(group('cats'))).toEqual([ANN]);
    expect(await site.stored(group('both'))).toEqual([ANN, CAT]);
  });

  test('a new entry at a DN just freed neither inherits nor loses groups', async () => {
    const { site, client, proxy } = await start(COMPANY + names(group('new'), CAT), mode);
    await client.del(ANN);
    await client.modifyDN(BOB, 'cn=rob');
    for (const dn of [ANN, BOB]) {
      await client.add(dn, PERSON);
      await client.modify(group('new'), change('add', 'member', dn));
    }
    await proxy.close();
    expect(await site.stored(STAFF)).toEqual([person('rob')]);
    expect(await site.stored(group('new'))).toEqual([ANN, BOB, CAT]);
  });

  test('a subtree can be moved, changed inside and made anew', async () => {
    const [eng, dev] = [unit('eng'), unit('dev')];
    const { site, client, proxy } = await start(
      units(eng) + people(person('a', eng), person('b', eng)) + names(STAFF, person('a', eng), person('b', eng)),
      mode,
    );
    await client.modifyDN(eng, 'ou=dev');
    await client.del(person('b', dev));
    await client.add(eng, { objectClass: 'organizationalUnit' });
    await client.add(person('a', eng), PERSON);
    await proxy.close();
    expect(await site.stored(STAFF)).toEqual([person('a', dev)]);
  });

  test('a member can be removed under the name that it has just been given', async () => {
    const { site, client, proxy } = await start(COMPANY, mode);
    await client.modifyDN(ANN, 'cn=anne');
    await client.modify(STAFF, change('delete', 'member', person('anne')));
    await proxy.close();
    expect(await site.stored(STAFF)).toEqual([BOB]);
  });
});

test('a replace with a list that was read before the clean-up does not undo it', async () => {
  const { site, client, proxy } = await start(COMPANY, { ...DEFERRED, ...CHECKED });
  await client.del(ANN);
  await client.modifyDN(BOB, 'cn=rob');
  await client.modify(STAFF, change('replace', 'member', ANN, BOB, CAT));
  await proxy.close();
  expect(await site.stored(STAFF)).toEqual([CAT, person('rob')]);
});

describe('a member can be removed by the DN that was read', () => {
  test('while its rewrite is pending', async () => {
    const { site, client, proxy } = await start(COMPANY + names(group('all'), ANN, BOB, CAT), DEFERRED);
    await client.modifyDN(ANN, 'cn=anne');
    await client.del(BOB);
    await client.modify(STAFF, [change('add', 'member', CAT), change('delete', 'member', ANN, BOB)]);
    expect(await valuesOf(client, person('anne'), 'isMemberOf')).toEqual([group('all')]);
    await proxy.close();
    expect(await site.stored(STAFF)).toEqual([CAT]);
    expect(await site.stored(group('all'))).toEqual([person('anne'), CAT]);
  });

  test.each([
    ['', []],
    [' and the modify is permissive', ['-e', '1.2.840.113556.1.4.1413']],
  ])('while clean-up has passed this group and is stuck at another%s', async (_, args) => {
    const locked = group('locked');
    const access = [`to dn.base="${locked}" by * read`, 'to * by users write by * read'];
    const { site, client, proxy } = await start(COMPANY + names(locked, ANN), {}, { serviceAccess: 'rules', access });
    await client.modifyDN(ANN, 'cn=anne');
    const input = `dn: ${STAFF}\nchangetype: modify\ndelete: member\nmember: ${ANN}\n`;
    await mustSucceed(ldapadd(proxy.url, args, { as: site.directory.admin, input }));
    expect(await site.stored(STAFF)).toEqual([BOB]);
  });

  test('by a client that makes the rewrite itself', async () => {
    const { site, client } = await start(COMPANY, DEFERRED);
    await client.modifyDN(ANN, 'cn=anne');
    await client.modify(STAFF, [change('delete', 'member', ANN), change('add', 'member', person('anne'))]);
    await client.modifyDN(BOB, 'cn=rob');
    await client.modify(STAFF, [change('add', 'member', person('rob')), change('delete', 'member', BOB)]);
    expect(await site.stored(STAFF)).toEqual([person('anne'), person('rob')]);
  });
});

test.each([
  ['deleted', undefined, [BOB, CAT]],
  ['renamed', 'cn=anne', [person('anne'), BOB, CAT]],
])('the DN of a %s entry that is used again outside keeps what was written for it', async (_, newRdn, staff) => {
  const { site, client, proxy } = await start(COMPANY + names(group('new'), CAT), DEFERRED);
  await (newRdn ? client.modifyDN(ANN, newRdn) : client.del(ANN));
  await site.direct.add(ANN, PERSON);
  await site.direct.modify(group('new'), change('add', 'member', ANN));
  await site.direct.modify(STAFF, change('add', 'member', CAT));
  await proxy.close();
  expect(await site.stored(group('new'))).toEqual([ANN, CAT]);
  expect(await site.stored(STAFF)).toEqual(staff);
});

test('a rename that is undone outside before its clean-up leaves no work behind', async () => {
  const site = await Site.withSlapd(COMPANY);
  const { client, proxy } = await site.startProxy(DEFERRED, { log: { level: 'debug' } });
  await client.modifyDN(ANN, 'cn=anne');
  await eventually(() => logOf(proxy).includes('clean-up is left for later'));
  await site.direct.modifyDN(person('anne'), 'cn=ann');
  await proxy.close();
  expect(await site.pending()).toEqual([]);
  expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
});

test('a group that is renamed in the middle of a clean-up is still cleaned', async () => {
  const { site, client } = await start(COMPANY);
  const cleanUp = site.link.next('modifyRequest', 'hold');
  const deleting = client.del(ANN);
  await cleanUp;
  await site.direct.modifyDN(STAFF, 'cn=crew');
  site.link.release();
  await deleting;
  expect(await site.stored(group('crew'))).toEqual([BOB]);
});

describe('a reference that is added while its target goes', () => {
  test('is removed by the delete that waited for it, through one proxy', async () => {
    const { site, client, proxy } = await start(COMPANY, CHECKED);
    const other = await site.connect(proxy.url);
    const held = site.link.next('modifyRequest', 'hold');
    const adding = client.modify(STAFF, change('add', 'member', CAT));
    await held;
    const deleting = other.del(CAT);
    await other.search(CAT);
    site.link.release();
    await Promise.all([adding, deleting]);
    expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
  });

  test('is refused if the delete came first, through one proxy', async () => {
    const { site, client, proxy } = await start(COMPANY, CHECKED);
    const other = await site.connect(proxy.url);
    const held = site.link.next('delRequest', 'hold');
    const deleting = other.del(CAT);
    await held;
    const adding = resultOf(client.modify(STAFF, change('add', 'member', CAT)));
    await client.search(CAT);
    site.link.release();
    await deleting;
    expect(await adding).toBe(19);
  });

  test.each([
    ['a delete', (client) => client.del(CAT), [ANN, BOB]],
    ['a rename', (client) => client.modifyDN(CAT, 'cn=kit'), sorted(ANN, BOB, person('kit'))],
  ])('follows %s that another proxy finished between the check and the write', async (_, depart, expected) => {
    const { site, client } = await start(COMPANY, CHECKED);
    const second = await site.startProxy({ ...CHECKED, 'log-file': `${site.journal}2` });
    const held = site.link.next('modifyRequest', 'hold');
    const adding = client.modify(STAFF, change('add', 'member', CAT));
    await held;
    await depart(second.client);
    site.link.release();
    await adding;
    expect(await site.stored(STAFF)).toEqual(expected);
  });

  test('does not survive even if the answer to its write is lost', async () => {
    const { site, client } = await start(COMPANY, CHECKED);
    const held = site.link.next('modifyRequest', 'hold');
    const adding = client.modify(STAFF, change('add', 'member', CAT)).catch(() => {});
    await held;
    await site.direct.del(CAT);
    const lost = site.link.next('modifyResponse', 'cut');
    site.link.release();
    await Promise.all([lost, adding]);
    await eventually(async () => expect(await site.stored(STAFF)).toEqual([ANN, BOB]));
  });
});
