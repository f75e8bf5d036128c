import { fileURLToPath } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { GROUPS, PEOPLE } from '../../support/directory.ts';
import { ensurePackages } from '../../support/packages.ts';
import { run } from '../../support/processes.ts';
import { EVERYONE, group, passwordOf, useCompany } from './company.ts';

const PROGRAM = fileURLToPath(new URL('django_login.py', import.meta.url));
const ALL_STAFF = { stored: ['staff'], nested: ['staff', 'team'], selected: ['engineers', 'staff'] };

const company = useCompany();
beforeAll(() => ensurePackages('python3-django-auth-ldap'));

async function admitted(url, name, groupType = 'GroupOfNamesType') {
  const logins = EVERYONE.map((uid) => [uid, passwordOf(uid)]);
  const site = { url, people: PEOPLE, groups: GROUPS, required: group(name), groupType, logins };
  const { code, stdout, stderr } = await run('/usr/bin/python3', [PROGRAM], { input: JSON.stringify(site) });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

test('without the proxy, django-auth-ldap sees only stored members', async () => {
  expect(await admitted(company.directory.url, 'staff')).toEqual({ stored: ['staff'] });
});

test('AUTH_LDAP_REQUIRE_GROUP admits the members of a dynamic group', async () => {
  expect(await admitted(await company.proxy(), 'engineers')).toEqual({ selected: ['engineers'] });
});

test('GroupOfNamesType follows nesting with nested-member-filter', async () => {
  expect(await admitted(await company.proxy({ 'nested-member-filter': true }), 'staff')).toEqual(ALL_STAFF);
});

test('NestedGroupOfNamesType walks up from a dynamic group with default settings', async () => {
  expect(await admitted(await company.proxy(), 'staff', 'NestedGroupOfNamesType')).toEqual(ALL_STAFF);
});
