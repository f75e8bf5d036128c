import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'ldapts';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { FeedName } from '../../../src/feed/sources/feed.ts';
import { change, connect, valuesOf } from '../../support/client.ts';
import { GROUPS, PEOPLE, SUFFIX, type TestDirectory } from '../../support/directory.ts';
import { type Link, startLink } from '../../support/link.ts';
import { startTestProxy, type TestProxy } from '../../support/proxy.ts';
import { eventually } from '../../support/wait.ts';
import { forThisTest, upstreamOf } from '../../upstream/setup.ts';
import { expectToSurviveChurn } from '../churn.ts';
import { expectToFollow } from '../follower.ts';
import { expectGroups, expectGroupsAt, groupDn, groupsOf, membersOf, peopleWhere, personDn } from '../setup.ts';

export interface Server {
  start(): Promise<TestDirectory>;
  feed: FeedName;
  /** Otherwise `auto` must choose it. */
  isForced?: boolean;
  /** It has no `groupOfURLs`, and keeps `member` values right by itself. */
  isActiveDirectory?: boolean;
  /** A subtree rename that meets a search may leave entries at their old DNs, as on 389 DS 2.3.1. */
  renamesSubtreesUnsafely?: boolean;
  /** Of random writes. */
  rounds?: number;
}

const ELSEWHERE = `ou=elsewhere,${SUFFIX}`;
const URLS = {
  sales: peopleWhere('(departmentNumber=sales)'),
  north: `ldap:///ou=north,${PEOPLE}??sub?(sn=*)`,
  pilots: peopleWhere('(title=pilot)'),
};

/** What every feed must notice. All writes here bypass the proxy, and all questions go through it. */
export function feedContract({ start, feed, isForced, isActiveDirectory, renamesSubtreesUnsafely, rounds }: Server) {
  const options = { changeFeed: isForced ? feed : ('auto' as const), pollInterval: 100 };
  const upstream = { 'change-feed': options.changeFeed, 'poll-interval': `${options.pollInterval}ms` };
  const groupClass = isActiveDirectory ? 'group' : 'groupOfNames';
  let directory: TestDirectory;
  let proxy: TestProxy;
  let proxyLink: Link;
  let direct: Client;
  let client: Client;

  const addUnit = (dn: string) => direct.add(dn, { objectClass: 'organizationalUnit', ou: dn.split(/[=,]/)[1] });
  const addPerson = async (cn: string, attributes = {}, parent = PEOPLE) => {
    await direct.add(personDn(cn, parent), { objectClass: 'inetOrgPerson', cn, sn: cn, ...attributes });
    return personDn(cn, parent);
  };
  const addStatic = async (cn: string, member: string[], parent = GROUPS) => {
    await direct.add(groupDn(cn, parent), { objectClass: groupClass, cn, member });
    return groupDn(cn, parent);
  };
  const addDynamic = (cn: keyof typeof URLS) =>
    direct.add(
      groupDn(cn),
      isActiveDirectory ? { objectClass: 'group', cn } : { objectClass: 'groupOfURLs', cn, memberURL: URLS[cn] },
    );
  const setDepartment = (dn: string, name: string) => direct.modify(dn, change('replace', 'departmentNumber', name));
  const renameSubtree = async (from: string, to: string) => {
    if (renamesSubtreesUnsafely) {
      proxyLink.hold('toServer');
      // For the searches that are under way.
      await sleep(500);
    }
    await direct.modifyDN(from, to).finally(() => proxyLink.release());
  };
  const declared = isActiveDirectory
    ? Object.entries(URLS).map(([name, url]) => ({ dn: groupDn(name), 'member-url': url }))
    : [];

  beforeAll(async () => {
    directory = await start();
    direct = await connect(directory.url, directory.admin);
    await addUnit(ELSEWHERE);
    await addDynamic('sales');
    await addDynamic('north');
  });
  afterAll(async () => {
    await direct?.unbind();
    await directory?.close();
  });

  function withProxy(memberBaseDn: string[]) {
    beforeAll(async () => {
      proxyLink = await startLink(directory);
      proxy = await startTestProxy(
        { ...directory, url: proxyLink.url },
        { upstream, groups: { declared, 'member-base-dn': memberBaseDn } },
      );
      client = await connect(proxy.url, directory.service);
    });
    afterAll(async () => {
      await client?.unbind();
      await proxy?.close();
      await proxyLink?.close();
    });
  }

  test(`follows by ${feed}, and tells of deletes and renames`, () =>
    expectToFollow(upstreamOf(directory), direct, feed, options));

  describe('with the default bases', () => {
    withProxy([]);

    test('a new person and a new group', async () => {
      const ann = await addPerson('ann', { departmentNumber: 'sales' });
      await expectGroups(client, ann, ['sales']);
      await addStatic('staff', [groupDn('sales')]);
      await expectGroups(client, ann, ['sales', 'staff']);
      expect(await membersOf(client, groupDn('staff'))).toEqual(['ann']);
      await direct.del(groupDn('staff'));
      await expectGroups(client, ann, ['sales']);
    });

    test('members added and removed', async () => {
      const [bob, cat] = [await addPerson('bob'), await addPerson('cat')];
      const team = await addStatic('team', [bob]);
      await expectGroups(client, bob, ['team']);
      await direct.modify(team, [change('add', 'member', cat), change('delete', 'member', bob)]);
      await expectGroups(client, cat, ['team']);
      expect(await groupsOf(client, bob)).toEqual([]);
    });

    test('each of several changes to one entry in quick succession', async () => {
      const dan = await addPerson('dan');
      for (let round = 0; round < 4; round++) {
        await setDepartment(dan, 'sales');
        await expectGroups(client, dan, ['sales']);
        await setDepartment(dan, 'other');
        await expectGroups(client, dan, []);
      }
    });

    test('a deleted person, and a new one of the same name', async () => {
      const eve = await addPerson('eve', { departmentNumber: 'sales' });
      const listed = async () =>
        (await valuesOf(client, groupDn('sales'), 'member')).join().toLowerCase().includes(eve);
      await addStatic('keys', [eve]);
      await expectGroups(client, eve, ['keys', 'sales']);
      await direct.del(eve);
      await eventually(async () => !(await listed()));
      await addPerson('eve', { departmentNumber: 'sales' });
      // Only Active Directory takes the deleted entry out of the static group.
      await expectGroups(client, eve, isActiveDirectory ? ['sales'] : ['keys', 'sales']);
    });

    test('a renamed person', async () => {
      const fay = await addPerson('fay', { departmentNumber: 'sales' });
      await addStatic('choir', [fay]);
      await expectGroups(client, fay, ['choir', 'sales']);
      await direct.modifyDN(fay, personDn('faye'));
      await expectGroups(client, personDn('faye'), isActiveDirectory ? ['choir', 'sales'] : ['sales']);
      expect((await valuesOf(client, groupDn('sales'), 'member')).join().toLowerCase()).not.toContain(fay);
    });

    test('a renamed subtree of people', async () => {
      const [south, north] = [`ou=south,${PEOPLE}`, `ou=north,${PEOPLE}`];
      await addUnit(south);
      await addUnit(`ou=deep,${south}`);
      const gus = await addPerson('gus', { departmentNumber: 'sales' }, `ou=deep,${south}`);
      await expectGroups(client, gus, ['sales']);
      await renameSubtree(south, north);
      await expectGroups(client, personDn('gus', `ou=deep,${north}`), ['north', 'sales']);
      await renameSubtree(north, south);
      await expectGroups(client, gus, ['sales']);
      expect(await valuesOf(client, groupDn('north'), 'member')).toEqual([]);
    });

    test('a renamed subtree of groups', async () => {
      const hal = await addPerson('hal');
      await addUnit(`ou=old,${GROUPS}`);
      await addStatic('app', [hal], `ou=old,${GROUPS}`);
      await expectGroups(client, hal, ['app']);
      await renameSubtree(`ou=old,${GROUPS}`, `ou=new,${GROUPS}`);
      await eventually(async () =>
        expect(await membersOf(client, groupDn('app', `ou=new,${GROUPS}`))).toEqual(['hal']),
      );
      expect((await valuesOf(client, hal, 'isMemberOf')).join().toLowerCase()).toBe(groupDn('app', `ou=new,${GROUPS}`));
    });

    test('an entry that becomes a group by moving under the base, and ceases to by leaving', async () => {
      const ida = await addPerson('ida');
      const outside = await addStatic('guests', [ida], ELSEWHERE);
      await direct.modifyDN(outside, groupDn('guests'));
      await expectGroups(client, ida, ['guests']);
      await direct.modifyDN(groupDn('guests'), outside);
      await expectGroups(client, ida, []);
    });

    // Active Directory cannot change the class of an entry to a group's.
    if (!isActiveDirectory) {
      test('an entry that becomes a group by gaining a class', async () => {
        const jon = await addPerson('jon', { uid: 'jon' });
        await direct.add(groupDn('role'), { objectClass: 'organizationalRole', cn: 'role' });
        const values = { objectClass: 'posixGroup', gidNumber: '100', memberUid: 'jon' };
        const changes = (operation) => Object.entries(values).map(([type, value]) => change(operation, type, value));
        await direct.modify(groupDn('role'), changes('add'));
        await expectGroups(client, jon, ['role']);
        await direct.modify(groupDn('role'), changes('delete'));
        await expectGroups(client, jon, []);
      });
    }

    test('a new URL on an attribute not used before', async () => {
      const kim = await addPerson('kim', { title: 'pilot', departmentNumber: 'sales' });
      await expectGroups(client, kim, ['sales']);
      await addDynamic('pilots');
      await expectGroups(client, kim, ['pilots', 'sales']);
      await direct.modify(kim, change('replace', 'title', 'cook'));
      await expectGroups(client, kim, ['sales']);
    });

    test('a burst of changes', async () => {
      const names = Array.from({ length: 60 }, (_, n) => `burst${n}`).sort();
      await addUnit(`ou=burst,${PEOPLE}`);
      for (const name of names) await addPerson(name, { departmentNumber: 'sales' }, `ou=burst,${PEOPLE}`);
      await eventually(async () =>
        expect(await membersOf(client, groupDn('sales'), `ou=burst,${PEOPLE}`)).toEqual(names),
      );
    });
  });

  describe('with members sought only among the people', () => {
    withProxy([PEOPLE]);

    test('a subtree that moves in and out', async () => {
      const [outside, inside] = [`ou=visitors,${ELSEWHERE}`, `ou=visitors,${PEOPLE}`];
      const listed = async () => (await valuesOf(client, groupDn('sales'), 'member')).join().includes('=lea,');
      await addUnit(outside);
      await addPerson('lea', { departmentNumber: 'sales' }, outside);
      await renameSubtree(outside, inside);
      await expectGroups(client, personDn('lea', inside), ['sales']);
      await eventually(listed);
      await renameSubtree(inside, outside);
      await eventually(async () => !(await listed()));
    });

    if (isActiveDirectory) {
      test('a static member from elsewhere that is renamed', async () => {
        const max = await addPerson('max', {}, ELSEWHERE);
        await addStatic('contractors', [max]);
        await expectGroups(client, max, ['contractors']);
        await direct.modifyDN(max, personDn('maxine', ELSEWHERE));
        await expectGroups(client, personDn('maxine', ELSEWHERE), ['contractors']);
      });
    }
  });

  test('a restart of the directory, with changes made meanwhile', async () => {
    const [ned, oli] = [await addPerson('ned', { departmentNumber: 'sales' }), await addPerson('oli')];
    const [crew, doomed] = [await addStatic('crew', [ned]), await addStatic('doomed', [ned])];
    const link = forThisTest(await startLink(directory));
    const { url } = forThisTest(
      await startTestProxy(directory, { upstream: { ...upstream, url: link.url }, groups: { declared } }),
    );
    const expectAnew = (dn: string, names: string[]) => expectGroupsAt(url, directory, dn, names);
    await expectAnew(ned, ['crew', 'doomed', 'sales']);
    link.refuse();
    await directory.restart();
    await direct.bind(directory.admin.dn, directory.admin.password);
    await direct.modify(crew, change('replace', 'member', oli));
    await direct.del(doomed);
    await link.accept();
    await expectAnew(oli, ['crew']);
    await expectAnew(ned, ['sales']);
    await setDepartment(ned, 'other');
    await expectAnew(ned, []);
  });

  test('random writes, some of them during a load', () =>
    expectToSurviveChurn(directory, options, { groupClass, movesSubtrees: !renamesSubtreesUnsafely, rounds }));
}
