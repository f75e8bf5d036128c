import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { change, connect, dnsOf, resultOf, valuesOf, withClient } from '../support/client.ts';
import { ldapsearch, ldapwhoami } from '../support/ldap-tools.ts';
import { startLink } from '../support/link.ts';
import { GROUPS, PEOPLE, SUFFIX, startSlapd } from '../support/slapd.ts';

const ldif = `dn: cn=mixed,${GROUPS}
objectClass: groupOfNames
objectClass: groupOfURLs
objectClass: groupOfNamesAndURLs
objectClass: posixGroup
cn: mixed
gidNumber: 1
member: ${PEOPLE}
memberURL: ldap:///${PEOPLE}??one
`;
const other = { suffix: 'o=other', ldif: 'dn: o=other\nobjectClass: organization\no: other\n' };

let directory;
beforeAll(async () => {
  const overlays = { syncprov: true, sssvlv: true, deref: true };
  directory = await startSlapd({ ldif, tls: true, sizeLimit: 2, databases: [other], ...overlays });
});
afterAll(() => directory?.close());

test('the size limit binds everyone but the service account', async () => {
  expect((await ldapsearch(directory.url, ['-b', SUFFIX])).code).toBe(4);
  expect(await withClient(directory.url, directory.service, (c) => dnsOf(c, SUFFIX, '(objectClass=*)'))).toHaveLength(
    5,
  );
});

test('StartTLS and ldaps:// verify against the authority', async () => {
  const options = { as: directory.admin, caFile: directory.caFile };
  expect((await ldapwhoami(directory.url, ['-ZZ'], options)).stdout).toContain(directory.admin.dn);
  expect((await ldapwhoami(directory.ldapsUrl, [], options)).stdout).toContain(directory.admin.dn);
});

test('data survives a kill', async () => {
  await withClient(directory.url, directory.service, (c) => c.modify('o=other', change('add', 'description', 'kept')));
  await directory.kill();
  await directory.restart();
  expect(await withClient(directory.url, undefined, (c) => valuesOf(c, 'o=other', 'description'))).toEqual(['kept']);
});

test('a link holds a chosen message until it is released', async () => {
  const link = await startLink(directory);
  onTestFinished(() => link.close());
  const client = await connect(link.url, directory.service);
  const held = link.next('modifyRequest', 'hold');
  const result = resultOf(client.modify(PEOPLE, change('add', 'description', 'late')));
  await held;
  expect(await withClient(link.url, undefined, (c) => valuesOf(c, PEOPLE, 'description'))).toEqual([]);
  link.release();
  expect(await result).toBe(0);
  expect(link.count('modifyResponse')).toBe(1);
});

test('a link carries StartTLS, and refuses connections on demand', async () => {
  const link = await startLink(directory);
  onTestFinished(() => link.close());
  link.refuse();
  expect((await ldapwhoami(link.url)).stderr).toContain("Can't contact");
  await link.accept();
  expect((await ldapwhoami(link.url, ['-ZZ'], { caFile: directory.caFile })).code).toBe(0);
});

test('a subordinate database is searched with the main one', async () => {
  const subordinates = [
    { suffix: GROUPS, ldif: `dn: ${GROUPS}\nobjectClass: organizationalUnit\nou: groups\n\n${ldif}` },
  ];
  const glued = await startSlapd({ syncprov: true, subordinates });
  onTestFinished(() => glued.close());
  expect(await withClient(glued.url, glued.service, (c) => dnsOf(c, SUFFIX, '(cn=mixed)'))).toEqual([
    `cn=mixed,${GROUPS}`,
  ]);
});
