import { expect, onTestFinished, test } from 'vitest';
import { entry, group, person, personEntry, staticGroup } from '../../cli/setup.ts';
import { startStockSlapd } from '../../cli/stock-slapd.ts';
import { PEOPLE } from '../../support/directory.ts';
import { run, scratchFolder } from '../../support/processes.ts';
import { CLI } from '../../support/proxy.ts';
import { startApacheDs } from '../../support/servers/apacheds.ts';
import { startDirsrv } from '../../support/servers/dirsrv.ts';
import { sambaUser, startSamba } from '../../support/servers/samba.ts';

const ldif = personEntry('ann') + staticGroup('team', person('ann'));
const sambaLdif = sambaUser('ann', 'pw') + entry(group('team'), { objectClass: 'group', member: `cn=ann,${PEOPLE}` });

test.for([
  ['OpenLDAP', () => startStockSlapd({ ldif }), true],
  ['389 Directory Server', () => startDirsrv({ ldif }), true],
  ['ApacheDS', () => startApacheDs({ ldif }), true],
  ['Active Directory', () => startSamba({ ldif: sambaLdif }), false],
] as const)('after init, check and members work on %s', async ([product, start, servesAnonymous]) => {
  const directory = await start();
  onTestFinished(() => directory.close());
  const ways = [['--bind-dn', directory.service.dn], [], ...('ldapiUrl' in directory ? [['--sasl-external']] : [])];
  for (const way of ways) {
    const options = { cwd: scratchFolder('init').path, env: { LDAP_PASSWORD: directory.service.password } };
    const command = (...args: string[]) => run(process.execPath, [CLI, ...args], options);
    const init = await command('init', way[0] === '--sasl-external' ? directory.ldapiUrl : directory.url, ...way);
    if (way.length === 0 && !servesAnonymous) {
      expect([init.code, init.stderr]).toEqual([1, expect.stringContaining('--bind-dn')]);
      continue;
    }
    expect(init.stdout, init.stderr).toContain(`Found ${product}, with`);
    const check = await command('check');
    expect(check.code, check.stdout).toBe(0);
    expect((await command('members', 'team')).stdout).toMatch(/^\w+=ann,\S+\n$/);
  }
});
