import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { findSelfLoops } from '../../src/app/self-loop.ts';
import { VIRTUAL_GROUPS } from '../../src/cli/check/fixes/definitions.ts';
import { PEOPLE, SERVICE, SUFFIX } from '../support/directory.ts';
import { ldapadd, ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { startReplicas } from '../support/servers/replicas.ts';
import { manyPeople } from '../upstream/setup.ts';
import {
  cli,
  dynamicGroup,
  entry,
  group,
  peopleUrl,
  person,
  personEntry,
  scratchFile,
  settingsFile,
  staticGroup,
} from './setup.ts';
import { startStockSlapd } from './stock-slapd.ts';

test('the LDIF gives the service account of a closed stock server all it needs, and nobody else anything', async () => {
  const account = { dn: `cn=Proxy\\, \\"the\\" \\\\ one,${SUFFIX}`, password: 'pw' };
  const ldif =
    entry(account.dn, { objectClass: 'person', cn: 'Proxy, "the" \\ one', sn: 'x', userPassword: 'pw' }) +
    personEntry('ann', { userPassword: 'pw' }) +
    staticGroup('team', person('ann'));
  const slapd = await startStockSlapd({ ldif, access: ['to attrs=userPassword by anonymous auth'] });
  onTestFinished(() => slapd.close());
  const config = settingsFile({ ...slapd, service: account }, { 'referential-integrity': { enabled: true } });

  const fixes = await cli('check', '-c', config, '--format', 'ldif');
  expect(fixes.code).toBe(1);
  await mustSucceed(slapd.configure(fixes.stdout));
  await mustSucceed(ldapadd(slapd.url, [], { as: slapd.admin, input: dynamicGroup('all', peopleUrl('(uid=*)')) }));
  const report = JSON.parse((await cli('check', '-c', config, '--format', 'json')).stdout);
  expect(report.findings.filter(({ level, ldif }) => level !== 'ok' || ldif)).toEqual([]);
  expect(report).toMatchObject({ ok: true, errors: 0, warnings: 0 });
  expect(report.findings.map(({ message }) => message)).toContain(`may write memberURL of ${group('all')}`);
  expect(report.findings).toContainEqual({ server: slapd.url, level: 'ok', topic: 'change feed', message: 'syncrepl' });

  const read = async (as) =>
    (await ldapsearch(slapd.url, ['-b', PEOPLE, '(uid=ann)', 'uid', 'userPassword'], { as })).stdout;
  expect([await read(account), await read(SERVICE)]).toEqual([`dn: ${person('ann')}\nuid: ann\n\n`, '']);
});

test('the size limit is lifted before the directory outgrows it, but never for anonymous', async () => {
  const slapd = await startStockSlapd({ ldif: personEntry('ann') + staticGroup('team', person('ann')) });
  onTestFinished(() => slapd.close());
  const anonymous = { upstream: { 'bind-dn': undefined, password: undefined } };
  const [named, unnamed] = await Promise.all(
    [{}, anonymous].map(async (more) => (await cli('check', '-c', settingsFile(slapd, more), '-f', 'ldif')).stdout),
  );
  expect(unnamed).not.toContain('olcLimits');
  await mustSucceed(slapd.configure(named));

  await mustSucceed(ldapadd(slapd.url, [], { as: slapd.admin, input: manyPeople(600) }));
  const [lifted, limited] = await Promise.all(
    [{}, anonymous].map(async (more) => (await cli('check', '-c', settingsFile(slapd, more), '-f', 'ldif')).stdout),
  );
  expect(lifted).toContain('There is nothing to apply.');
  expect(limited).toMatch(/error: load: .*size limit.*\n.*not fixed below: make an account/);
});

test('a read-only replica is an error only as the first server', async () => {
  const ldif = personEntry('ann') + staticGroup('team', person('ann'));
  const { first, second, close } = await startReplicas({ role: 'consumer', ldif });
  onTestFinished(close);
  const check = (...url: string[]) =>
    cli('check', '-c', settingsFile(first, { upstream: { url }, 'referential-integrity': { enabled: true } }));
  const [standby, preferred] = await Promise.all([check(first.url, second.url), check(second.url, first.url)]);
  expect([standby.code, standby.stdout]).toEqual([0, expect.stringMatching(/ok +access: read-only/)]);
  expect([preferred.code, preferred.stdout]).toEqual([1, expect.stringMatching(/error +access: clean-up of member/)]);
});

test('a bad file is reported as JSON too', async () => {
  const { code, stdout } = await cli('check', '-c', scratchFile('upstream: {}\n'), '--format', 'json');
  expect([code, JSON.parse(stdout)]).toMatchObject([1, { ok: false, errors: 2 }]);
});

test('an upstream that is the proxy itself is an error, also offline', async () => {
  const file = scratchFile('upstream: {url: "ldap://localhost:1389"}\ngroups: {base-dn: dc=x}\n');
  const { code, stdout } = await cli('check', '--offline', '-c', file);
  expect([code, stdout]).toEqual([1, expect.stringContaining('is the proxy itself')]);
});

test.each([
  ['ldap://127.0.0.1:1389', 'ldap://127.0.0.1:1389', true],
  ['ldap://0.0.0.0:389', 'ldap://127.0.0.2', true],
  ['ldaps://[::]:636', 'ldaps://[::1]', true],
  ['ldap://proxy.example:1389', 'ldap://PROXY.example:1389', true],
  ['ldap://127.0.0.1:389', 'ldap://127.0.0.2', false],
  ['ldap://0.0.0.0:389', 'ldap://directory.example', false],
  ['ldap://127.0.0.1:1389', 'ldap://127.0.0.1', false],
])('listening on %s, %s is the proxy itself: %s', async (listen, url, isLoop) => {
  expect((await findSelfLoops({ listen: [listen], upstream: { url: [url] } }, false)).length).toBe(Number(isLoop));
});

test('the definitions in the LDIF are those of deploy/schema/', () => {
  const shipped = readFileSync('deploy/schema/389ds.ldif', 'utf8')
    .replace(/\n +DESC .*/g, '')
    .replace(/\n /g, '');
  expect(shipped.match(/\( \d.*/g)).toEqual(Object.values(VIRTUAL_GROUPS).flat());
});
