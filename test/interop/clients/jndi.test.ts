import { fileURLToPath } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { ensurePackages } from '../../support/packages.ts';
import { mustRun } from '../../support/processes.ts';
import { EVERYONE, group, MEMBERS, passwordOf, person, useCompany } from './company.ts';

const PROGRAM = fileURLToPath(new URL('JndiLogin.java', import.meta.url));

const company = useCompany();
beforeAll(() => ensurePackages('default-jdk-headless'));

async function admitted(url, name) {
  const logins = EVERYONE.flatMap((uid) => [person(uid), passwordOf(uid)]);
  const lines = (await mustRun('java', [PROGRAM, url, group(name), ...logins])).split('\n');
  const by = (way) => EVERYONE.filter((_, index) => JSON.parse(lines[index])[way]);
  return { value: by(0), filter: by(1), compare: by(2) };
}

test('without the proxy, JNDI sees only stored members', async () => {
  expect(await admitted(company.directory.url, 'staff')).toEqual({ value: [], filter: [], compare: ['stored'] });
});

test('JNDI, which sends ManageDsaIT, sees the members of a dynamic group', async () => {
  const only = ['selected'];
  expect(await admitted(await company.proxy(), 'engineers')).toEqual({ value: only, filter: only, compare: only });
});

test('memberOf follows nesting with default settings, and member does not', async () => {
  const expected = { value: MEMBERS, filter: MEMBERS, compare: ['stored'] };
  expect(await admitted(await company.proxy(), 'staff')).toEqual(expected);
});

test('member follows nesting with nested-member-filter', async () => {
  expect((await admitted(await company.proxy({ 'nested-member-filter': true }), 'staff')).compare).toEqual(MEMBERS);
});
