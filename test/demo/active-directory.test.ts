import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from 'ldapts';
import { pino } from 'pino';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type Demo, startDemo } from '../../src/demo/demo.ts';
import { connect, dnsOf } from '../support/client.ts';
import { namesOf } from '../support/company.ts';
import { scratchFolder } from '../support/processes.ts';

const DOMAIN = 'DC=corp,DC=test';
const at = (cn: string) => `CN=${cn},CN=Users,${DOMAIN}`;
const category = (name: string) => `CN=${name},CN=Schema,CN=Configuration,${DOMAIN}`;
const IN_CHAIN = ':1.2.840.113556.1.4.1941:';
const DISABLED = '(userAccountControl:1.2.840.113556.1.4.803:=2)';
const USER = ['top', 'person', 'organizationalPerson', 'user'];

function sid(rid: number) {
  const bytes = Buffer.alloc(28);
  bytes.set([1, 5, 0, 0, 0, 0, 0, 5]);
  for (const [index, part] of [21, 1, 2, 3, rid].entries()) bytes.writeUInt32LE(part, 8 + 4 * index);
  return `objectSid:: ${bytes.toString('base64')}`;
}

/** As ldifde writes a record. */
const record = (cn: string, classes: string[], kind: string, ...lines: string[]) =>
  [
    `dn: ${at(cn)}`,
    'changetype: add',
    ...classes.map((name) => `objectClass: ${name}`),
    `cn: ${cn}`,
    `distinguishedName: ${at(cn)}`,
    `objectCategory: \r\n ${category(kind)}`,
    'whenCreated: 20240102030405.0Z',
    ...lines,
    '\r\n',
  ].join('\r\n');
const user = (cn: string, login: string, flags: number, ...lines: string[]) =>
  record(cn, USER, 'Person', `sAMAccountName: ${login}`, `userAccountControl: ${flags}`, ...lines);
const adGroup = (cn: string, type: number, ...lines: string[]) =>
  record(cn, ['top', 'group'], 'Group', `sAMAccountName: ${cn}`, `groupType: ${type}`, ...lines);

const EXPORT = [
  user(
    'Ann Lee',
    'ann',
    512,
    'givenName: Ann',
    'sn: Lee',
    'primaryGroupID: 513',
    `memberOf: ${at('Sales')}`,
    sid(1101),
  ),
  user('Bob', 'bob', 514, 'lockoutTime: 133485408000000000', sid(1102)),
  record('PC1', [...USER, 'computer'], 'Computer', 'sAMAccountName: PC1$', 'userAccountControl: 4096'),
  record('Supplier', [...USER.slice(0, 3), 'contact'], 'Person'),
  adGroup('Sales', -2147483646, ...['Ann Lee', 'Bob', 'PC1'].map((cn) => `member: ${at(cn)}`), sid(1201)),
  adGroup('News', 8, `member;range=0-*: ${at('Sales')}`, `member;range=0-*: ${at('Supplier')}`),
].join('');

const scratch = scratchFolder('active-directory');
let demo: Demo;
let client: Client;

beforeAll(async () => {
  const ldif = join(scratch.path, 'export.ldif');
  writeFileSync(ldif, EXPORT);
  demo = await startDemo({ ldif, listen: 'ldap://127.0.0.1:0' }, pino({ level: 'silent' }));
  client = await connect(demo.url);
});
afterAll(async () => {
  await client?.unbind();
  await demo?.close();
  scratch.remove();
});

test.each([
  [`(&(objectCategory=person)(memberOf=${at('Sales')}))`, ['Ann Lee', 'Bob']],
  [`(&(objectCategory=person)(objectClass=user)(memberOf${IN_CHAIN}=${at('News')}))`, ['Ann Lee', 'Bob']],
  [`(&(objectCategory=user)(!${DISABLED})(memberOf=${at('News')}))`, ['Ann Lee', 'Supplier']],
  [`(&(objectCategory=${category('Computer')})(memberOf=${at('Sales')}))`, ['PC1']],
  [`(&(sAMAccountType=805306368)(memberOf=${at('Sales')}))`, ['Ann Lee', 'Bob']],
  [`(&(objectCategory=group)(member${IN_CHAIN}=${at('Bob')}))`, ['News', 'Sales']],
  ['(&(objectCategory=group)(groupType:1.2.840.113556.1.4.803:=2147483648))', ['Sales']],
  ['(groupType:1.2.840.113556.1.4.804:=12)', ['News']],
  [`(&(objectClass=user)(!(objectCategory=computer))(memberOf=${at('Sales')}))`, ['Ann Lee', 'Bob']],
  ['(objectSid=S-1-5-21-1-2-3-1102)', ['Bob']],
  [`(distinguishedName=${at('sales')})`, ['Sales']],
  ['(sAMAccountName=ANN)', ['Ann Lee']],
  ['(anr=lee a)', ['Ann Lee']],
  ['(lockoutTime>=1)', ['Bob']],
  ['(&(primaryGroupID=513)(whenCreated>=20240101000000.0Z))', ['Ann Lee']],
])('%s', async (filter, names) => {
  expect(namesOf(await dnsOf(client, DOMAIN, filter))).toEqual(names);
});

test('memberOf comes with all user attributes, and follows nesting', async () => {
  const { searchEntries } = await client.search(at('Ann Lee'), { scope: 'base' });
  expect(namesOf(searchEntries[0].memberOf as string[])).toEqual(['News', 'Sales']);
});
