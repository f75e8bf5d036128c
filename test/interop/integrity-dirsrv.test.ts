import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { dynamic, group, PERSON, person, uniqueNames, virtual } from '../integrity/entries.ts';
import { type Dialect, fixture, integrityScenarios } from '../integrity/scenarios.ts';
import type { TestDirectory } from '../support/directory.ts';
import { startDirsrv } from '../support/servers/dirsrv.ts';

const DIALECT: Dialect = { person: PERSON, groupClass: 'groupOfNames', needsMember: false };

const OWN_PLUG_IN = `dn: cn=referential integrity postoperation,cn=plugins,cn=config
changetype: modify
replace: nsslapd-pluginEnabled
nsslapd-pluginEnabled: on
`;

describe('389 Directory Server', () => {
  let directory: TestDirectory;
  beforeAll(async () => {
    directory = await startDirsrv();
    return () => directory.close();
  });

  integrityScenarios(() => directory, DIALECT);

  test('UID suffixes, targets and URLs follow', async () => {
    const { site, home, ann, bob, team, stored, start } = await fixture(directory, DIALECT);
    const [unique, mirror, selected] = [group('unique'), group('mirror'), group('selected')];
    await site.add(
      uniqueNames(unique, `${ann}#'01'B`, `${bob}#'1'B`) +
        virtual(mirror, team) +
        dynamic(selected, `ldap:///${bob}??base?(sn=x)`),
    );
    const { client } = await start();
    await client.del(ann);
    await client.modifyDN(bob, 'cn=rob');
    await client.modifyDN(team, 'cn=crew');
    expect(await site.stored(unique, 'uniqueMember')).toEqual([`${person('rob', home)}#'1'B`]);
    expect(await stored(mirror, 'ds-target-group-dn')).toEqual([group('crew')]);
    expect(await site.stored(selected, 'memberURL')).toEqual([`ldap:///${person('rob', home)}??base?(sn=x)`]);
    await expect(client.del(group('crew'))).rejects.toMatchObject({ code: 19 });
  });
});

test("389 Directory Server's own plug-in may do the same work", async () => {
  const directory = await startDirsrv({ config: OWN_PLUG_IN });
  onTestFinished(() => directory.close());
  const { site, home, ann, bob, team, stored, start } = await fixture(directory, DIALECT);
  const { client } = await start();
  await client.del(ann);
  await client.modifyDN(bob, 'cn=rob');
  expect(await stored(team)).toEqual([person('rob', home)]);
  expect(await site.pending()).toEqual([]);
});
