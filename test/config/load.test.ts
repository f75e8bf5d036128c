import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadSettings } from '../../src/config/load.ts';
import { SettingsError } from '../../src/config/problems.ts';
import { scratchFolder } from '../support/processes.ts';

const folder = scratchFolder('settings').path;
const file = join(folder, 'proxy.yaml');
const sample = readFileSync('proxy.yaml', 'utf8');
const secret = { LDAP_PASSWORD: 'sécret' };

function load(content, env = {}) {
  writeFileSync(file, content);
  return loadSettings(file, env);
}

function problems(content, env = {}) {
  try {
    load(content, env);
  } catch (error) {
    expect(error).toBeInstanceOf(SettingsError);
    return error.message.replaceAll(`${file}:`, '').split('\n');
  }
  throw new Error('the file was accepted');
}

const withPassword = (written) =>
  `groups:\n  base-dn: dc=example\nupstream:\n  url: ldap://directory\n  bind-dn: cn=proxy\n  password: ${written}\n`;

test('the journal goes under STATE_DIRECTORY, unless one is named or already lies at the default path', () => {
  const env = { STATE_DIRECTORY: '/var/lib/proxy:/var/lib/other' };
  const journalOf = (more = '') => load(withPassword('x') + more, env).referentialIntegrity.logFile;
  expect(journalOf()).toBe('/var/lib/proxy/referint');
  expect(journalOf('referential-integrity:\n  log-file: logs/referint\n')).toBe(join(folder, 'logs/referint'));
  mkdirSync(join(folder, 'logs'));
  writeFileSync(join(folder, 'logs/referint'), '');
  expect(journalOf()).toBe(join(folder, 'logs/referint'));
});

describe('proxy.yaml', () => {
  const accented = sample.replace('ou=groups,dc=example,dc=com #', 'ou=équipes,dc=example,dc=com #');
  const utf16 = (text) => Buffer.from(text, 'utf16le');

  test.each([
    ['a byte-order mark', `\ufeff${accented}`],
    ['CRLF', accented.replaceAll('\n', '\r\n')],
    ['CR', accented.replaceAll('\n', '\r')],
    ['UTF-16LE', utf16(`\ufeff${accented}`)],
    ['UTF-16BE', utf16(`\ufeff${accented}`).swap16()],
    ['UTF-16 and no mark', utf16(accented)],
    ['spaces at line ends', accented.replaceAll('\n', '  \n')],
  ])('reads the same with %s', (_, content) => {
    const expected = load(accented, secret);
    expect(expected.groups.baseDn).toEqual(['ou=équipes,dc=example,dc=com']);
    expect(load(content, secret)).toEqual(expected);
  });

  test('in a legacy code page, names the cause', () => {
    expect(problems(Buffer.from(accented, 'latin1'), secret).join()).toMatch(/UTF-8/);
  });

  test('shows the true defaults in its comments', () => {
    const examples = /cert-file|key-file|ca-file|password-file|declared|filter-criteria/;
    const uncommented = sample.replace(/^ {2}# ([a-z-]+: .*| {2}subordinate.*)$/gm, (line, setting) =>
      examples.test(setting) ? line : `  ${setting}`,
    );
    expect(uncommented).toContain('\n  buffered-output:');
    expect(load(uncommented, secret)).toEqual(load(sample, secret));
  });
});

test('all problems come at once, in order, each with its line and key', () => {
  const content = [
    'listen:',
    '  - ldap://127.0.0.1:1389',
    '  - ldaps://127.0.0.1:1636',
    'upstream:',
    '  url: ${DIRECTORY}',
    '  pol-interval: 5s',
    '  change-feed: push',
    '  ca-file: missing.crt',
    'groups:',
    '  declared:',
    '    - dn: cn=a',
    '      target: cn=b',
    '    - dn: cn=c',
    '      tagret: cn=b',
  ];
  expect(problems(content.join('\n'))).toEqual([
    '3: listen: ldaps:// needs tls.cert-file and tls.key-file',
    '5: upstream.url: the environment variable DIRECTORY is not set',
    '6: upstream.pol-interval: unknown key; did you mean poll-interval?',
    '7: upstream.change-feed: must be one of auto, syncrepl, persistent-search, poll, not "push"',
    `8: upstream.ca-file: ${join(folder, 'missing.crt')} does not exist`,
    '9: groups.base-dn: is required',
    '13: groups.declared: needs either member-url or target, and not both',
    '14: groups.declared.tagret: unknown key; did you mean target?',
  ]);
});

test('an empty file names what is required, and a missing one says so', () => {
  expect(problems('# nothing\n')).toEqual(['1: upstream.url: is required', '1: groups.base-dn: is required']);
  expect(() => loadSettings(join(folder, 'absent.yaml'))).toThrow('absent.yaml: does not exist');
});

test("relative paths start at the file's folder", () => {
  writeFileSync(join(folder, 'secret.txt'), 'x');
  const settings = load(withPassword('secret.txt').replace('password', 'password-file'));
  expect(settings.upstream.passwordFile).toBe(join(folder, 'secret.txt'));
  expect(settings.referentialIntegrity.logFile).toBe(join(folder, 'logs/referint'));
});

describe('passwords', () => {
  test.each(['0123', '1e3', '0x1F', '1.10', 'true', 'null', '12345678901234567890123', 'pa$$word', 'a#b'])(
    '%s is read as written',
    (password) => expect(load(withPassword(password)).upstream.password).toBe(password),
  );

  test.each([
    '*hunter2',
    '!hunter2',
    '&hunter2',
    '@hunter2',
    '"hunter2',
    '"hunter2\\q"',
    'hunter2: x',
    '{hunter2}',
    '[hunter2]',
    '|hunter2',
    '${hunter2',
    '“hunter2”',
    'x\n  password: hunter2',
    'x\n  password:hunter2',
    'x\n  password-file: hunter2',
  ])('%j is refused without being shown', (written) => {
    const message = problems(withPassword(written)).join('\n');
    expect(message).toMatch(/^\d+: /);
    expect(message).not.toContain('hunter2');
  });

  test('one in a URL is refused without being shown', () => {
    expect(problems(withPassword('x').replace('//', '//proxy:hunter2@')).join()).toMatch(
      /^4: upstream.url: (?!.*hunter2)/,
    );
  });
});

describe('the environment', () => {
  test('what it supplies is never parsed or substituted', () => {
    fc.assert(
      fc.property(fc.string({ minLength: 1, unit: fc.constantFrom(...'${}:-A#"\'\n [0&') }), (A) => {
        expect(load(withPassword('${A}'), { A }).upstream.password).toBe(A);
      }),
      { seed: 1, numRuns: 50 },
    );
  });

  test.each([
    ['${A:-b c}', {}, 'b c'],
    ['${A:-b}', { A: '' }, 'b'],
    ['${A}-${B}', { A: '1', B: '2' }, '1-2'],
    ['$${A}', { A: '1' }, '${A}'],
  ])('%s with %j', (written, env, password) => {
    expect(load(withPassword(written), env).upstream.password).toBe(password);
  });

  test('it fills flags, numbers and lists, and an empty default leaves a key out', () => {
    const more = '  start-tls: ${TLS}\n  ca-file: ${CA:-}\nlimits:\n  connections: ${N}\nlisten:\n  - ldap://${HOST}:1';
    const { upstream, limits, listen } = load(withPassword('x') + more, { TLS: 'TRUE', N: '7', HOST: 'localhost' });
    expect([upstream.startTls, upstream.caFile, limits.connections, listen]).toEqual([
      true,
      undefined,
      7,
      ['ldap://localhost:1'],
    ]);
  });
});

describe('YAML that does not mean what it seems to', () => {
  const groups = (line) => `upstream:\n  url: ldap://directory\ngroups:\n${line}\n`;

  test.each([
    ['  base-dn: [ou=groups,dc=example]', /^4: groups.base-dn: inside brackets, YAML splits a DN/],
    ['  base-dn: [ou=groups, dc=example]', /^4: groups.base-dn: inside brackets, YAML splits a DN/],
    ['  declared: [{dn: cn=a,dc=example, target: cn=b}]', /^4: groups.declared: inside brackets/],
    ['  base-dn: [${BASE}]', /^4: groups.base-dn: .*single quotes/],
    ['\tbase-dn: dc=example', /^4: .*spaces, not tabs/],
    ['\u00a0\u00a0base-dn: dc=example', /^4: .*no-break/],
    ['  base-dn:\u00a0dc=example', /^4: .*no-break/],
    ['```', /^4: .*Markdown code fence/],
    ['  base-dn: dc=a\n  base-dn: dc=b', /^5: groups.base-dn: is given twice/],
  ])('%j is refused', (line, message) => {
    expect(problems(groups(line))[0]).toMatch(message);
  });

  test('quoted DNs in brackets, anchors and empty sections are read', () => {
    const content = groups("  base-dn: &bases ['ou=a,dc=example', dc=other]\n  member-base-dn: *bases\ntls:\nlog: ~");
    expect(load(content).groups.memberBaseDn).toEqual(['ou=a,dc=example', 'dc=other']);
  });
});
