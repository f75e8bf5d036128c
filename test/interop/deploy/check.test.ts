import { expect, onTestFinished, test } from 'vitest';
import { cli, entry, group, person, personEntry, settingsFile, staticGroup } from '../../cli/setup.ts';
import { PEOPLE } from '../../support/directory.ts';
import { startDirsrv } from '../../support/servers/dirsrv.ts';
import { sambaUser, startSamba } from '../../support/servers/samba.ts';

const sambaLdif = sambaUser('ann', 'pw') + entry(group('staff'), { objectClass: 'group', member: `cn=ann,${PEOPLE}` });

test.for([
  [
    '389ds',
    person('ann'),
    () => startDirsrv({ ldif: personEntry('ann', { userPassword: 'pw' }) + staticGroup('staff', person('ann')) }),
  ],
  ['active-directory', 'ann@example.com', () => startSamba({ ldif: sambaLdif })],
] as const)('check, explain and members work on %s', async ([product, dn, start]) => {
  const directory = await start();
  onTestFinished(() => directory.close());
  const integrity = { 'referential-integrity': { enabled: true, 'attribute-type': 'member' } };
  const config = settingsFile(directory, integrity);
  const { code, stdout } = await cli('check', '-c', config);
  expect(stdout).toContain(`(${product})`);
  expect(stdout).toMatch(/ok +access: may write member/);
  expect(stdout).toMatch(/ok +change feed/);
  expect(code, stdout).toBe(0);
  const powerless = await cli(
    'check',
    '-c',
    settingsFile({ ...directory, service: { dn, password: 'pw' } }, integrity),
  );
  expect(powerless.stdout).toMatch(/error +access: clean-up of member .*\n +fix: .*write member/);
  expect((await cli('explain', 'ann', 'staff', '-c', config)).stdout).toMatch(/^\w+=ann,\S+ is a member of cn=staff/i);
  expect((await cli('members', 'staff', '-c', config)).stdout).toMatch(/^\w+=ann,\S+\n$/);
});
