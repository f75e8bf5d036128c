import { describe, expect, test } from 'vitest';
import { SettingsError } from '../../src/config/problems.ts';
import { parseSettings } from '../../src/config/settings.ts';

function settings({ upstream = {}, groups = {}, ...rest } = {}) {
  return parseSettings(
    { upstream: { url: 'ldap://directory', ...upstream }, groups: { 'base-dn': 'dc=example', ...groups }, ...rest },
    '/etc/proxy',
  );
}

const integrity = (section) => ({ 'referential-integrity': section });

test('the defaults', () => {
  expect(settings()).toEqual({
    listen: ['ldap://127.0.0.1:1389'],
    tls: { allowPlainBinds: false, minVersion: 'TLSv1.2' },
    admin: { listen: { host: '127.0.0.1', port: 9389 } },
    console: {
      admins: [],
      loginAttributes: ['uid', 'sAMAccountName', 'userPrincipalName', 'mail'],
      sessionTime: 1_800_000,
      hostNames: [],
      tlsFrontEnd: false,
    },
    upstream: {
      url: ['ldap://directory'],
      startTls: false,
      minTlsVersion: 'TLSv1.2',
      saslExternal: false,
      clientsShareTransport: false,
      verifyInterval: 'auto',
      changeFeed: 'auto',
      pollInterval: 5000,
      maxStaleness: 60_000,
      connectTimeout: 5000,
      requestTimeout: 30_000,
      failbackDelay: 10_000,
    },
    groups: {
      baseDn: ['dc=example'],
      memberBaseDn: [],
      urlAttributes: [],
      memberOfAttributes: ['isMemberOf', 'memberOf'],
      nestedMemberFilter: false,
      nestedMemberValues: false,
      allowRetrievingMembership: true,
      trustedReaders: [],
      visibilityCacheTime: 30_000,
      declared: [],
      kinds: [],
      nestSelectedGroups: false,
      primaryGroups: false,
      memberOfByDefault: false,
      memberOfSubstrings: 'auto',
      allowEmpty: false,
    },
    referentialIntegrity: {
      enabled: false,
      attributeType: ['member', 'uniqueMember'],
      baseDn: [],
      checkReferences: false,
      checkReferencesFilterCriteria: [],
      checkReferencesScopeCriteria: 'global',
      updateInterval: 0,
      logFile: '/etc/proxy/logs/referint',
      pluginType: [
        'postoperationdelete',
        'postoperationmodifydn',
        'subordinatemodifydn',
        'subordinatedelete',
        'preoperationadd',
        'preoperationmodify',
      ],
      invokeForInternalOperations: true,
      onDelete: 'remove',
      placeholder: 'cn=empty-membership-placeholder',
      repairExternalChanges: false,
      repairLimit: 100,
      gracePeriod: 30_000,
    },
    limits: {
      messageSizeBeforeBind: 262_144,
      messageSize: 16_777_216,
      filterDepth: 100,
      connections: 10_000,
      outstandingOperations: 1000,
      pagedSearches: 8,
      idleTime: 3_600_000,
      handshakeTime: 10_000,
      bufferedOutput: 67_108_864,
    },
    shutdown: { delay: 0, deadline: 25_000 },
    log: { level: 'info', format: 'auto', access: false },
  });
});

describe('values', () => {
  test.each([
    ['500ms', 500],
    ['5s', 5000],
    ['2 m', 120_000],
    ['0 seconds', 0],
    [0, 0],
    ['1.5 Hours', 5_400_000],
    ['1 w', 604_800_000],
  ])('the duration %s', (written, time) => {
    expect(settings(integrity({ 'update-interval': written })).referentialIntegrity.updateInterval).toBe(time);
  });

  test.each([
    [4096, 4096],
    ['9 MB', 9_000_000],
    ['1Mi', 1_048_576],
    ['2kib', 2048],
  ])('the size %s', (written, bytes) => {
    expect(settings({ limits: { 'message-size': written } }).limits.messageSize).toBe(bytes);
  });

  test.each([
    ['off', undefined],
    [false, undefined],
    [0, { host: '127.0.0.1', port: 0 }],
    [':9000', { host: '0.0.0.0', port: 9000 }],
    ['[::1]:9000', { host: '::1', port: 9000 }],
    ['http://localhost:9000/', { host: 'localhost', port: 9000 }],
  ])('admin.listen: %s', (listen, address) => {
    expect(settings({ admin: { listen } }).admin.listen).toEqual(address);
  });

  test('server URLs get one spelling', () => {
    const { listen } = settings({ listen: [' LDAP://[::1]:0/', 'ldap://:1389', 'ldap:///'] });
    expect(listen).toEqual(['ldap://[::1]:0', 'ldap://0.0.0.0:1389', 'ldap://0.0.0.0']);
  });

  test('plain binds can be allowed without a certificate', () => {
    expect(settings({ tls: { 'allow-plain-binds': 'Yes' } }).tls.allowPlainBinds).toBe(true);
  });

  test('an escaped space stays at the end of a DN', () => {
    expect(settings({ groups: { 'base-dn': [' o=a\\ ', 'o=b  '] } }).groups.baseDn).toEqual(['o=a\\ ', 'o=b']);
  });

  test('one declared group and one URL need no list', () => {
    const declared = { dn: 'cn=a,dc=example', 'member-url': 'ldap:///dc=example??sub?(l=Oslo)' };
    expect(settings({ groups: { declared } }).groups.declared).toEqual([
      { dn: 'cn=a,dc=example', memberUrl: ['ldap:///dc=example??sub?(l=Oslo)'] },
    ]);
  });

  test("OpenDJ's settings load", () => {
    const { referentialIntegrity } = settings(
      integrity({
        'java-class': 'org.opends.server.plugins.ReferentialIntegrityPlugin',
        'plugin-type': ['postOperationDelete', 'subordinateModifyDN'],
        'check-references-filter-criteria': 'MEMBER:(cn:caseExactMatch:=a:b)',
        'check-references-scope-criteria': 'NAMING_CONTEXT',
      }),
    );
    expect(referentialIntegrity).toMatchObject({
      pluginType: ['postoperationdelete', 'subordinatemodifydn'],
      checkReferencesFilterCriteria: ['MEMBER:(cn:caseExactMatch:=a:b)'],
      checkReferencesScopeCriteria: 'naming-context',
    });
  });
});

test.each([
  [{ upstream: { url: undefined } }, 'upstream.url: is required'],
  [{ upstream: { url: 'directory:389' } }, 'upstream.url: must start with ldap://'],
  [{ upstream: { url: 'ldap://a:70000' } }, 'a port up to 65535'],
  [{ upstream: { url: 'ldap://a ldap://b' } }, 'write them as a list'],
  [{ upstream: { url: 'ldap://a/dc=example' } }, 'must end after the host and port'],
  [{ upstream: { 'poll-interval': 5 } }, 'upstream.poll-interval: must be a duration'],
  [{ upstream: { 'poll-interval': '0s' } }, 'must be longer than zero'],
  [{ upstream: { 'max-staleness': '30d' } }, 'at most 24 days'],
  [{ upstream: { 'start-tls': 'maybe' } }, 'must be true or false, not "maybe"'],
  [{ upstream: { 'start-tls': [true] } }, 'takes one value, not a list'],
  [{ upstream: { 'bind-dn': 'cn=a' } }, 'upstream.bind-dn: needs upstream.password'],
  [{ upstream: { password: 'x' } }, 'upstream.password: needs upstream.bind-dn'],
  [{ upstream: { 'bind-dn': 'cn=a', password: '' } }, 'upstream.password: must not be empty'],
  [{ upstream: { 'bind-dn': 'cn=a', password: 'x', 'password-file': 'y' } }, 'cannot be used together'],
  [{ upstream: { bindDN: 'cn=a' } }, 'upstream.bindDN: unknown key; did you mean bind-dn?'],
  [{ 'start-tls': true }, 'did you mean upstream.start-tls?'],
  [{ log: { colour: true } }, 'the keys here are level, format, access'],
  [{ log: 'debug' }, 'log: takes keys, such as "level:"'],
  [{ listen: 'ldaps://127.0.0.1:1636' }, 'listen: ldaps:// needs tls.cert-file'],
  [{ tls: { 'cert-file': 'a' } }, 'tls.key-file: is required with tls.cert-file'],
  [{ tls: { 'key-file': 'a' } }, 'tls.cert-file: is required with tls.key-file'],
  [{ admin: { listen: 'localhost' } }, 'admin.listen: must be host:port'],
  [{ console: { listen: '127.0.0.1:9389' } }, 'console.listen: must differ from admin.listen'],
  [{ console: { listen: ':8389' } }, 'console.listen: would take passwords in the clear'],
  [{ upstream: { 'sasl-external': true } }, 'needs upstream.cert-file, or ldapi://'],
  [{ upstream: { url: 'ldapi://run' } }, "must give the socket's absolute path"],
  [{ upstream: { 'verify-interval': 'often' } }, 'a duration such as 5m, auto or off'],
  [{ groups: { kinds: { 'object-class': 'organizationalRole' } } }, 'needs either member-attribute or url-attribute'],
  [{ limits: { 'filter-depth': 5000 } }, 'from 1 to 1000'],
  [{ limits: { 'message-size': 16 } }, 'from 1KiB to 1GiB'],
  [{ groups: { 'base-dn': 'groups' } }, 'groups.base-dn: '],
  [{ groups: { 'url-attributes': 'ou, l' } }, 'must be one attribute name'],
  [{ groups: { declared: [{ dn: 'cn=a' }] } }, 'needs either member-url or target'],
  [{ groups: { declared: [{ target: 'cn=a' }] } }, 'groups.declared.dn: is required'],
  [{ groups: { declared: [{ dn: 'cn=a', 'member-url': 'ldap:///??wide' }] } }, 'groups.declared.member-url: '],
  [{ groups: { declared: ['cn=a', 'CN = A'].map((dn) => ({ dn, target: 'cn=b' })) } }, 'is declared twice'],
  [integrity({ 'plugin-type': 'preParseAdd' }), 'preparseadd is not a hook at which referential integrity'],
  [integrity({ 'plugin-type': 'delete' }), 'must be one of postoperationdelete'],
  [integrity({ 'java-class': 'com.example.Plugin' }), 'loads no Java classes'],
  [integrity({ 'ds-cfg-attribute-type': 'member' }), 'did you mean attribute-type?'],
  [integrity({ 'check-references-filter-criteria': '(cn=a)' }), 'must be attribute:(filter)'],
  [integrity({ 'check-references-filter-criteria': 'member:(cn=a' }), 'check-references-filter-criteria: '],
  [integrity({ 'check-references-filter-criteria': 'owner:(cn=a)' }), 'owner must also be listed'],
])('%j is refused with "%s" alone', (input, message) => {
  expect(() => settings(input)).toThrow(message);
  expect(() => settings(input)).toThrow(/^[^\n]*$/);
});

test.each([undefined, null, 'text', [], 7, { upstream: null, groups: { declared: [null, [], 1] } }])(
  '%j is a settings error, not a crash',
  (input) => {
    expect(() => parseSettings(input)).toThrow(SettingsError);
  },
);
