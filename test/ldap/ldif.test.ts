import { describe, expect, test } from 'vitest';
import { attribute } from '../../src/ldap/entry.ts';
import { parseLdif, parseLdifEntries } from '../../src/ldap/ldif.ts';
import { formatModify } from '../../src/ldap/ldif-format.ts';
import { decodeText } from '../../src/ldap/text.ts';
import { formatEntry } from '../support/encode.ts';

const TEXT =
  'version: 1\n# a comment\n that goes on\ndn:: Y249Wm/Dqw==\ncn: Zo\n ë\nsn:\nCN:  two\n  \n words\n \ndn: o=b\no: b';

test.each(['\n', '\r\n', '\r'])('reads folded lines, comments and base64, with %j line ends', (end) => {
  expect(parseLdifEntries(TEXT.replaceAll('\n', end))).toEqual([
    { line: 4, dn: 'cn=Zoë', attributes: [attribute('cn', 'Zoë', 'two words'), attribute('sn', '')] },
    { line: 12, dn: 'o=b', attributes: [attribute('o', 'b')] },
  ]);
});

test('reads change records', () => {
  const text = [
    'dn: o=a\nchangetype: modify\nadd: cn\ncn: a\nCN: b\n-\ndelete: sn\n',
    'dn: o=a\nchangetype: moddn\nnewrdn: o=b\ndeleteoldrdn: 1\nnewsuperior: c=de\n',
    'dn: o=a\nchangeType: Delete\n',
  ].join('\n');
  const modifications = [
    { operation: 'add', attribute: attribute('cn', 'a', 'b') },
    { operation: 'delete', attribute: attribute('sn') },
  ];
  expect(parseLdif(text).map(({ change }) => change)).toEqual([
    { type: 'modify', dn: 'o=a', modifications },
    { type: 'modifyDn', dn: 'o=a', newRdn: 'o=b', deleteOldRdn: true, newSuperior: 'c=de' },
    { type: 'delete', dn: 'o=a' },
  ]);
});

test("reads ldapsearch's full output", () => {
  expect(
    parseLdif('dn: o=a\no: a\n\nref: ldap://b/o=b\n\n# search result\nsearch: 2\nresult: 0 Success\n'),
  ).toHaveLength(1);
});

test.each([
  ['cn: a', 'line 1: a record must begin with "dn:"'],
  ['dn: o=a\no: a\nsecret', 'line 3: "name: value" is expected'],
  ['dn: o=a\no: a\ndn: o=b', 'line 3: a blank line must come before'],
  ['dn: o=a\n\no: a', 'line 1: the entry has no attributes'],
  ['dn: o=a\no:: a$b=', 'line 2: the value of o follows "::" but is not base64'],
  ['dn: o=a\njpegPhoto:< file:///photo.jpg', 'line 2: jpegPhoto refers to a URL'],
  ['\ndn: people\no: a', 'line 2: "people" is not a DN'],
  ['version: 2', 'line 1: the only LDIF version is 1'],
  [' dn: o=a', 'line 1: it begins with a space'],
  ['dn: o=a\ncontrol: 1.2 true\nchangetype: delete', 'line 2: controls are not supported'],
  ['dn: o=a\nchangetype: modify\nadd: cn\nsn: a', 'line 4: a value of cn or "-" is expected'],
  ['dn: o=a\nchangetype: delete', 'line 1: an entry is expected'],
  ['\u001b[32mdn: o=a\u001b[0m', "line 1: it has a terminal's colour codes"],
  ['SASL/EXTERNAL authentication started\ndn: o=a', "line 1: it is one of ldapsearch's messages"],
  ['dn: o=a\no: a\n\nSize limit exceeded (4)', 'line 4: the export is incomplete'],
  ['search: 2\nresult: 4 Size limit exceeded', 'line 2: the export is incomplete'],
])('refuses %j', (text, message) => {
  expect(() => parseLdifEntries(text)).toThrow(message);
});

test('writes as base64 whatever could be misread', () => {
  expect(formatEntry({ dn: 'cn=é', attributes: [attribute('cn', 'a', '', ':a', '<a', 'a ', 'a\nb: c')] })).toBe(
    'dn:: Y249w6k=\ncn: a\ncn:\ncn:: OmE=\ncn:: PGE=\ncn:: YSA=\ncn:: YQpiOiBj\n\n',
  );
  expect(formatModify('o=a', [{ operation: 'delete', attribute: attribute('member', 'cn=b') }])).toBe(
    'dn: o=a\nchangetype: modify\ndelete: member\nmember: cn=b\n-\n\n',
  );
});

describe('decodeText', () => {
  const text = 'cn: Zoë 山田 😀\n';

  test.each([text, `\ufeff${text}`])('reads UTF-8 and UTF-16 (%#)', (saved) => {
    for (const bytes of [Buffer.from(saved), Buffer.from(saved, 'utf16le'), Buffer.from(saved, 'utf16le').swap16()]) {
      expect(decodeText(bytes)).toBe(text);
    }
  });

  test('names the line that is in another encoding', () => {
    expect(() => decodeText(Buffer.from('a\r\nb\r\nZoë', 'latin1'))).toThrow('line 3 is not valid UTF-8');
    expect(() => decodeText(Buffer.from('a\nbc', 'utf16le').subarray(0, 7))).toThrow('line 2 is not valid UTF-16');
    expect(() => decodeText(Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]))).toThrow('line 1 has a NUL');
  });
});
