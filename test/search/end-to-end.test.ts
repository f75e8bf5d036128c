import { expect, test } from 'vitest';
import { COMPANY, group, ownDirectory, person } from '../support/company.ts';
import { ldapcompare, ldapdelete, ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { SUFFIX } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';

const linesOf = (text: string) => text.trim().split('\n').sort();

test("OpenLDAP's own tools see nested, dynamic and virtual groups, and a delete cleans up", async () => {
  const { slapd, proxy } = await ownDirectory({ ldif: COMPANY });
  const { url } = await proxy({ referentialIntegrity: { enabled: true } });
  const search = (at: string, ...args: string[]) => mustSucceed(ldapsearch(at, ['-b', SUFFIX, ...args]));

  expect(linesOf(await search(url, '(uid=ann)', 'isMemberOf'))).toEqual([
    `dn: ${person('ann')}`,
    ...['engineers', 'mirror', 'staff'].map((cn) => `isMemberOf: ${group(cn)}`),
  ]);
  expect(await search(url, `(&(uid=ann)(isMemberOf=${group('staff')}))`, '1.1')).toBe(`dn: ${person('ann')}\n\n`);
  expect(await search(url, `(&(uid=dee)(isMemberOf=${group('staff')}))`, '1.1')).toBe('');
  expect((await ldapcompare(url, [person('ann'), `memberOf:${group('staff')}`])).code).toBe(6);
  expect((await ldapcompare(url, [group('mirror'), `member:${person('ann')}`])).code).toBe(6);
  expect((await ldapcompare(url, [group('mirror'), `member:${person('bob')}`])).code).toBe(5);

  await mustSucceed(ldapdelete(url, [person('bob')], { as: slapd.service }));
  expect(linesOf(await search(slapd.url, '(cn=staff)', 'member'))).toEqual([
    `dn: ${group('staff')}`,
    `member: ${group('engineers')}`,
    `member: ${group('team')}`,
  ]);
});

test('without a graph, computed requests get 52 and the relay goes on', async () => {
  const { slapd, proxy } = await ownDirectory({ ldif: COMPANY });
  const { url, adminUrl } = await proxy({ upstream: { password: 'wrong' } }, { ready: false });
  const search = (...args: string[]) => ldapsearch(url, ['-b', SUFFIX, ...args]);
  await eventually(async () => expect((await search('(uid=ann)', 'isMemberOf')).stderr).toMatch(/refused the bind/));

  for (const args of [
    ['(uid=ann)', '+'],
    [`(memberOf=${group('staff')})`],
    [`(member=${person('ann')})`],
    ['(cn=mirror)', 'member'],
  ]) {
    expect(await search(...args), args.join(' ')).toMatchObject({ code: 52, stdout: '' });
  }
  expect((await ldapcompare(url, [group('mirror'), `member:${person('ann')}`])).code).toBe(52);
  expect(await search('(cn=mirror)')).toMatchObject({ code: 52, stdout: '' });
  for (const filter of ['(uid=ann)', '(cn=team)']) {
    expect(await search(filter)).toEqual(await ldapsearch(slapd.url, ['-b', SUFFIX, filter]));
  }
  expect((await ldapsearch(url, ['-b', '', '-s', 'base', '+'])).code).toBe(0);
  expect((await fetch(`${adminUrl}/readyz`)).status).toBe(503);
  expect((await fetch(`${adminUrl}/livez`)).status).toBe(200);
});
