import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { GROUPS, SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import {
  COMPANY,
  cli,
  dynamicGroup,
  entry,
  group,
  peopleUrl,
  person,
  personEntry,
  settingsFile,
  staticGroup,
} from './setup.ts';

const AWKWARD = 'x"]-->y[<b>`$$%%{init}#1;\u001b[2J\u009b\u202e\nend';
const AWKWARD_DN = group(Buffer.from(AWKWARD).toString('hex').replace(/../g, '\\$&'));
const URL = peopleUrl('(title=engineer)');

let directory: TestDirectory;
let config: string;
const explain = (...args: string[]) => cli('explain', '-c', config, ...args);
const json = async (...args: string[]) => JSON.parse((await explain(...args, '--format', 'JSON')).stdout);

beforeAll(async () => {
  const ldif = [
    COMPANY,
    personEntry('cy'),
    staticGroup('one', person('cy'), group('two')),
    staticGroup('two', group('one'), person('gone')),
    entry(group('cy'), { objectClass: ['groupOfMembers', 'posixGroup'], cn: 'cy', gidNumber: '1', memberUid: 'cy' }),
    personEntry('odd'),
    entry(AWKWARD_DN, { objectClass: 'groupOfNames', cn: AWKWARD, member: person('odd') }),
    dynamicGroup('broken', 'ldap:///nonsense'),
  ];
  directory = await startSlapd({ ldif: ldif.join('') });
  config = settingsFile(directory);
});
afterAll(() => directory.close());

describe('one group', () => {
  test('shows the path, with the URL that matched', async () => {
    expect(await explain('uid=ann', group('left'))).toEqual({
      code: 0,
      stderr: '',
      stdout: `${person('ann')} is a member of ${group('left')}:
  → ${group('engineers')}  [dynamic: matches ${URL}]
  → ${group('left')}  [static: nested]
`,
    });
  });

  test('says why not', async () => {
    const { code, stdout } = await explain('bob', 'staff');
    expect(code).toBe(0);
    expect(stdout).toContain(`${person('bob')} is not a member of ${group('staff')}:`);
    expect(stdout).toContain(`${group('engineers')}: it does not match the filter of ${URL}`);
    expect((await json('bob', 'broken')).reasons).toEqual([expect.stringContaining('ldap:///nonsense')]);
    expect((await json('bob', group('none'))).reasons).toEqual([`${group('none')} does not exist`]);
  });

  test('as JSON', async () => {
    expect(await json('uid=ann', 'cn=list')).toEqual({
      entry: person('ann'),
      group: group('list'),
      isMember: true,
      exists: true,
      reasons: [],
      path: [
        { from: person('ann'), group: group('engineers'), kind: 'dynamic', via: 'url', url: URL },
        { from: group('engineers'), group: group('list'), kind: expect.stringMatching(/^virtual/), via: 'target' },
      ],
    });
  });

  test('as a diagram of why not', async () => {
    expect((await explain('bob', 'one', '-f', 'mermaid')).stdout).toContain(
      `n0 -.-x|"not a member"| n1["${group('one')}"]\n  n1 -.- r0>"none of the 2 groups with stored members lists it"]`,
    );
  });
});

describe('all groups', () => {
  const tree = async (text: string) =>
    (await explain(text)).stdout.replaceAll(`,${GROUPS}`, '').replace(/ {2}\[.*\]/g, '');

  test('a diamond is shown once, and is no cycle', async () => {
    const text = await tree('ann');
    expect(text).toMatch(/^uid=ann,\S+ is in 5 groups\n└─ cn=engineers\n {3}├─ cn=left\n {3}│ {2}└─ cn=staff/);
    expect(
      text
        .match(/cn=staff.*/g)
        ?.map((line) => line.replace(/above|below/, '…'))
        .sort(),
    ).toEqual(['cn=staff', 'cn=staff (also …)']);
  });

  test('a cycle ends', async () => {
    expect(await tree('cy')).toBe(`${person('cy')} is in 3 groups
├─ cn=cy
└─ cn=one
   └─ cn=two
      └─ cn=one (a cycle)
`);
  });

  test('a group on a cycle is in itself, and its diagram has each edge once', async () => {
    expect((await json(group('one'))).groups).toEqual([group('two'), group('one')]);
    expect((await explain(group('one'), '-f', 'mermaid')).stdout).toBe(`flowchart LR
  n0(["${group('one')}"])
  n1["${group('two')}"]
  n0 -->|"nested"| n1
  n1 -->|"nested"| n0
`);
  });

  test('an entry in no group', async () => {
    expect(await tree('bob')).toBe(`${person('bob')} is in 0 groups\n`);
  });

  test('a DN that is listed but has no entry is explained, with a warning', async () => {
    const { stdout, stderr } = await explain(person('gone'));
    expect(stdout).toContain('is in 2 groups');
    expect(stderr).toContain(`No entry has the DN ${person('gone')}`);
  });
});

describe("a group's name stays text", () => {
  test.each(['text', 'json', 'mermaid'])('in %s', async (format) => {
    const { stdout } = await explain('odd', '-f', format);
    expect(stdout).toContain('end');
    expect(stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    if (format === 'mermaid') {
      expect(stdout).toMatch(/^flowchart LR\n.*\n {2}n1\["([\w ,=-]|#\d+;)+"\]\n {2}n0 -->\|"stored member"\| n1\n$/);
    }
  });

  test('and what is printed is still its DN', async () => {
    const [, printed] = /└─ (.*) {2}\[static/.exec((await explain('odd')).stdout)!;
    expect((await json('odd', printed)).isMember).toBe(true);
  });
});

describe('naming the entry', () => {
  test.each([
    ['UID=Ann, OU=People, DC=example, DC=com', 'ann'],
    ['(&(title=engineer)(sn=sample))', 'ann'],
    ['ann@example.com', 'ann'],
    ['cn=Lee, Zoë', 'zoë'],
    ['uid=zo\\c3\\ab', 'zoë'],
  ])('%s', async (text, uid) => {
    expect((await json(text)).entry).toBe(person(uid));
  });

  test.each([
    [['uid=nobody'], `no entry under ${SUFFIX} matches "uid=nobody"`],
    [['*'], 'no entry under'],
    [[''], 'no entry under'],
    [[person('nobody')], 'does not exist, or is hidden'],
    [['sn=Sample'], /more than one entry matches "sn=Sample"; give a DN:(\n {2}uid=.*){5}\n$/],
    [['objectClass=*'], /give a DN:(\n {2}.*=.*){10}\n {2}and more\n$/],
    [['(uid=ann'], "neither an entry's DN nor a filter"],
    [[`memberOf=${group('list')})(`], "neither an entry's DN nor a filter"],
    [[`(memberOf=${group('list')})`], 'cannot test memberOf'],
    [['ann', 'ou=groups'], `no group under ${GROUPS} matches`],
    [['ann', '-f', 'svg'], 'Allowed choices are text, json, mermaid'],
  ])('%j is refused', async (args, message) => {
    const { code, stdout, stderr } = await explain(...args);
    expect([code, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(message);
  });
});

test('a chain of 10,000 groups gives a line for each, of bounded length', async () => {
  const links = Array.from({ length: 10_000 }, (_, n) => staticGroup(`g${n}`, n ? group(`g${n - 1}`) : person('ann')));
  const chain = await startSlapd({ ldif: personEntry('ann') + links.join('') });
  const lines = async (...args: string[]) =>
    (await cli(...args, '-c', settingsFile(chain))).stdout.trimEnd().split('\n');
  try {
    const tree = await lines('explain', 'ann');
    expect(tree).toHaveLength(10_001);
    expect(tree.at(-1)).toMatch(/^ {36}└─ \(level 10000\) cn=g9999,/);
    expect(await lines('explain', 'ann', 'g9999')).toHaveLength(10_001);
    expect(await lines('explain', 'ann', '-f', 'mermaid')).toHaveLength(20_002);
    expect(await lines('members', 'g9999')).toHaveLength(10_000);
  } finally {
    await chain.close();
  }
});
