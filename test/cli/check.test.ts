import { existsSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { validity } from '../../src/cli/check/finding.ts';
import { createCertificates } from '../support/certificates.ts';
import { ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { freePort } from '../support/ports.ts';
import { GROUPS, type SlapdOptions, SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { COMPANY, cli, dynamicGroup, group, peopleUrl, scratchFile, settingsFile, staticGroup } from './setup.ts';

let directory: TestDirectory;
let other: Awaited<ReturnType<typeof createCertificates>>;
beforeAll(async () => {
  directory = await startSlapd({ ldif: COMPANY, syncprov: true, tls: true });
  other = await createCertificates();
});
afterAll(() => directory.close());

const check = (target: TestDirectory, overrides = {}, ...args: string[]) =>
  cli('check', '-c', settingsFile(target, overrides), ...args);
const integrity = (more = {}) => ({
  'referential-integrity': { enabled: true, 'log-file': `${scratchFile('')}.d/referint`, ...more },
});

/** Expects a finding that begins with `heading` and has `problem`, followed by a fix that has `fix`. */
function expectFinding({ code, stdout }, heading: string, problem: string, fix: string) {
  const findings = [...stdout.matchAll(/^ {2}(warning|error) +(.*)\n +fix: (.*)$/gm)];
  const found = findings.find(([, level, text]) => `${level} ${text}`.startsWith(heading) && text.includes(problem));
  expect(found?.[3] ?? `no such finding in\n${stdout}`.replaceAll(fix, '…')).toContain(fix);
  expect(code, stdout).toBe(heading.startsWith('error') ? 1 : 0);
}

test('a sound directory passes every step, and nothing is changed', async () => {
  const dump = () => mustSucceed(ldapsearch(directory.url, ['-b', SUFFIX, '*', '+'], { as: directory.admin }));
  const before = await dump();
  const settings = { ...integrity(), upstream: { 'start-tls': true, 'ca-file': directory.caFile } };
  const { code, stdout, stderr } = await check(directory, settings);
  expect([code, stderr]).toEqual([0, '']);
  for (const line of [
    /ok +journal: .* can be written/,
    /ok +connection: TLSv1.\d, certificate verified/,
    /ok +bind: as cn=proxy/,
    /ok +schema: read from cn=Subschema \(openldap\)\n/,
    /ok +access: may write member of/,
    /ok +change feed: syncrepl/,
    /ok +load: 12 entries/,
    /ok +groups: .*3 static/,
    /ok +indexes: lookups by \w+/,
  ]) {
    expect(stdout).toMatch(line);
  }
  expect(stdout).not.toContain(directory.service.password);
  expect(await dump()).toBe(before);
  expect(existsSync(settings['referential-integrity']['log-file'])).toBe(false);
});

describe('--offline', () => {
  test('does not need the directory', async () => {
    const { code, stdout } = await check(
      directory,
      { upstream: { url: `ldap://127.0.0.1:${await freePort()}` } },
      '--offline',
    );
    expect([code, stdout]).toEqual([0, expect.stringContaining('No problems found')]);
  });

  test('reports all bad settings at once, with their lines', async () => {
    const { code, stderr } = await check(directory, { upstream: { 'pol-interval': '5s' }, limits: { connections: 0 } });
    expect(code).toBe(1);
    expect(stderr).toMatch(/:\d+: upstream.pol-interval: .*did you mean poll-interval\?\n.*:\d+: limits.connections: /);
  });

  test.each([
    [
      'error certificate',
      'does not belong',
      'tls.key-file',
      () => ({ tls: { 'cert-file': directory.caFile, 'key-file': other.keyFile } }),
    ],
    ['error settings', 'no PEM certificate', 'openssl', () => ({ upstream: { 'ca-file': scratchFile('junk') } })],
    [
      'error settings',
      'does not begin with a password',
      'write the password',
      () => ({ upstream: { password: undefined, 'password-file': scratchFile('\n') } }),
    ],
    ['warning settings', 'unencrypted', 'start-tls', () => ({ upstream: { url: 'ldap://directory.invalid' } })],
    [
      'warning settings',
      'cannot bind',
      'allow-plain-binds',
      () => ({ listen: 'ldap://0.0.0.0:1389', upstream: { 'start-tls': true } }),
    ],
    [
      'warning settings',
      'outside groups.base-dn',
      'add a base',
      () => ({ groups: { declared: { dn: `cn=x,${SUFFIX}`, target: group('staff') } } }),
    ],
    [
      'warning settings',
      'no reference is checked',
      'enabled',
      () => integrity({ enabled: false, 'on-delete': 'refuse' }),
    ],
    [
      'warning settings',
      'criteria have no effect',
      'check-references',
      () => integrity({ 'check-references-scope-criteria': 'naming-context' }),
    ],
  ])('%s: %s', async (heading, problem, fix, overrides) => {
    expectFinding(await check(directory, overrides(), '--offline'), heading, problem, fix);
  });

  test.each([
    [-9, -1, [['error', 'renew it']]],
    [1, 90, [['error', "check this machine's clock"]]],
    [-9, 5, [['warning', 'renew it']]],
    [-9, 90, []],
  ])('a certificate valid from day %i to day %i', (from, to, findings) => {
    const [validFrom, validTo] = [from, to].map((days) => new Date(Date.now() + days * 86_400_000).toUTCString());
    expect([...validity('certificate', 'it', { validFrom, validTo })].map(({ level, fix }) => [level, fix])).toEqual(
      findings,
    );
  });
});

test.each([
  [
    'error connection',
    'not trusted',
    'upstream.ca-file',
    () => ({ upstream: { url: directory.ldapsUrl, 'ca-file': other.caFile } }),
  ],
  [
    'error connection',
    'handshake failed',
    'ldap://',
    () => ({ upstream: { url: directory.url.replace('ldap', 'ldaps') } }),
  ],
  [
    'error connection',
    'expects TLS from the first byte',
    'use ldaps://',
    () => ({ upstream: { url: directory.ldapsUrl!.replace('ldaps', 'ldap') } }),
  ],
  ['error bind', 'refused the bind', 'its password', () => ({ upstream: { password: 'wrong' } })],
  ['error access', 'groups.base-dn', `holds ${SUFFIX}`, () => ({ groups: { 'base-dn': 'dc=typo' } })],
  ['warning access', 'trusted-readers', 'correct it', () => ({ groups: { 'trusted-readers': group('typo') } })],
  ['warning schema', 'titel', 'correct the name', () => ({ groups: { 'url-attributes': ['title', 'titel'] } })],
  ['error schema', 'mail must have DN', 'correct that setting', () => integrity({ 'attribute-type': 'mail' })],
  ['error journal', 'cannot write', 'log-file', () => integrity({ 'log-file': `${scratchFile('')}/referint` })],
  ['error change feed', 'persistent-search', 'auto', () => ({ upstream: { 'change-feed': 'persistent-search' } })],
  ['warning groups', 'none were found', 'groups.base-dn', () => ({ groups: { 'base-dn': `ou=people,${SUFFIX}` } })],
  [
    'warning groups',
    'no such entry',
    'groups.declared',
    () => ({ groups: { declared: { dn: group('typo'), 'member-url': peopleUrl('(uid=a)') } } }),
  ],
])('wrong settings give %s: %s', async (heading, problem, fix, overrides) => {
  expectFinding(await check(directory, overrides()), heading, problem, fix);
});

const hiding = (attributes: string): SlapdOptions => ({
  serviceAccess: 'rules',
  access: [`to dn.subtree="${GROUPS}" attrs=${attributes} by * none`, 'to * by * read'],
});
const brokenGroups = Array.from({ length: 12 }, (_, n) => dynamicGroup(`broken${n}`, 'ldap:///nonsense')).join('');

test.each<[string, string, string, SlapdOptions]>([
  ['error load', 'size limit', 'size=unlimited', { serviceLimits: 'size=2' }],
  ['error access', 'clean-up of member', 'write member', { serviceAccess: 'read' }],
  ['error access', 'unwillingToPerform', 'writable server', { config: 'readonly on' }],
  ['error access', 'cannot read entryUUID', 'let it read entryUUID', hiding('entryUUID')],
  ['warning groups', 'none has a member', 'read member', { ...hiding('member'), ldif: staticGroup('a', SUFFIX) }],
  ['warning change feed', 'polls', 'syncprov', { syncprov: false }],
  ['warning groups', '2 more findings', 'audit', { ldif: COMPANY + brokenGroups }],
  ['error bind', 'refused the bind', 'start-tls', { globalConfig: 'security simple_bind=128' }],
])('a wrong directory gives %s: %s', async (heading, problem, fix, options) => {
  const wrong = await startSlapd({ ldif: COMPANY, syncprov: true, ...options });
  onTestFinished(() => wrong.close());
  expectFinding(await check(wrong, integrity()), heading, problem, fix);
});

test('an attribute without an index is named, with the line to add', async () => {
  // With this limit the server refuses a scan, so the finding does not rest on a clock.
  const wrong = await startSlapd({ ldif: COMPANY, serviceLimits: 'size=unlimited size.unchecked=8' });
  onTestFinished(() => wrong.close());
  const { stdout } = await check(wrong, integrity({ 'attribute-type': ['member', 'manager'] }));
  expect(stdout).toMatch(/warning +indexes: a lookup by manager .*unindexed\n +fix: add "olcDbIndex: manager eq"/);
});

test('each server is checked, also after one that is down', async () => {
  const down = `ldap://127.0.0.1:${await freePort()}`;
  const result = await check(directory, { upstream: { url: [down, directory.url] } });
  expectFinding(result, 'error connection', `cannot connect to ${down}`, 'upstream.url');
  expect(result.stdout).toMatch(/ok +load/);
});
