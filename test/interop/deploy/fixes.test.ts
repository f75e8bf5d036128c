import { expect, onTestFinished, test } from 'vitest';
import { cli, dynamicGroup, peopleUrl, person, personEntry, settingsFile, staticGroup } from '../../cli/setup.ts';
import { startStockSlapd } from '../../cli/stock-slapd.ts';
import { PEOPLE, SERVICE, SUFFIX } from '../../support/directory.ts';
import { ldapadd, ldapmodify, ldapsearch, mustSucceed } from '../../support/ldap-tools.ts';
import { startApacheDs } from '../../support/servers/apacheds.ts';
import { startDirsrv } from '../../support/servers/dirsrv.ts';
import { startLldap } from '../../support/servers/lldap.ts';
import { eventually } from '../../support/wait.ts';
import { manyPeople } from '../../upstream/setup.ts';

const TEAM = personEntry('ann', { userPassword: 'pw', manager: person('bob') }) + staticGroup('team', person('ann'));
const INTEGRITY = { 'referential-integrity': { enabled: true, 'attribute-type': ['member', 'manager'] } };

async function problems(config: string) {
  const { findings } = JSON.parse((await cli('check', '-c', config, '--format', 'json')).stdout);
  return findings
    .filter(({ level, ldif }) => level !== 'ok' || ldif)
    .map(({ topic, message }) => `${topic}: ${message}`);
}

const fixes = async (config: string) => (await cli('check', '-c', config, '--format', 'ldif')).stdout;

function closed<T extends { close(): unknown }>(server: T) {
  onTestFinished(async () => void (await server.close()));
  return server;
}

test('one LDIF makes a large stock OpenLDAP pass', async () => {
  const slapd = closed(await startStockSlapd({ ldif: TEAM + manyPeople(30_000) }));
  const config = settingsFile(slapd, INTEGRITY);
  const ldif = await fixes(config);
  for (const part of ['olcLimits', 'olcAccess', 'syncprov', 'olcDbIndex: entryUUID', 'groupOfURLs']) {
    expect(ldif).toContain(part);
  }
  await mustSucceed(slapd.configure(ldif));
  await eventually(async () => expect(await problems(config)).toEqual([]), { timeout: 200_000 });

  await mustSucceed(ldapadd(slapd.url, [], { as: slapd.admin, input: dynamicGroup('p', peopleUrl('(uid=p7)')) }));
  await slapd.restart();
  expect((await cli('members', 'p', '-c', config)).stdout).toBe(`${person('p7')}\n`);
  expect(await problems(config)).toEqual([]);
});

test('a server with no access rules, and a monitor database first, stays readable once it has the fixes', async () => {
  const slapd = closed(await startStockSlapd({ ldif: TEAM + personEntry('bob'), access: [], monitor: true }));
  const config = settingsFile(slapd, INTEGRITY);
  await mustSucceed(slapd.configure(await fixes(config)));
  expect(await problems(config)).toEqual([]);
  expect(await mustSucceed(ldapsearch(slapd.url, ['-b', PEOPLE, '(uid=bob)']))).toContain('uid: bob');
});

test('the LDIF gives an ordinary account of 389 DS what it needs', async () => {
  const account = { dn: `cn=ordinary,${SUFFIX}`, password: 'pw' };
  const ldif = `dn: ${account.dn}\nobjectClass: person\ncn: ordinary\nsn: o\nuserPassword: pw\n\n${TEAM}${manyPeople(6000)}${dynamicGroup('p', peopleUrl('(uid=p7)'))}`;
  const dirsrv = closed(await startDirsrv({ ldif, access: [], sizeLimit: 2000 }));
  const config = settingsFile({ ...dirsrv, service: account }, INTEGRITY);
  expect((await problems(config)).join()).toMatch(/access: .*hidden/);
  const input = await fixes(config);
  for (const part of ['nsSizeLimit: -1', 'allow (write)', 'cn=manager,cn=index']) expect(input).toContain(part);
  await mustSucceed(ldapmodify(dirsrv.url, [], { as: dirsrv.admin, input }));
  await eventually(async () => expect(await problems(config)).toEqual([]));
  const secrets = await ldapsearch(dirsrv.url, ['-b', SERVICE.dn, 'userPassword', 'cn'], { as: account });
  expect(secrets.stdout).toBe(`dn: ${SERVICE.dn}\ncn: proxy\n\n`);
});

test('ApacheDS as shipped has no errors', async () => {
  const { code, stdout } = await cli(
    'check',
    '-c',
    settingsFile(closed(await startApacheDs({ ldif: TEAM })), INTEGRITY),
  );
  expect(stdout).toContain('(apacheds)');
  expect(stdout).not.toMatch(/^ {2}(error|warning +(?!indexes))/m);
  expect(code).toBe(0);
});

test('lldap has no problems', async () => {
  const lldap = closed(await startLldap({ users: { ann: {} }, groups: { team: ['ann'] } }));
  expect(await problems(settingsFile(lldap))).toEqual([]);
});
