import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readExport } from '../../src/demo/export.ts';
import { serveDirectory } from '../../src/demo/server.ts';
import { resultOf, withClient } from '../support/client.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../support/directory.ts';
import { ldapcompare, ldapdelete, ldapmodify, ldapsearch, ldapwhoami, mustSucceed } from '../support/ldap-tools.ts';

const SAMPLE = fileURLToPath(new URL('../../src/demo/sample.ldif', import.meta.url));
const ADMIN = { dn: `cn=admin,${SUFFIX}`, password: 'secret' };
const ANN = `uid=ann,${PEOPLE}`;
const base64 = (value: string | Buffer) => Buffer.from(value).toString('base64');

async function start() {
  const { url, close } = await serveDirectory(readExport(SAMPLE).store, ADMIN);
  onTestFinished(close);
  const search = (...args: string[]) => mustSucceed(ldapsearch(url, ['-b', SUFFIX, ...args]));
  return {
    url,
    search,
    uids: async (...args: string[]) => [...(await search(...args, 'uid')).matchAll(/^uid: (.*)/gm)].map(([, id]) => id),
    write: async (input: string, as = ADMIN) => (await ldapmodify(url, [], { as, input })).code,
  };
}

describe('reading', () => {
  test.each([
    ['(DEPARTMENTNUMBER=Engineering)', ['ann', 'bob', 'zoe']],
    ['(cn=ZOË  müller)', ['zoe']],
    ['(l=Z\\c3\\bc*)', ['zoe']],
    ['(2.5.4.4=lee)', ['ann']],
    ['(&(objectClass=person)(!(l=london))(employeeType=contractor))', ['bob', 'eve']],
    ['(|(cn=)(uid=ann))', ['ann']],
    ['(!(unknown=x))', []],
    [`(|(entryDN=uid=dev,${PEOPLE})(entryDN=UID=Ann, ${PEOPLE})(entryDN=${ANN})(entryDN=cn=gone))`, ['ann', 'dev']],
    [`(|(entryDN=${ANN})(uid=bob))`, ['ann', 'bob']],
    [`(&(entryDN=${ANN})(uid=bob))`, []],
  ])('%s finds %j', async (filter, expected) => {
    expect(await (await start()).uids(filter)).toEqual(expected);
  });

  test('attributes come in their own spelling, by any name, and operational ones only on request', async () => {
    const { search } = await start();
    expect(await search('(uid=ann)', 'departmentNumber', 'GN', '2.5.4.4')).toBe(
      `dn: ${ANN}\ngivenName: Ann\nsn: Lee\ndepartmentNumber: engineering\n\n`,
    );
    expect(await search('(uid=ann)')).not.toContain('entryUUID');
    const names = (await search('(uid=ann)', '+')).match(/^\w+/gm);
    expect(names).toEqual(['dn', 'createTimestamp', 'modifyTimestamp', 'entryUUID', 'entryDN', 'entryUSN']);
  });

  test('scopes, limits, pages and missing bases behave as in any directory', async () => {
    const { url, search, uids } = await start();
    expect((await search('-s', 'one', '1.1')).match(/^dn/gm)).toHaveLength(2);
    expect((await search('-s', 'children', '1.1')).match(/^dn/gm)).toHaveLength(16);
    expect(await uids('-E', '!pr=2/noprompt', '(uid=*)')).toEqual(['ann', 'bob', 'carla', 'dev', 'zoe', 'eve']);
    const codeOf = async (...args: string[]) => (await ldapsearch(url, ['-b', ...args])).code;
    expect(await codeOf(SUFFIX, '-z', '6', '(uid=*)')).toBe(0);
    expect(await codeOf(SUFFIX, '-z', '5', '-E', 'pr=2/noprompt', '(uid=*)')).toBe(4);
    expect(await codeOf(SUFFIX, '-E', '!1.2.3')).toBe(12);
    expect(await codeOf('no dn')).toBe(34);
    const missing = await ldapsearch(url, ['-b', `cn=a,cn=b,${PEOPLE}`]);
    expect(missing).toMatchObject({ code: 32, stderr: expect.stringContaining(`Matched DN: ${PEOPLE}`) });
  });

  test('the root DSE leads to the suffix and the schema', async () => {
    const { url } = await start();
    const read = (dn: string) => mustSucceed(ldapsearch(url, ['-b', dn, '-s', 'base', '+']));
    expect(await read('')).toContain(`namingContexts: ${SUFFIX}\nsubschemaSubentry: cn=Subschema\n`);
    expect(await read('cn=subschema')).toMatch(/^attributeTypes: .* NAME 'memberURL' /m);
  });

  test.each([
    ['sn:LEE', 6],
    ['sn:Li', 5],
    ['title:x', 16],
    ['unknown:x', 17],
    ['userPassword:ann', 16],
  ])('comparing %s gives %i', async (assertion, code) => {
    expect((await ldapcompare((await start()).url, [ANN, assertion])).code).toBe(code);
  });
});

test('an unknown extended operation is refused, and the connection goes on', async () => {
  await withClient((await start()).url, ADMIN, async (client) => {
    expect(await resultOf(client.exop('1.2.3'))).toBe(2);
    expect((await client.exop('1.3.6.1.4.1.4203.1.11.3')).value).toBe(`dn:${ADMIN.dn}`);
  });
});

test.each(['ff00', '3005020101610000', '30847fffffff'])('the bytes %s cost only their own connection', async (hex) => {
  const { url, uids } = await start();
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.resume().write(Buffer.from(hex, 'hex'));
  await once(socket, 'close');
  expect(await uids('(sn=lee)')).toEqual(['ann']);
});

describe('access', () => {
  test('only the administrator reads or matches passwords, and writes', async () => {
    const { url, search, uids, write } = await start();
    expect(await search('(uid=ann)', '*', 'userPassword')).not.toContain('userPassword');
    expect(await uids('(userPassword=ann)')).toEqual([]);
    const found = await mustSucceed(ldapsearch(url, ['-b', ANN, 'userPassword'], { as: ADMIN }));
    expect(found).toContain(`userPassword:: ${base64('ann')}`);
    expect(await write(`dn: ${ANN}\nchangetype: delete\n`, { dn: ANN, password: 'ann' })).toBe(50);
    expect((await ldapdelete(url, [ANN])).code).toBe(50);
  });

  test('people bind with plain and hashed passwords', async () => {
    const { url, write } = await start();
    const bind = (password: string) => ldapwhoami(url, [], { as: { dn: ANN.toUpperCase(), password } });
    expect((await bind('ann')).stdout).toBe(`dn:${ANN}\n`);
    expect((await bind('secret')).code).toBe(49);
    expect((await bind('')).code).toBe(53);
    const hashes = ['{SSHA}kliNxmWWOcKEuHvu6pl0ophdYs49KBeE', '{CRYPT}abc']
      .map((hash) => `userPassword: ${hash}\n`)
      .join('');
    expect(await write(`dn: ${ANN}\nchangetype: modify\nreplace: userPassword\n${hashes}`)).toBe(0);
    expect((await bind('sesame')).code).toBe(0);
    expect((await bind('ann')).code).toBe(49);
    expect((await bind('{CRYPT}abc')).code).toBe(49);
  });
});

describe('writing', () => {
  test('binary values and non-ASCII, escaped DNs come back byte for byte', async () => {
    const { search, write } = await start();
    const photo = base64(Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)));
    const dn = base64(`cn=山田\\, Zoë+sn=Y,${PEOPLE}`);
    expect(await write(`dn:: ${dn}\nchangetype: add\nobjectClass: inetOrgPerson\njpegPhoto:: ${photo}\n`)).toBe(0);
    expect(await search('(cn=山田, zoë)', 'jpegPhoto')).toBe(`dn:: ${dn}\njpegPhoto:: ${photo}\n\n`);
  });

  test('a modify changes values by their matching rule, and the version', async () => {
    const { search, write } = await start();
    const version = await search('(cn=admins)', 'entryUSN');
    const changes = `delete: member\nmember: UID=Ann, ${PEOPLE}\n-\nadd: member\nmember: cn=x\n-\ndelete: description\n`;
    expect(await write(`dn: cn=admins,${GROUPS}\nchangetype: modify\n${changes}`)).toBe(0);
    expect(await search('(cn=admins)', 'member', 'description')).toBe(
      `dn: cn=admins,${GROUPS}\nmember: uid=dev,${PEOPLE}\nmember: cn=x\n\n`,
    );
    expect(await search('(cn=admins)', 'entryUSN')).not.toBe(version);
  });

  test('a rename moves the subtree, which keeps its IDs; a tree delete removes it', async () => {
    const { url, search, uids, write } = await start();
    const before = await search('(uid=ann)', 'entryUUID');
    const moved = `ou=Staff,${GROUPS}`;
    const rename = `dn: ${PEOPLE}\nchangetype: modrdn\nnewrdn: ou=Staff\ndeleteoldrdn: 1\nnewsuperior: ${GROUPS}\n`;
    expect(await write(rename)).toBe(0);
    expect(await search(`(entryDN=uid=ann,${moved})`, 'entryUUID')).toBe(before.replace(PEOPLE, moved));
    expect(await search('(ou=staff)', 'ou')).toBe(`dn: ${moved}\nou: Staff\n\n`);
    await mustSucceed(ldapdelete(url, ['-e', '!1.2.840.113556.1.4.805', moved], { as: ADMIN }));
    expect(await uids('(uid=*)')).toEqual([]);
  });

  const modify = (changes: string) => `dn: ${ANN}\nchangetype: modify\nadd: title\ntitle: x\n-\n${changes}\n`;
  const rename = (dn: string, rest: string) => `dn: ${dn}\nchangetype: modrdn\n${rest}\n`;
  test.each([
    [modify('delete: l\nl: Paris'), 16],
    [modify('add: unknown\nunknown: x'), 17],
    [modify('replace: entryDN\nentryDN: cn=x'), 19],
    [modify('add: displayName\ndisplayName: a\ndisplayName: b'), 19],
    [modify('add: l\nl: LONDON'), 20],
    [modify('add: manager\nmanager: no dn'), 21],
    [modify('increment: uidNumber\nuidNumber: 1'), 53],
    [modify('delete: sn'), 65],
    [modify('add: objectClass\nobjectClass: unknown'), 65],
    [modify('replace: uid\nuid: other'), 67],
    [`dn: cn=g,${GROUPS}\nchangetype: add\nobjectClass: groupOfNames\n`, 65],
    [`dn: cn=g,ou=none,${SUFFIX}\nchangetype: add\nobjectClass: device\n`, 32],
    [`dn: UID=ANN,${PEOPLE}\nchangetype: add\nobjectClass: account\n`, 68],
    [`dn: ${PEOPLE}\nchangetype: delete\n`, 66],
    [rename(ANN, 'newrdn: uid=bob\ndeleteoldrdn: 1'), 68],
    [rename(ANN, 'newrdn: unknown=x\ndeleteoldrdn: 0'), 17],
    [rename(PEOPLE, `newrdn: ou=x\ndeleteoldrdn: 1\nnewsuperior: ${ANN}`), 53],
  ])('%j gets %i and changes nothing', async (input, code) => {
    const { search, write } = await start();
    const before = await search('*', '+');
    expect(await write(input)).toBe(code);
    expect(await search('*', '+')).toBe(before);
  });
});
