import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { loadExport, readExport } from '../../src/demo/export.ts';
import { search } from '../../src/demo/reads.ts';
import type { Store } from '../../src/demo/store.ts';
import { attribute } from '../../src/ldap/entry.ts';
import { parseFilter } from '../../src/ldap/filter/filter-string.ts';
import { formatEntry } from '../support/encode.ts';
import { scratchFolder } from '../support/processes.ts';

const SAMPLE = readFileSync(new URL('../../src/demo/sample.ldif', import.meta.url), 'utf8');
const FOLDED = SAMPLE.replace(/.{20}(?=.)/g, '$&\n ');
const scratch = scratchFolder('export');
const file = join(scratch.path, 'export.ldif');
afterAll(() => scratch.remove());

function read(contents: string | Buffer) {
  writeFileSync(file, contents);
  return readExport(file);
}

function dump(store: Store, filter = '(objectClass=*)', attributes = ['*']) {
  const request = { baseObject: store.suffixes[0], scope: 'sub', filter: parseFilter(filter), attributes } as const;
  return search(store, { dn: '', isAdmin: true }, request).entries.map(formatEntry);
}

const entriesAt = (...dns: string[]) => dns.map((dn) => `dn: ${dn}\nobjectClass: top\n\n`).join('');

test.each<[string, string | Buffer]>([
  ['CRLF and a byte-order mark', `\ufeff${SAMPLE.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${SAMPLE}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${SAMPLE}`, 'utf16le').swap16()],
  ['folded lines', FOLDED],
  ['folded lines with a space after each', FOLDED.replace(/.$/gm, '$& ')],
  ["lines padded to a terminal's width", SAMPLE.replace(/^.*$/gm, (line) => line.padEnd(200))],
  ['comments', SAMPLE.replaceAll('\ncn:', '\n# a comment\n that is folded\ncn:')],
  ['raw UTF-8', SAMPLE.replace(/:: (.*)/g, (_, text) => `: ${Buffer.from(text, 'base64')}`)],
  ['add records', SAMPLE.replace(/^dn: .*/gm, '$&\nchangetype: add')],
  ['other names for attributes', SAMPLE.replaceAll('\nsn:', '\nSURNAME:').replaceAll('objectClass', 'objectclass')],
  ['spaces after DNs and classes', SAMPLE.replace(/^(dn|objectClass): .*/gm, '$& ')],
  ['repeated values', SAMPLE.replace(/^member: (.*)/gm, (line, dn) => `${line}\nmember: ${dn.toUpperCase()}`)],
  ['children before parents', SAMPLE.trim().split('\n\n').reverse().join('\n\n')],
  ["the exporter's own attributes", SAMPLE.replace(/^uid: .*/gm, '$&\nmemberOf: cn=stale\nentryCSN: 1')],
  [
    'members added at the end',
    `${SAMPLE.replace(/^memberUid: .*\n/gm, '')}\ndn: CN=shell-users,ou=groups,dc=example,dc=com\nchangetype: modify\nadd: memberUid\nmemberUid: bob\nmemberUid: dev\n-\n`,
  ],
  [
    'values in ranges',
    SAMPLE.replace('memberUid:', 'memberUid;range=0-0:').replace('memberUid:', 'memberUid;range=1-*:'),
  ],
  [
    "389 DS's replication state",
    `${SAMPLE.replace(/^member:(.*)/gm, 'member;vucsn-5f01:$1\nmember;vdcsn-5f02;deleted: cn=gone')}\ndn: cn=dead,dc=example,dc=com\nobjectClass;vucsn-5f03: nsTombstone\n`,
  ],
  ['a root DSE and a schema', `dn:\nobjectClass: top\n\ndn: cn=schema\nattributeTypes: ( 1.2 )\n\n${SAMPLE}`],
])('the sample reads the same with %s', (_, contents) => {
  const { store, madeUp } = read(contents);
  expect(madeUp).toEqual([]);
  expect(dump(store)).toHaveLength(17);
  expect(dump(store).sort()).toEqual(dump(loadExport(SAMPLE).store).sort());
});

test.each([
  ['dn: dc=a\ndc: a\nno colon\n', 'line 3: "name: value" is expected'],
  ['dn: dc=a\r\ndc:: ???\r\n', 'line 2: the value of dc follows "::" but is not base64'],
  ['dn: dc=a\ndc: a\n\ndn: DC=A\ndc: a\n', 'line 4: "DC=A" is already at line 1'],
  ['dn: dc=a\nchangetype: delete\n', 'line 1: an entry is expected'],
  [Buffer.from('dn: dc=a\ncn: Zoë\n', 'latin1'), 'line 2 is not valid UTF-8'],
  ['dn: dc=a\nmember;range=0-1499: cn=b\n', 'line 1: the export is incomplete: member;range=0-1499 is only a part'],
  ['dn: dc=a\ndc: a\n\ndn: dc=a\nchangetype: modify\ndelete: dc\n', 'line 4: an entry is expected'],
  ['dn: dc=a  \ncn: b     \n c        \n', 'line 2: it is folded, and all lines end in spaces'],
  ['# nothing\n', 'holds no entries'],
])('%j is refused', (contents, message) => {
  expect(() => read(contents)).toThrow(`${file}: ${message}`);
});

test.each([
  [['uid=a,ou=people,dc=corp,dc=test'], ['dc=corp,dc=test']],
  [['CN=A,CN=Users,DC=Corp,DC=Test', 'cn=b,dc=corp,dc=test'], ['DC=Corp,DC=Test']],
  [['dc=eu,dc=corp,dc=test', 'dc=corp,dc=test'], ['dc=corp,dc=test']],
  [['cn=a,o=Acme\\, Inc.,c=US'], ['o=Acme\\, Inc.,c=US']],
  [['cn=a,o=Acme,c=US', 'c=US'], ['c=US']],
  [
    ['cn=a,dc=one,dc=test', 'cn=b,ou=system'],
    ['dc=one,dc=test', 'ou=system'],
  ],
])('entries at %j have the suffixes %j', (dns, suffixes) => {
  expect(loadExport(entriesAt(...dns)).store.suffixes).toEqual(suffixes);
});

test('missing parents, classes and naming values are made up', () => {
  const { store, madeUp } = loadExport('dn: uid=a,ou=people,dc=test\nmail: a@test\n');
  expect(madeUp).toEqual(['dc=test', 'ou=people,dc=test']);
  expect(dump(store)).toEqual([
    'dn: dc=test\nobjectClass: top\nobjectClass: extensibleObject\ndc: test\n\n',
    'dn: ou=people,dc=test\nobjectClass: top\nobjectClass: extensibleObject\nou: people\n\n',
    'dn: uid=a,ou=people,dc=test\nobjectClass: top\nmail: a@test\nuid: a\n\n',
  ]);
});

test('attributes and classes outside the standard schema can be searched', () => {
  const { store } = loadExport('dn: site=A,dc=test\nobjectClass: acmeSite\ncostCentre: North\nobjectGUID:: /0EA\n');
  expect(dump(store, '(&(objectClass=ACMESITE)(costcentre=nor*)(objectGUID=\\ffA\\00))', ['site'])).toEqual([
    'dn: site=A,dc=test\nsite: A\n\n',
  ]);
  expect(dump(store, '(objectGUID=\\ffa\\00)')).toEqual([]);
});

test("an export's secrets are hidden from anonymous readers", () => {
  const { store } = loadExport('dn: dc=test\nsambaNTPassword: a\nkrbPrincipalKey;x-old: b\nsecretary: cn=c\n');
  const request = { baseObject: 'dc=test', scope: 'base', filter: parseFilter('(dc=*)'), attributes: [] } as const;
  expect(search(store, undefined, request).entries.map(formatEntry)).toEqual([
    'dn: dc=test\nobjectClass: top\nsecretary: cn=c\ndc: test\n\n',
  ]);
});

test('an entry that the export left incomplete can still be changed', () => {
  const { store } = loadExport('dn: cn=a,dc=test\nobjectClass: person\n');
  const modifications = [{ operation: 'add', attribute: attribute('description', 'x') }] as const;
  store.modify({ type: 'modify', dn: 'cn=a,dc=test', modifications });
  expect(dump(store, '(description=x)', ['1.1'])).toEqual(['dn: cn=a,dc=test\n\n']);
});
