import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { PEOPLE } from '../../support/directory.ts';
import { ensurePackages } from '../../support/packages.ts';
import { freePort, isListening } from '../../support/ports.ts';
import { scratchFolder, startDaemon } from '../../support/processes.ts';
import { admittedBy, group, MEMBERS, passwordOf, useCompany } from './company.ts';

const MODULES = 'mpm_event authn_core authz_core authz_user auth_basic ldap authnz_ldap'.split(' ');

const company = useCompany();
beforeAll(() => ensurePackages('apache2-bin', 'libaprutil1-ldap'));

async function admitted(url, requirement) {
  const scratch = scratchFolder('httpd');
  const port = await freePort();
  chmodSync(scratch.path, 0o755);
  writeFileSync(join(scratch.path, 'page'), 'welcome');
  writeFileSync(
    join(scratch.path, 'httpd.conf'),
    `${MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
ServerName localhost
Listen 127.0.0.1:${port}
User nobody
Group nogroup
PidFile pid
DefaultRuntimeDir .
ErrorLog "|/bin/cat"
DocumentRoot .
<Location "/">
  AuthType Basic
  AuthName "Staff"
  AuthBasicProvider ldap
  AuthLDAPURL "${url}/${PEOPLE}?uid"
  AuthLDAPMaxSubGroupDepth 0
  Require ${requirement}
</Location>
`,
  );
  const args = ['-d', scratch.path, '-f', 'httpd.conf', '-D', 'FOREGROUND'];
  const httpd = await startDaemon('/usr/sbin/apache2', args, () => isListening(port));
  onTestFinished(async () => {
    await httpd.stop('SIGKILL');
    scratch.remove();
  });
  return admittedBy(async (uid) => {
    const headers = { authorization: `Basic ${btoa(`${uid}:${passwordOf(uid)}`)}` };
    const response = await fetch(`http://127.0.0.1:${port}/page`, { headers });
    expect([200, 401], httpd.output()).toContain(response.status);
    return (await response.text()) === 'welcome';
  });
}

test('without the proxy, Require ldap-group sees only stored members', async () => {
  expect(await admitted(company.directory.url, `ldap-group ${group('staff')}`)).toEqual(['stored']);
});

test('Require ldap-group admits the members of a dynamic group', async () => {
  expect(await admitted(await company.proxy(), `ldap-group ${group('engineers')}`)).toEqual(['selected']);
});

test('Require ldap-group follows nesting with nested-member-filter', async () => {
  const url = await company.proxy({ 'nested-member-filter': true });
  expect(await admitted(url, `ldap-group ${group('staff')}`)).toEqual(MEMBERS);
});

test('Require ldap-filter on memberOf follows nesting with default settings', async () => {
  expect(await admitted(await company.proxy(), `ldap-filter memberOf=${group('staff')}`)).toEqual(MEMBERS);
});
