import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { post, signIn } from '../../console/setup.ts';
import { group, ldifOf, namesOf, peopleWhere, personLdif } from '../../support/company.ts';
import { PEOPLE, type TestDirectory } from '../../support/directory.ts';
import { startTestProxy, type TestProxy } from '../../support/proxy.ts';
import { startDirsrv } from '../../support/servers/dirsrv.ts';
import { REALM, sambaUser, startSamba } from '../../support/servers/samba.ts';

const groupsLdif = (objectClass: string, bob: string) =>
  ldifOf(group('team'), { objectClass, cn: 'team', member: bob }) +
  ldifOf(group('chefs'), { objectClass, cn: 'chefs' }) +
  ldifOf(group('staff'), { objectClass, cn: 'staff', member: [group('team'), group('chefs')] });

describe.each([
  {
    product: '389 DS',
    names: ['ann'],
    rdn: 'uid',
    start: () =>
      startDirsrv({
        ldif:
          personLdif('ann', { title: 'chef' }) + personLdif('bob') + groupsLdif('groupOfNames', `uid=bob,${PEOPLE}`),
      }),
  },
  {
    product: 'Samba',
    names: ['ann', `ann@${REALM}`, 'EXAMPLE\\ann'],
    rdn: 'cn',
    start: () =>
      startSamba({
        ldif:
          sambaUser('ann', 'ann-secret', { attributes: 'title: chef' }) +
          sambaUser('bob', 'bob-secret') +
          groupsLdif('group', `cn=bob,${PEOPLE}`),
      }),
  },
])('the console on $product', ({ names, rdn, start }) => {
  const [ann, bob] = ['ann', 'bob'].map((name) => `${rdn}=${name},${PEOPLE}`);
  const namesIn = (entries) => namesOf(entries.map(({ dn }) => dn));
  let directory: TestDirectory;
  let proxy: TestProxy;
  let ask: Awaited<ReturnType<typeof signIn>>;

  beforeAll(async () => {
    directory = await start();
    proxy = await startTestProxy(directory, {
      groups: { declared: [{ dn: group('chefs'), memberUrl: peopleWhere('(title=chef)') }] },
      console: { listen: '127.0.0.1:0', admins: group('staff') },
    });
    ask = await signIn(proxy.consoleUrl!, 'bob');
  });
  afterAll(async () => {
    await proxy?.close();
    await directory?.close();
  });

  test.each([ann, ...names])('%s signs in', async (name) => {
    const { account } = (await post(proxy.consoleUrl!, name, 'ann-secret')).json;
    expect(account).toMatchObject({ name: 'ann', hasEntry: true, isAdmin: true });
    expect((await post(proxy.consoleUrl!, name, 'guess')).status).toBe(401);
  });

  test('people are found, and their groups explained', async () => {
    expect(namesIn((await ask('search', { q: 'ann' })).json.people)).toEqual(['ann']);
    expect(namesIn((await ask('entry', { dn: ann })).json.groups)).toEqual(['chefs', 'staff']);
    const why = async (dn: string, cn: string) => (await ask('explain', { dn, group: group(cn) })).json;
    expect((await why(ann, 'staff')).path).toMatchObject([{ via: 'url' }, { via: 'nested' }]);
    expect((await why(bob, 'staff')).path).toMatchObject([{ via: 'member' }, { via: 'nested' }]);
    expect((await why(bob, 'chefs')).membership).toBe('no');
  });

  test('a group has its nesting and members, and a URL is compared with it', async () => {
    expect(namesIn((await ask('group', { dn: group('staff') })).json.groups)).toEqual(['chefs', 'team']);
    const { members, counts } = (await ask('members', { group: group('staff') })).json;
    expect([namesIn(members), counts.direct]).toEqual([['ann', 'bob', 'chefs', 'team'], 2]);
    const { gained, lost } = (await ask('try', { filter: '(title=chef)', group: group('team') })).json.comparison;
    expect([namesIn(gained.sample), namesIn(lost.sample)]).toEqual([['ann'], ['bob']]);
  });
});
