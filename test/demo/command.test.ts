import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { signIn } from '../console/setup.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../support/directory.ts';
import { ldapcompare, ldapmodify, ldapsearch, mustSucceed } from '../support/ldap-tools.ts';
import { findOpenLdap } from '../support/openldap.ts';
import { mustRun, run, scratchFolder, startDaemon } from '../support/processes.ts';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const SAMPLE = readFileSync(new URL('../../src/demo/sample.ldif', import.meta.url), 'utf8');
const ADMIN = { dn: `cn=admin,${SUFFIX}`, password: 'secret' };
const ANNS_GROUPS = ['admins', 'engineering', 'engineering-list', 'staff', 'vpn'];

async function startDemo(...args: string[]) {
  const command = [MAIN, 'demo', '--listen', 'ldap://127.0.0.1:0', ...args];
  const demo = await startDaemon(process.execPath, command, (output) => output.includes('Ctrl-C'));
  onTestFinished(() => demo.stop());
  return { ...demo, url: /ldap:\/\/[\d.:]+/.exec(demo.output())[0] };
}

function fileOf(contents: string | Buffer) {
  const scratch = scratchFolder('demo');
  onTestFinished(() => scratch.remove());
  writeFileSync(join(scratch.path, 'export.ldif'), contents);
  return join(scratch.path, 'export.ldif');
}

/** Pastes each printed command into a shell, and returns what each prints. */
async function paste(welcome: string) {
  const { program, env } = await findOpenLdap('ldapsearch');
  const PATH = [dirname(program), dirname(process.execPath), process.env.PATH].join(delimiter);
  const outputs: string[] = [];
  for (const [, commands] of welcome.matchAll(/^# .*\n((?:.+\n)+)/gm)) {
    for (const command of commands.trim().split('\n')) {
      outputs.push(await mustRun('sh', ['-c', command], { env: { ...env, PATH } }));
    }
  }
  return outputs;
}

/** The first RDN's value, or else the whole, of each value of an attribute. */
const namesIn = (ldif: string, type: string) =>
  [...ldif.matchAll(new RegExp(`^${type}: (?:\\w+=)?([^,\n]*)`, 'gm'))].map(([, name]) => name).sort();

const groupsOf = async (url: string, uid: string) =>
  namesIn(await mustSucceed(ldapsearch(url, ['-b', SUFFIX, `(uid=${uid})`, 'isMemberOf'])), 'isMemberOf');

test('every printed command does what its title says', async () => {
  const demo = await startDemo();
  const [groups, staff, list, why, deleted, admins, ...others] = await paste(demo.output());
  expect(namesIn(groups, 'isMemberOf')).toEqual(ANNS_GROUPS);
  expect(namesIn(staff, 'mail')).toEqual(['ann', 'bob', 'carla', 'dev', 'zoe'].map((uid) => `${uid}@example.com`));
  expect(namesIn(list, 'member')).toEqual(['ann', 'bob', 'zoe']);
  for (const group of ANNS_GROUPS) expect(why).toContain(`cn=${group},`);
  expect([deleted, namesIn(admins, 'member'), others]).toEqual(['', ['dev'], []]);
  expect(demo.output()).toMatch(/^The proxy is listening.*Nothing is saved\.\n$/s);
});

test('the sample has every kind of group', async () => {
  const { url } = await startDemo();
  expect(await groupsOf(url, 'dev')).toEqual(['admins', 'shell-users', 'staff', 'support', 'vpn']);
  expect(await groupsOf(url, 'zoe')).toEqual(['engineering', 'engineering-list', 'on-leave', 'staff']);
  expect(await groupsOf(url, 'eve')).toEqual([]);
  expect((await ldapcompare(url, [`cn=vpn,${GROUPS}`, `member:uid=bob,${PEOPLE}`])).code).toBe(6);
});

test('writes change membership, and references follow', async () => {
  const { url } = await startDemo();
  const write = (input: string) => mustSucceed(ldapmodify(url, [], { as: ADMIN, input }));
  const membersOf = async (cn: string) =>
    namesIn(await mustSucceed(ldapsearch(url, ['-b', `cn=${cn},${GROUPS}`, 'member'])), 'member');
  await write(`dn: uid=eve,${PEOPLE}\nchangetype: modify\nreplace: departmentNumber\ndepartmentNumber: Engineering\n`);
  await write(
    `dn: uid=new,${PEOPLE}\nchangetype: add\nobjectClass: inetOrgPerson\ncn: N\nsn: N\ndepartmentNumber: engineering\n`,
  );
  expect(await membersOf('engineering')).toEqual(['ann', 'bob', 'eve', 'new', 'zoe']);

  await write(`dn: uid=ann,${PEOPLE}\nchangetype: modrdn\nnewrdn: uid=änne\ndeleteoldrdn: 1\n`);
  await write(`dn: ${PEOPLE}\nchangetype: modrdn\nnewrdn: ou=humans\ndeleteoldrdn: 1\n`);
  expect(await groupsOf(url, 'ÄNNE')).toEqual(ANNS_GROUPS);

  for (const uid of ['änne', 'dev']) await write(`dn: uid=${uid},ou=humans,${SUFFIX}\nchangetype: delete\n`);
  expect(await membersOf('admins')).toEqual(['empty-membership-placeholder']);
});

test('the commands printed for an export fit it, whatever its names hold', async () => {
  const person = `cn=O'Neil\\, $(Pat) *,ou=people,o=Acme`;
  const group = 'cn=R&D (all),ou=groups,o=Acme';
  const ldif = `dn: ${group}\nobjectClass: group\nmember: ${person}\n\ndn: ${person}\nobjectClass: user\nuid: pat\n`;
  const demo = await startDemo('--ldif', fileOf(Buffer.from(`\ufeff${ldif.replaceAll('\n', '\r\n')}`, 'utf16le')));
  expect(demo.output()).toMatch(/Entries: +5 under o=Acme.*\n +Made up: +3 /);
  expect(demo.output()).not.toContain('password secret');
  const [groups, why, members, ...others] = await paste(demo.output());
  expect(groups).toBe(`dn: ${person}\nisMemberOf: ${group}\n\n`);
  expect(why).toContain(group);
  expect(members).toBe(`dn: ${person}\n\n`);
  expect(others).toHaveLength(1);
});

test('with two suffixes, the printed search is under the one that has the members', async () => {
  const [person, group] = ['uid=pat,dc=people,dc=test', 'cn=team,dc=groups,dc=test'];
  const ldif = `dn: o=Other\no: Other\n\ndn: ${group}\nobjectClass: groupOfNames\nmember: ${person}\n\ndn: ${person}\nobjectClass: account\n`;
  const [groups, , members] = await paste((await startDemo('--ldif', fileOf(ldif))).output());
  expect([groups, members]).toEqual([`dn: ${person}\nisMemberOf: ${group}\n\n`, `dn: ${person}\n\n`]);
});

test('an export with no groups is said to have none', async () => {
  const demo = await startDemo('--ldif', fileOf('dn: uid=pat,dc=test\nobjectClass: account\n'));
  expect(demo.output()).toContain('the file has no groups');
  expect(demo.output()).not.toContain('Everyone in a group');
});

test('spaces left at the ends of lines change nobody’s groups', async () => {
  const { url } = await startDemo('--ldif', fileOf(SAMPLE.replace(/.$/gm, '$& ')));
  expect(await groupsOf(url, 'ann')).toEqual(ANNS_GROUPS);
});

test('two demos run side by side, and one that is stopped leaves nothing behind', async () => {
  const [first, second] = [await startDemo(), await startDemo()];
  const folder = dirname(/--config (.*)/.exec(first.output())[1]);
  const metrics = await fetch(/http:\S+/.exec(first.output())[0]);
  expect(await metrics.text()).toContain('ldap_proxy_');

  // The second finds the console's usual port taken.
  for (const demo of [first, second]) {
    const [, url, name, password] = /console at (\S+) and sign in as (\w+) with the password (\w+)/.exec(demo.output());
    expect((await (await signIn(url, name, password))('status')).status).toBe(200);
  }

  const clash = await run(process.execPath, [MAIN, 'demo', '--listen', first.url]);
  expect(clash).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(/in use.*--listen/s) });

  expect(existsSync(folder)).toBe(true);
  await first.stop('SIGINT');
  expect(existsSync(folder)).toBe(false);
  expect(await groupsOf(second.url, 'ann')).toEqual(ANNS_GROUPS);
});

test.each([
  [() => ['--ldif', fileOf('dn: dc=a\ndc a\n')], /export\.ldif: line 2: /],
  [() => ['--ldif', 'missing.ldif'], /^missing\.ldif: does not exist\n$/],
  [() => ['--listen', '1389'], /must start with ldap:/],
  [() => ['--listen', 'ldaps://127.0.0.1:0'], /no certificate/],
])('a bad argument is explained: %#', async (args, message) => {
  const result = await run(process.execPath, [MAIN, 'demo', ...args()]);
  expect(result).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
});
