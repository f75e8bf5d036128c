import { expect, test } from 'vitest';
import { change, resultOf, valuesOf } from '../support/client.ts';
import { GROUPS, type TestDirectory } from '../support/directory.ts';
import { eventually } from '../support/wait.ts';
import { type Attributes, group, ldif, PLACEHOLDER, person, unit, units } from './entries.ts';
import { audit, CHECKED, DEFERRED, type IntegritySettings, Site } from './site.ts';

/** How one kind of server wants its entries. */
export interface Dialect {
  person: Attributes;
  groupClass: string;
  /** Whether a group must have a member. */
  needsMember: boolean;
}

let fixtures = 0;

/** Two people in a unit of their own, and a group of both. Servers that are slow to start are shared by tests. */
export async function fixture(directory: TestDirectory, dialect: Dialect) {
  const site = await Site.at(directory);
  const home = unit(`case${++fixtures}`);
  const [ann, bob, team] = [person('ann', home), person('bob', home), group(`team${fixtures}`, GROUPS)];
  await site.add(
    units(home) +
      ldif(ann, dialect.person) +
      ldif(bob, { ...dialect.person, seeAlso: ann }) +
      ldif(team, { objectClass: dialect.groupClass, member: [ann, bob] }),
  );
  return {
    site,
    home,
    ann,
    bob,
    team,
    /** In lower case, since servers spell DNs their own way. */
    stored: async (dn: string, attribute?: string) => lowered(await site.stored(dn, attribute)),
    start: (settings?: IntegritySettings) =>
      site.startProxy({ ...MAINTAINED, ...settings }, { upstream: { 'poll-interval': '200ms' } }),
  };
}

const MAINTAINED = { 'attribute-type': ['member', 'uniqueMember', 'seeAlso'] };

export const lowered = (dns: string[]) => dns.map((dn) => dn.toLowerCase()).sort();

/** What must hold on every server. */
export function integrityScenarios(directory: () => TestDirectory, dialect: Dialect) {
  const setUp = () => fixture(directory(), dialect);

  test('a delete removes references, down to the last member', async () => {
    const { site, ann, bob, team, stored, start } = await setUp();
    const { client } = await start();
    await client.del(ann.toUpperCase());
    expect(await stored(team)).toEqual([bob]);
    expect(await stored(bob, 'seeAlso')).toEqual([]);
    await client.add(ann, dialect.person);
    expect(await valuesOf(client, ann, 'isMemberOf')).toEqual([]);
    await client.del(bob);
    expect(await stored(team)).toEqual(dialect.needsMember ? [PLACEHOLDER] : []);
    expect(await site.pending()).toEqual([]);
  });

  test('renames, a change of case and a subtree move rewrite references', async () => {
    const { site, home, ann, team, stored, start } = await setUp();
    const { client } = await start();
    const moved = home.replace('case', 'moved');
    await client.modifyDN(ann, 'cn=anne');
    await client.modifyDN(person('anne', home), 'cn=ANNE');
    await client.modifyDN(home, moved);
    expect(await stored(team)).toEqual([person('anne', moved), person('bob', moved)]);
    expect(await stored(person('bob', moved), 'seeAlso')).toEqual([person('anne', moved)]);
    expect(lowered(await valuesOf(client, person('anne', moved), 'isMemberOf'))).toEqual([team]);
    expect(await site.pending()).toEqual([]);
  });

  test('in the background, a DN that is used again inherits nothing', async () => {
    const { home, ann, bob, team, stored, start } = await setUp();
    const { client, proxy } = await start(DEFERRED);
    await client.modifyDN(ann, 'cn=anne');
    await client.del(bob);
    for (const dn of [ann, bob]) await client.add(dn, dialect.person);
    await proxy.close();
    expect(await stored(team)).toEqual([person('anne', home)]);
  });

  test('check-references and on-delete: refuse give 19', async () => {
    const { home, ann, bob, team, stored, start } = await setUp();
    const { client } = await start({ ...CHECKED, 'on-delete': 'refuse' });
    expect(await resultOf(client.modify(team, change('add', 'member', person('ghost', home))))).toBe(19);
    expect(await resultOf(client.del(bob))).toBe(19);
    await client.modify(team, change('add', 'member', team));
    await client.modify(team, change('replace', 'member', ann));
    await client.del(bob);
    expect(await stored(team)).toEqual([ann]);
  });

  test('a crash after the commit is recovered by the unique ID', async () => {
    const { site, home, ann, bob, team, stored, start } = await setUp();
    const { client, proxy } = await site.spawnProxy(MAINTAINED);
    const lost = site.link.next('modDNResponse', 'drop');
    client.modifyDN(ann, 'cn=anne').catch(() => {});
    await lost;
    await proxy.kill();
    expect(await site.pending()).toMatchObject([{ id: expect.stringMatching(/^[\da-f]{32}$/) }]);
    await site.direct.modifyDN(person('anne', home), 'cn=annie');
    await start();
    await site.settled();
    expect(await stored(team)).toEqual([person('annie', home), bob]);
  });

  test('outside changes are repaired', async () => {
    const { site, home, ann, bob, team, stored, start } = await setUp();
    await start({ 'repair-external-changes': true });
    await site.direct.del(ann);
    await site.direct.modifyDN(bob, 'cn=rob');
    await eventually(async () => {
      expect(await stored(team)).toEqual([person('rob', home)]);
      expect(await stored(person('rob', home), 'seeAlso')).toEqual([]);
    });
  });

  test('audit finds and fixes what an outside delete left', async () => {
    const { site, ann, bob, team, stored } = await setUp();
    await site.direct.del(ann);
    expect(await audit(site, [], MAINTAINED)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/^dangling: cn=bob.*seeAlso/im),
    });
    expect(await audit(site, ['--fix'], MAINTAINED)).toMatchObject({ code: 0 });
    expect(await stored(team)).toEqual([bob]);
    expect(await stored(bob, 'seeAlso')).toEqual([]);
  });
}
