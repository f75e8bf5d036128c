import { expect, test } from 'vitest';
import { change, valuesOf } from '../support/client.ts';
import { COMPANY, group, namesOf, ownDirectory, peopleWhere, person } from '../support/company.ts';
import { GROUPS, PEOPLE } from '../support/slapd.ts';

test('each write through the proxy shows on the next read of another connection, with no feed to help', async () => {
  const site = await ownDirectory({ ldif: COMPANY });
  const { url } = await site.proxy({ upstream: { pollInterval: '1h', maxStaleness: '4h' } });
  const [writer, reader] = [await site.clientOf(url, site.slapd.service), await site.clientOf(url)];
  const groupsOf = async (dn: string) => namesOf(await valuesOf(reader, dn, 'isMemberOf')).join(' ');
  const dee = person('dee');

  await writer.modify(dee, change('replace', 'departmentNumber', 'engineering'));
  expect(await groupsOf(dee)).toBe('engineers mirror staff');
  await writer.modify(group('engineers'), change('replace', 'memberURL', peopleWhere('(mail=*@example.com)')));
  expect(await groupsOf(dee)).toBe('');
  await writer.modify(dee, change('add', 'mail', 'dee@example.com'));
  expect(await groupsOf(dee)).toBe('engineers mirror staff');
  await writer.modify(group('engineers'), change('replace', 'memberURL', peopleWhere('(sn~=dea)')));
  expect(await groupsOf(dee)).toBe('engineers mirror staff');
  await writer.modify(dee, change('replace', 'sn', 'Other'));
  expect(await groupsOf(dee)).toBe('');
  await writer.add(group('posix'), {
    objectClass: ['groupOfMembers', 'posixGroup'],
    cn: 'posix',
    gidNumber: '1',
    memberUid: 'dee',
  });
  expect(await groupsOf(dee)).toBe('posix');

  const [unit, moved] = [`ou=unit,${GROUPS}`, `ou=unit,${PEOPLE}`];
  await writer.add(unit, { objectClass: 'organizationalUnit', ou: 'unit' });
  await writer.add(`cn=inner,${unit}`, { objectClass: 'groupOfNames', cn: 'inner', member: dee });
  expect(await groupsOf(dee)).toBe('inner posix');
  await writer.modifyDN(unit, moved);
  expect(await groupsOf(dee)).toBe('posix');
  await writer.modifyDN(moved, unit);
  await writer.modifyDN(unit, `ou=UNIT,${GROUPS}`);
  expect(await valuesOf(reader, dee, 'isMemberOf')).toEqual([`cn=inner,ou=UNIT,${GROUPS}`, group('posix')]);
});
