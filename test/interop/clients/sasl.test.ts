import { beforeAll, describe, expect, test } from 'vitest';
import { PEOPLE } from '../../support/directory.ts';
import { ldapsearch, ldapwhoami, mustSucceed } from '../../support/ldap-tools.ts';
import { ensurePackages } from '../../support/packages.ts';
import { admittedBy, group, MEMBERS, passwordOf, person, useCompany } from './company.ts';

beforeAll(() => ensurePackages('libsasl2-modules'));
const company = useCompany({
  globalConfig: `sasl-host 127.0.0.1\nauthz-regexp "^uid=([^,]+),.*cn=auth$" "${person('$1')}"`,
  // Nobody can read the groups, so only a proved identity learns of its own.
  access: ['to attrs=userPassword by anonymous auth', `to dn.subtree="${PEOPLE}" by users read by * auth`],
});

function sasl(mechanism, uid, { password = passwordOf(uid), properties = 'maxssf=0' } = {}) {
  return ['-Q', '-N', '-Y', mechanism, '-O', properties, '-U', uid, '-w', password];
}

describe.for(['SCRAM-SHA-256', 'DIGEST-MD5'])('%s', (mechanism) => {
  test('without the proxy, ldapwhoami names the person', async () => {
    const stdout = await mustSucceed(ldapwhoami(company.directory.url, sasl(mechanism, 'nested')));
    expect(stdout).toBe(`dn:${person('nested')}\n`);
  });

  test('ldapwhoami names the person, and a wrong password is refused', async () => {
    const url = await company.proxy();
    expect(await mustSucceed(ldapwhoami(url, sasl(mechanism, 'nested')))).toBe(`dn:${person('nested')}\n`);
    expect((await ldapwhoami(url, sasl(mechanism, 'nested', { password: 'wrong' }))).code).toBe(49);
  });

  test('people find themselves in their own group', async () => {
    const url = await company.proxy();
    const admitted = await admittedBy(async (uid) => {
      const query = ['-b', PEOPLE, `(&(uid=${uid})(isMemberOf=${group('staff')}))`, '1.1'];
      return (await mustSucceed(ldapsearch(url, [...sasl(mechanism, uid), ...query]))).includes(person(uid));
    });
    expect(admitted).toEqual(MEMBERS);
  });
});

test('a security layer, which the directory accepts, ends the connection to the proxy', async () => {
  const args = sasl('DIGEST-MD5', 'nested', { properties: 'minssf=1' });
  expect((await ldapwhoami(company.directory.url, args)).code).toBe(0);
  const { code, stdout } = await ldapwhoami(await company.proxy(), args);
  expect(code).not.toBe(0);
  expect(stdout).not.toContain(person('nested'));
});
