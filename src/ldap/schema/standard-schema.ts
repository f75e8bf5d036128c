import { attribute, type Entry } from '../entry.ts';

const syntax = (number: number): string => `SYNTAX 1.3.6.1.4.1.1466.115.121.1.${number}`;

export const TEXT = `EQUALITY caseIgnoreMatch SUBSTR caseIgnoreSubstringsMatch ${syntax(15)}`;
export const BYTES = `EQUALITY octetStringMatch ${syntax(40)}`;
const EXACT_TEXT = `EQUALITY caseExactMatch ${syntax(15)}`;
const IA5 = `EQUALITY caseIgnoreIA5Match SUBSTR caseIgnoreIA5SubstringsMatch ${syntax(26)}`;
const EXACT_IA5 = `EQUALITY caseExactIA5Match SUBSTR caseExactIA5SubstringsMatch ${syntax(26)}`;
const DN = `EQUALITY distinguishedNameMatch ${syntax(12)}`;
const OID = `EQUALITY objectIdentifierMatch ${syntax(38)}`;
const INTEGER = `EQUALITY integerMatch ORDERING integerOrderingMatch ${syntax(27)} SINGLE-VALUE`;
const NUMERIC = `EQUALITY numericStringMatch SUBSTR numericStringSubstringsMatch ${syntax(36)}`;
const PHONE = `EQUALITY telephoneNumberMatch SUBSTR telephoneNumberSubstringsMatch ${syntax(50)}`;
const ADDRESS = `EQUALITY caseIgnoreListMatch SUBSTR caseIgnoreListSubstringsMatch ${syntax(41)}`;
const TIME = `EQUALITY generalizedTimeMatch ORDERING generalizedTimeOrderingMatch ${syntax(24)}`;
const NAME = 'SUP name';
const KEPT_BY_SERVER = 'SINGLE-VALUE NO-USER-MODIFICATION USAGE directoryOperation';

const COSINE = '0.9.2342.19200300.100.1';
const NETSCAPE = '2.16.840.1.113730.3';
const NIS = '1.3.6.1.1.1';

type Row = readonly [oid: string, names: string, rest: string];

const ATTRIBUTE_TYPES: readonly Row[] = [
  // RFC 4512, 4530 and 5020
  ['2.5.4.0', 'objectClass', OID],
  ['2.5.4.1', 'aliasedObjectName', `${DN} SINGLE-VALUE`],
  ['2.5.18.1', 'createTimestamp', `${TIME} ${KEPT_BY_SERVER}`],
  ['2.5.18.2', 'modifyTimestamp', `${TIME} ${KEPT_BY_SERVER}`],
  ['2.5.18.3', 'creatorsName', `${DN} ${KEPT_BY_SERVER}`],
  ['2.5.18.4', 'modifiersName', `${DN} ${KEPT_BY_SERVER}`],
  ['2.5.18.9', 'hasSubordinates', `EQUALITY booleanMatch ${syntax(7)} ${KEPT_BY_SERVER}`],
  ['2.5.18.10', 'subschemaSubentry', `${DN} ${KEPT_BY_SERVER}`],
  ['2.5.21.5', 'attributeTypes', `${syntax(3)} USAGE directoryOperation`],
  ['2.5.21.6', 'objectClasses', `${syntax(37)} USAGE directoryOperation`],
  ['2.5.21.9', 'structuralObjectClass', `${OID} ${KEPT_BY_SERVER}`],
  ['1.3.6.1.4.1.1466.101.120.5', 'namingContexts', `${DN} USAGE dSAOperation`],
  ['1.3.6.1.4.1.1466.101.120.7', 'supportedExtension', `${OID} USAGE dSAOperation`],
  ['1.3.6.1.4.1.1466.101.120.13', 'supportedControl', `${OID} USAGE dSAOperation`],
  ['1.3.6.1.4.1.1466.101.120.15', 'supportedLDAPVersion', `${syntax(27)} USAGE dSAOperation`],
  ['1.3.6.1.4.1.4203.1.3.5', 'supportedFeatures', `${OID} USAGE dSAOperation`],
  [
    '1.3.6.1.1.16.4',
    'entryUUID',
    `EQUALITY uuidMatch ORDERING uuidOrderingMatch SYNTAX 1.3.6.1.1.16.1 ${KEPT_BY_SERVER}`,
  ],
  ['1.3.6.1.1.20', 'entryDN', `${DN} ${KEPT_BY_SERVER}`],
  // RFC 4519
  ['2.5.4.41', 'name', TEXT],
  ['2.5.4.49', 'distinguishedName', DN],
  ['2.5.4.3', 'cn commonName', NAME],
  ['2.5.4.4', 'sn surname', NAME],
  ['2.5.4.5', 'serialNumber', `EQUALITY caseIgnoreMatch SUBSTR caseIgnoreSubstringsMatch ${syntax(44)}`],
  ['2.5.4.6', 'c countryName', `${NAME} ${syntax(11)} SINGLE-VALUE`],
  ['2.5.4.7', 'l localityName', NAME],
  ['2.5.4.8', 'st stateOrProvinceName', NAME],
  ['2.5.4.9', 'street streetAddress', TEXT],
  ['2.5.4.10', 'o organizationName', NAME],
  ['2.5.4.11', 'ou organizationalUnitName', NAME],
  ['2.5.4.12', 'title', NAME],
  ['2.5.4.13', 'description', TEXT],
  ['2.5.4.15', 'businessCategory', TEXT],
  ['2.5.4.16', 'postalAddress', ADDRESS],
  ['2.5.4.17', 'postalCode', TEXT],
  ['2.5.4.18', 'postOfficeBox', TEXT],
  ['2.5.4.19', 'physicalDeliveryOfficeName', TEXT],
  ['2.5.4.20', 'telephoneNumber', PHONE],
  ['2.5.4.23', 'facsimileTelephoneNumber fax', syntax(22)],
  ['2.5.4.24', 'x121Address', NUMERIC],
  ['2.5.4.25', 'internationalISDNNumber', NUMERIC],
  ['2.5.4.26', 'registeredAddress', 'SUP postalAddress'],
  ['2.5.4.31', 'member', 'SUP distinguishedName'],
  ['2.5.4.32', 'owner', 'SUP distinguishedName'],
  ['2.5.4.33', 'roleOccupant', 'SUP distinguishedName'],
  ['2.5.4.34', 'seeAlso', 'SUP distinguishedName'],
  ['2.5.4.35', 'userPassword', BYTES],
  ['2.5.4.36', 'userCertificate', `EQUALITY certificateExactMatch ${syntax(8)}`],
  ['2.5.4.42', 'givenName gn', NAME],
  ['2.5.4.43', 'initials', NAME],
  ['2.5.4.44', 'generationQualifier', NAME],
  ['2.5.4.45', 'x500UniqueIdentifier', `EQUALITY bitStringMatch ${syntax(6)}`],
  ['2.5.4.46', 'dnQualifier', `ORDERING caseIgnoreOrderingMatch ${TEXT}`],
  ['2.5.4.50', 'uniqueMember', `EQUALITY uniqueMemberMatch ${syntax(34)}`],
  [`${COSINE}.1`, 'uid userid', TEXT],
  [`${COSINE}.25`, 'dc domainComponent', `${IA5} SINGLE-VALUE`],
  // RFC 4524
  [`${COSINE}.3`, 'mail rfc822Mailbox', IA5],
  [`${COSINE}.4`, 'info', TEXT],
  [`${COSINE}.6`, 'roomNumber', TEXT],
  [`${COSINE}.8`, 'userClass', TEXT],
  [`${COSINE}.9`, 'host', TEXT],
  [`${COSINE}.10`, 'manager', DN],
  [`${COSINE}.20`, 'homePhone homeTelephoneNumber', PHONE],
  [`${COSINE}.21`, 'secretary', DN],
  [`${COSINE}.37`, 'associatedDomain', IA5],
  [`${COSINE}.38`, 'associatedName', DN],
  [`${COSINE}.39`, 'homePostalAddress', ADDRESS],
  [`${COSINE}.40`, 'personalTitle', TEXT],
  [`${COSINE}.41`, 'mobile mobileTelephoneNumber', PHONE],
  [`${COSINE}.42`, 'pager pagerTelephoneNumber', PHONE],
  [`${COSINE}.43`, 'co friendlyCountryName', TEXT],
  [`${COSINE}.44`, 'uniqueIdentifier', TEXT],
  [`${COSINE}.45`, 'organizationalStatus', TEXT],
  [`${COSINE}.48`, 'buildingName', TEXT],
  // RFC 2798 and 2079
  [`${COSINE}.60`, 'jpegPhoto', syntax(28)],
  [`${NETSCAPE}.1.1`, 'carLicense', TEXT],
  [`${NETSCAPE}.1.2`, 'departmentNumber', TEXT],
  [`${NETSCAPE}.1.3`, 'employeeNumber', `${TEXT} SINGLE-VALUE`],
  [`${NETSCAPE}.1.4`, 'employeeType', TEXT],
  [`${NETSCAPE}.1.39`, 'preferredLanguage', `${TEXT} SINGLE-VALUE`],
  [`${NETSCAPE}.1.241`, 'displayName', `${TEXT} SINGLE-VALUE`],
  ['1.3.6.1.4.1.250.1.57', 'labeledURI', EXACT_TEXT],
  // RFC 2307
  [`${NIS}.1.0`, 'uidNumber', INTEGER],
  [`${NIS}.1.1`, 'gidNumber', INTEGER],
  [`${NIS}.1.2`, 'gecos', `${IA5} SINGLE-VALUE`],
  [`${NIS}.1.3`, 'homeDirectory', `${EXACT_IA5} SINGLE-VALUE`],
  [`${NIS}.1.4`, 'loginShell', `${EXACT_IA5} SINGLE-VALUE`],
  [`${NIS}.1.5`, 'shadowLastChange', INTEGER],
  [`${NIS}.1.6`, 'shadowMin', INTEGER],
  [`${NIS}.1.7`, 'shadowMax', INTEGER],
  [`${NIS}.1.8`, 'shadowWarning', INTEGER],
  [`${NIS}.1.9`, 'shadowInactive', INTEGER],
  [`${NIS}.1.10`, 'shadowExpire', INTEGER],
  [`${NIS}.1.11`, 'shadowFlag', INTEGER],
  [`${NIS}.1.12`, 'memberUid', EXACT_IA5],
  // Dynamic and virtual static groups
  [`${NETSCAPE}.1.198`, 'memberURL', 'SUP labeledURI'],
  ['1.3.6.1.4.1.26027.1.1.292', 'ds-target-group-dn', `${DN} SINGLE-VALUE`],
];

function classOf(superior: string, kind: string, must: string, may = ''): string {
  const list = (keyword: string, names: string): string => names && ` ${keyword} ( ${names.replaceAll(' ', ' $ ')} )`;
  return `SUP ${superior} ${kind}${list('MUST', must)}${list('MAY', may)}`;
}

const structural = (must: string, may?: string): string => classOf('top', 'STRUCTURAL', must, may);
const auxiliary = (must: string, may?: string): string => classOf('top', 'AUXILIARY', must, may);

const POSTAL = [
  'l st street postalAddress postalCode postOfficeBox physicalDeliveryOfficeName registeredAddress',
  'telephoneNumber facsimileTelephoneNumber x121Address internationalISDNNumber',
].join(' ');
const OF_ORGANIZATION = `description seeAlso businessCategory userPassword ${POSTAL}`;
const OF_GROUP = 'businessCategory seeAlso owner ou o description';
const OF_INTERNET_PERSON = [
  'businessCategory carLicense departmentNumber displayName employeeNumber employeeType givenName homePhone',
  'homePostalAddress initials jpegPhoto labeledURI mail manager mobile o pager preferredLanguage roomNumber',
  'secretary uid userCertificate x500UniqueIdentifier',
].join(' ');
const OF_SHADOW = 'shadowLastChange shadowMin shadowMax shadowWarning shadowInactive shadowExpire shadowFlag';

const OBJECT_CLASSES: readonly Row[] = [
  ['2.5.6.0', 'top', 'ABSTRACT MUST objectClass'],
  ['2.5.6.1', 'alias', structural('aliasedObjectName')],
  ['2.5.20.1', 'subschema', auxiliary('', 'attributeTypes objectClasses')],
  ['1.3.6.1.4.1.1466.101.120.111', 'extensibleObject', auxiliary('')],
  ['2.5.6.2', 'country', structural('c', 'description')],
  ['2.5.6.3', 'locality', structural('', 'street seeAlso st l description')],
  ['2.5.6.4', 'organization', structural('o', OF_ORGANIZATION)],
  ['2.5.6.5', 'organizationalUnit', structural('ou', OF_ORGANIZATION)],
  ['2.5.6.6', 'person', structural('sn cn', 'userPassword telephoneNumber seeAlso description')],
  ['2.5.6.7', 'organizationalPerson', classOf('person', 'STRUCTURAL', '', `title ou ${POSTAL}`)],
  ['2.5.6.8', 'organizationalRole', structural('cn', `roleOccupant seeAlso ou description ${POSTAL}`)],
  ['2.5.6.9', 'groupOfNames', structural('member cn', OF_GROUP)],
  ['2.5.6.11', 'applicationProcess', structural('cn', 'seeAlso ou l description')],
  ['2.5.6.14', 'device', structural('cn', 'serialNumber seeAlso owner ou o l description')],
  ['2.5.6.17', 'groupOfUniqueNames', structural('uniqueMember cn', OF_GROUP)],
  ['1.3.6.1.4.1.1466.344', 'dcObject', auxiliary('dc')],
  ['1.3.6.1.1.3.1', 'uidObject', auxiliary('uid')],
  ['0.9.2342.19200300.100.4.5', 'account', structural('uid', 'description seeAlso l o ou host')],
  ['0.9.2342.19200300.100.4.13', 'domain', structural('dc', `associatedName o ${OF_ORGANIZATION}`)],
  ['0.9.2342.19200300.100.4.19', 'simpleSecurityObject', auxiliary('userPassword')],
  [`${NETSCAPE}.2.2`, 'inetOrgPerson', classOf('organizationalPerson', 'STRUCTURAL', '', OF_INTERNET_PERSON)],
  [
    `${NIS}.2.0`,
    'posixAccount',
    auxiliary('cn uid uidNumber gidNumber homeDirectory', 'userPassword loginShell gecos description'),
  ],
  [`${NIS}.2.1`, 'shadowAccount', auxiliary('uid', `userPassword description ${OF_SHADOW}`)],
  [`${NIS}.2.2`, 'posixGroup', structural('cn gidNumber', 'userPassword memberUid description')],
  [`${NIS}.2.18`, 'groupOfMembers', structural('cn', `member ${OF_GROUP}`)],
  ['1.2.826.0.1.3458854.2.1.1', 'groupOfEntries', structural('cn', `member ${OF_GROUP}`)],
  [`${NETSCAPE}.2.33`, 'groupOfURLs', structural('cn', `memberURL ${OF_GROUP}`)],
  ['1.3.6.1.4.1.26027.1.2.98', 'ds-virtual-static-group', auxiliary('ds-target-group-dn')],
];

function describe([oid, names, rest]: Row): string {
  const quoted = `'${names.replaceAll(' ', "' '")}'`;
  return `( ${oid} NAME ${names.includes(' ') ? `( ${quoted} )` : quoted} ${rest} )`;
}

/** The built-in definitions and further ones, as a directory would publish them. */
export function standardSubschemaWith(types: readonly Row[], classes: readonly Row[]): Entry {
  const published = (rows: readonly Row[]): Buffer[] => rows.map((row) => Buffer.from(describe(row)));
  return {
    dn: 'cn=Subschema',
    attributes: [
      attribute('objectClass', 'top', 'subschema'),
      attribute('cn', 'Subschema'),
      { type: 'attributeTypes', values: published(ATTRIBUTE_TYPES.concat(types)) },
      { type: 'objectClasses', values: published(OBJECT_CLASSES.concat(classes)) },
    ],
  };
}

export const STANDARD_SUBSCHEMA: Entry = standardSubschemaWith([], []);
