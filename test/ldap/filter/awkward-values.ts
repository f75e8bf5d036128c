const syntax = (number: number) => `SYNTAX 1.3.6.1.4.1.1466.115.121.1.${number}`;
const rules = (stem: string) => `EQUALITY ${stem}Match ORDERING ${stem}OrderingMatch`;

/** Attribute types for the rules that no stock type has. */
export const EXTRA_SCHEMA = Object.entries({
  loose: `${rules('caseIgnore')} SUBSTR caseIgnoreSubstringsMatch ${syntax(15)}`,
  exact: `${rules('caseExact')} SUBSTR caseExactSubstringsMatch ${syntax(15)}`,
  digits: `${rules('numericString')} SUBSTR numericStringSubstringsMatch ${syntax(36)}`,
  number: `${rules('integer')} ${syntax(27)}`,
  moment: `${rules('generalizedTime')} ${syntax(24)}`,
  bytes: `${rules('octetString')} ${syntax(40)}`,
  flag: `EQUALITY booleanMatch ${syntax(7)}`,
  token: `${rules('UUID')} SYNTAX 1.3.6.1.1.16.1`,
  identifier: `EQUALITY objectIdentifierMatch ${syntax(38)}`,
  ruleless: syntax(15),
  stricter: 'SUP loose',
})
  .map(([name, rest], index) => `attributetype ( 2.999.2.${index} NAME '${name}' ${rest} )`)
  .join('\n');

const list = (text: string) => text.split('|');

export const TEXTS = list(
  'ann|Ann|ANN| ann|ann |Ann Lee|ann  lee|annlee|Anna|a| |  ||a*b|(a)|a\\b|a,b|a+b|#a|a=b|a\tb|a\u00a0b|a b|a\u00adb|ab|' +
    'Zoë|ZOË|Zoe\u0308|zoe|Straße|STRASSE|strasse|STRAẞE|İz|iz|ız|IZ|ΟΔΟΣ|οδος|οδοσ|ﬁn|fin|Ａｎｎ|ᵃnn|Ⅳ|ⅳ|iv|ℌ|h|™|tm|' +
    'Ærø|ÆRØ|Иван|ИВАН|山田|山田\u3000太郎|山田 太郎|한글|\u1112\u1161\u11ab글|ｶﾞ|ガ|😀|\ufffd|\uffee|𐐀|𐐨|ǅ|ǆ|´a|µ|μ|a\0b',
);

const DNS = list(
  'uid=ann,dc=example,dc=com|UID=Ann, DC=Example, DC=com|userid=ann,domainComponent=example,dc=com|' +
    '0.9.2342.19200300.100.1.1=\\61nn,dc=example,dc=com|uid="ann";dc=example;dc=com|uid=bob,dc=example,dc=com|' +
    'cn=Lee\\, Ann,o=x|cn=lee\\2c  ann,o=X|cn=a+sn=b,o=x|SN=B + CN=A,o=x|cn=a+cn=b|cn=Zoë|cn=ZO\\c3\\8b|cn=\\ a\\ |cn=a|' +
    'labeledURI=A|labeledURI=a|cn=|nosuch=a|c=Germany|dc=é|no dn||cn=#0c0161|cn=a,|cn=a=b|cn=a\\=b|uidNumber=01|cn=a\\',
);

/** Attribute descriptions, with values to store in them and to assert. Some break the syntax. */
export const FAMILIES: { stored: string[]; asserted?: string[]; values: (string | Buffer)[] }[] = [
  {
    stored: list('loose|stricter|exact|title|ruleless|labeledURI'),
    asserted: list('name|2.5.4.12|LOOSE|noSuchType'),
    values: [...TEXTS, Buffer.from([0xff]), Buffer.from([0x61, 0xc3])],
  },
  {
    stored: list('l|l;lang-en|l;lang-en-us|l;lang-de;lang-en|l;lang-eng|st;lang-de'),
    asserted: list('localityName|l;LANG-EN|l;lang-en-|l;lang-|name;lang-de|l;lang-en;lang-de|l;binary|l;x-a|l;lang-e-'),
    values: list('Bonn|bonn|York|New York'),
  },
  { stored: list('mail|memberUid|associatedDomain'), values: list('a@x|A@X| a@x|a@x |a  b|a b|A B| ||é@x|ab') },
  {
    stored: list('telephoneNumber|mobile|facsimileTelephoneNumber'),
    values: list('+1 555-0100|+15550100|1 555 0100|(555) 0100|555|555 x1|555 X1|-| ||555#|５５５|+1-555'),
  },
  { stored: list('digits|x121Address'), values: list('12 34|1234| 1234 |01234|9|10| ||12a|-1') },
  {
    stored: ['number'],
    asserted: ['uidNumber'],
    values: list('0|-0|7|07|+7| 7|7 |-7|10|9|-10|-9|9007199254740993|9007199254740992|1e3|1.0||-|x'),
  },
  {
    stored: ['moment'],
    asserted: list('createTimestamp|modifyTimestamp'),
    values: list(
      '20240229120000Z|202402291200Z|2024022912Z|20240229130000+0100|20240229063000-0530|20240229130000+01|' +
        '20240229120000.0Z|20240229120000.5Z|20240229120000,50Z|2024022911.5Z|202402291159.5Z|20230229120000Z|' +
        '20231231235960Z|20240101000000Z|20240101003000+0100|20231231233000Z|20240229120000|20241301000000Z|' +
        '20240229240000Z|00000101000000+0100|99991231235959-0100|20240229120000+2400|19000229000000Z|2024|',
    ),
  },
  { stored: list('seeAlso|owner|manager'), asserted: ['distinguishedName'], values: DNS },
  {
    stored: ['uniqueMember'],
    values: [...DNS.slice(0, 8), ...list("cn=a|cn=a#'01'B|CN=A#'01'B|cn=a#'1'B|cn=a#''B|cn=a#'2'B|cn=a\\#'01'B|")],
  },
  { stored: ['flag'], values: list('TRUE|FALSE|true|True|1| TRUE|') },
  { stored: ['x500UniqueIdentifier'], values: list("'01'B|'010'B|''B|'01'b|01|") },
  { stored: ['identifier'], values: list('2.5.4.3|2.5.4.4|cn|CN|2.5.04.3|') },
  { stored: list('bytes|jpegPhoto'), values: [...list('a|A|a |ab|b||é'), Buffer.from([0]), Buffer.from([0xff, 0])] },
  {
    stored: ['token'],
    asserted: ['entryUUID'],
    values: list('597ae2f6-16a6-1027-98f4-d28b5365dc14|597AE2F6-16A6-1027-98F4-D28B5365DC14|597ae2f6|').concat(
      'a97ae2f6-16a6-1027-98f4-d28b5365dc14',
    ),
  },
  {
    stored: list('postalAddress|registeredAddress|homePostalAddress'),
    values: list('1 High St$Bonn|1 high  st $ BONN|1 High St Bonn|a$$b|a$ $b|a\\24b|a$b|a\\5Cb|a\\5cb|a\\b|Köln$|$| |'),
  },
  {
    stored: [],
    asserted: list('objectClass|2.5.4.0|structuralObjectClass'),
    values: list('top|person|PERSON|2.5.6.6|organizationalPerson|inetOrgPerson|device|account|noSuchClass| person|'),
  },
  { stored: [], asserted: list('ou|cn|dc|entryDN|hasSubordinates'), values: list('people|People|e1|example|FALSE') },
];
