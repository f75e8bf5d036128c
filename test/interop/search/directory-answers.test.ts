import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connect, dnsOf, resultOf, valuesOf, withClient } from '../../support/client.ts';
import { COMPANY, group, login, namesOf, person } from '../../support/company.ts';
import { GROUPS, PEOPLE, SUFFIX, type TestDirectory } from '../../support/directory.ts';
import { ldapsearch, mustSucceed } from '../../support/ldap-tools.ts';
import { startTestProxy, type TestProxy } from '../../support/proxy.ts';
import { MEMBER_OF_PLUG_IN, startDirsrv } from '../../support/servers/dirsrv.ts';
import { sambaUser, startSamba } from '../../support/servers/samba.ts';

/** One directory with a proxy in front, for the tests of a `describe`. */
function siteOf(start: () => Promise<TestDirectory>, settings = {}) {
  let directory: TestDirectory;
  let proxy: TestProxy;
  let client;
  beforeAll(async () => {
    directory = await start();
    proxy = await startTestProxy(directory, settings);
    client = await connect(proxy.url, directory.service);
  });
  afterAll(async () => {
    await client?.unbind();
    await proxy?.close();
    await directory?.close();
  });
  const lines = async (url: string, args: string[]) => {
    const output = await mustSucceed(ldapsearch(url, args, { as: directory.service }));
    const decode = (_, type: string, text: string) => `${type}: ${Buffer.from(text, 'base64')}`;
    return output
      .replace(/^(\w+):: (.*)$/gm, decode)
      .split('\n')
      .filter(Boolean)
      .sort();
  };
  return {
    client: () => client,
    url: () => proxy.url,
    /** A client of a further proxy, for the present test. */
    async clientWith(more: object) {
      const other = await startTestProxy(directory, { groups: more });
      onTestFinished(() => other.close());
      const otherClient = await connect(other.url, directory.service);
      onTestFinished(() => otherClient.unbind());
      return otherClient;
    },
    found: async (filter: string, base = PEOPLE) => namesOf(await dnsOf(client, base, filter, { scope: 'one' })),
    proxied: (...args: string[]) => lines(proxy.url, args),
    direct: (...args: string[]) => lines(directory.url, args),
  };
}

describe('389 Directory Server with its memberOf plug-in', () => {
  const access = [
    `(targetattr != "userPassword")(target = "ldap:///${PEOPLE}")(version 3.0; acl "people"; allow (read, search, compare) userdn = "ldap:///all";)`,
  ];
  const outside = `dn: cn=team-outside,${PEOPLE}\nobjectClass: groupOfNames\nmember: ${person('dee')}\n\n`;
  const site = siteOf(() => startDirsrv({ ldif: COMPANY + outside, config: MEMBER_OF_PLUG_IN, access }));

  test('a negated OR beside a group term loses no match', async () => {
    const filter = `(&(uid=*)(!(&(|(memberOf=${group('team')})(uid=ann)(uid=bob))(!(uid=ann)))))`;
    expect(await site.found(filter)).toEqual(['ann', 'dee']);
  });

  test('substrings on memberOf work without a setting', async () => {
    expect(await site.found(`(memberOf=cn=te*,${GROUPS})`)).toEqual(['cy']);
    expect(await site.found('(memberOf=cn=team*)')).toEqual(['cy', 'dee']);
    expect(await site.found('(isMemberOf=*ENGINEER*)')).toEqual(['ann']);
    expect(await site.found('(&(uid=*)(!(memberOf=cn=team*))(!(memberOf=cn=eng*)))')).toEqual(['bob']);
  });

  test('substrings on member match computed groups as they do stored ones', async () => {
    expect(await site.found('(|(member=uid=ann,*)(member=uid=cy,*))', GROUPS)).toEqual(['engineers', 'mirror', 'team']);
    expect(await site.found('(!(member=uid=ann,*))', GROUPS)).toEqual(['staff', 'team']);
  });

  test('a matching rule for text on member matches computed groups as it does stored ones', async () => {
    const term = (uid: string) => `(member:caseIgnoreMatch:=${person(uid).toUpperCase()})`;
    expect(await site.found(`(|${term('ann')}${term('cy')})`, GROUPS)).toEqual(['engineers', 'mirror', 'team']);
    expect(await site.found(`(!${term('cy')})`, GROUPS)).toEqual(['engineers', 'mirror', 'staff']);
  });

  test("an account that cannot read the groups keeps the directory's nested memberOf", () =>
    withClient(site.url(), login('dee'), async (client) => {
      const found = async (filter: string) => namesOf(await dnsOf(client, PEOPLE, filter));
      expect(namesOf(await valuesOf(client, person('cy'), 'memberOf'))).toEqual(['staff', 'team']);
      for (const term of [`(memberOf=${group('staff')})`, '(memberOf=cn=sta*)']) {
        expect([await found(term), await found(`(!${term})`)], term).toEqual([['bob', 'cy'], []]);
      }
      expect(await resultOf(client.compare(person('cy'), 'memberOf', group('staff')))).toBe(6);
      expect(await resultOf(client.compare(person('ann'), 'memberOf', group('staff')))).toBe(50);
    }));

  test('nesting through a group outside the base is followed, as the plug-in follows it', async () => {
    const client = site.client();
    await client.add(group('ban'), { objectClass: 'groupOfNames', cn: 'ban', member: `cn=team-outside,${PEOPLE}` });
    onTestFinished(() => client.del(group('ban')));
    const term = `(memberOf=${group('ban')})`;
    expect(await site.found(`(&(uid=*)${term})`)).toEqual(['dee']);
    expect(await site.found(`(&(uid=*)(!${term}))`)).toEqual(['ann', 'bob', 'cy']);
    expect(await valuesOf(client, person('dee'), 'isMemberOf')).toEqual([group('ban')]);
    expect(await client.compare(person('dee'), 'isMemberOf', group('ban'))).toBe(true);
  });

  test('a critical dereference of memberOf gives what the directory gives, and the computed groups', async () => {
    const deref = (uid: string) => ['-b', person(uid), '-E', '!deref=memberOf:cn', 'uid'];
    for (const uid of ['cy', 'dee'])
      expect(await site.proxied(...deref(uid))).toEqual(await site.direct(...deref(uid)));
    expect((await site.proxied(...deref('ann'))).filter((line) => line.startsWith('#'))).toEqual(
      ['engineers', 'mirror', 'staff'].map((cn) => `# memberOf: <cn=${cn}>;${group(cn)}`),
    );
  });
});

describe('Samba', () => {
  const [ann, bob] = ['ann', 'bob'].map((name) => `cn=${name},${PEOPLE}`) as [string, string];
  const adGroup = (cn: string, member?: string) =>
    `dn: ${group(cn)}\nobjectClass: group\n${member ? `member: ${member}\n` : ''}\n`;
  const ldif = [
    sambaUser('ann', 'x'),
    sambaUser('bob', 'x'),
    adGroup('team', ann),
    adGroup('staff', group('team')),
    adGroup('bobs'),
  ].join('');
  const declared = [{ dn: group('bobs'), memberUrl: `ldap:///${PEOPLE}??sub?(cn=bob)` }];
  const site = siteOf(() => startSamba({ ldif }), { groups: { declared } });
  const extended = (critical: string, value: string) => ['-E', `${critical}1.2.840.113556.1.4.529${value}`];
  const AS_TEXT = '=::MAMCAQE=';
  const extendedDnOf = async (dn: string, value: string) =>
    (await site.direct('-b', dn, ...extended('!', value), '1.1'))[0]!.slice('dn: '.length);

  test.each([AS_TEXT, ''])('<SID=…> and <GUID=…> name groups and members (format %j)', async (format) => {
    for (const part of [0, 1]) {
      const nameOf = async (dn: string) => (await extendedDnOf(dn, format)).split(';')[part]!;
      const [staff, bobs] = [await nameOf(group('staff')), await nameOf(group('bobs'))];
      expect(await site.found(`(memberOf=${staff})`)).toEqual(['ann']);
      expect(await site.found(`(&(objectClass=user)(!(memberOf=${staff})))`)).toEqual(['bob']);
      expect(await site.found(`(member=${await nameOf(bob)})`, GROUPS)).toEqual(['bobs']);
      expect(await site.found(`(member=${await nameOf(ann)})`, GROUPS)).toEqual(['team']);
      expect(await site.client().compare(await nameOf(ann), 'memberOf', staff)).toBe(true);
      expect(await resultOf(site.client().compare(bobs, 'member', await nameOf(bob)))).toBe(6);
    }
    expect(await site.found('(&(objectClass=user)(!(memberOf=<SID=S-1-5-21-1-2-3-4>)))')).toEqual(['ann', 'bob']);
  });

  test('a whole extended DN names a group or a member', async () => {
    const [staff, extendedBob] = [await extendedDnOf(group('staff'), AS_TEXT), await extendedDnOf(bob, AS_TEXT)];
    expect(await site.client().compare(ann, 'memberOf', staff)).toBe(true);
    expect(await site.client().compare(group('bobs'), 'member', extendedBob)).toBe(true);
    expect(await site.found(`(!(memberOf=${staff}))`)).toEqual(['bob']);
  });

  test('an approximate match on member is an equality on every kind of group', async () => {
    expect(await site.found(`(|(member~=${ann})(member~=${bob}))`, GROUPS)).toEqual(['bobs', 'team']);
    expect(await site.found(`(!(|(member~=${ann})(member~=${bob})))`, GROUPS)).toEqual(['staff']);
  });

  test('ranges work on memberOf and on computed members', async () => {
    const range = async (dn: string, description: string) =>
      (await site.proxied('-b', dn, '(cn=*)', description)).slice(1);
    const both = [...(await range(ann, 'memberOf;range=0-0')), ...(await range(ann, 'memberOf;range=1-*'))];
    expect(both.map((line) => line.split(': ')[0])).toEqual(['memberOf;range=0-0', 'memberOf;range=1-*']);
    expect(namesOf(both.map((line) => line.split(': ')[1]!))).toEqual(['staff', 'team']);
    expect(await range(group('bobs'), 'member;range=0-*')).toEqual([
      expect.stringMatching(/^member;range=0-\*: CN=bob,/),
    ]);
  });

  test('primary-groups works in values, filters and Compare', async () => {
    const users = `CN=Domain Users,CN=Users,${SUFFIX.replaceAll('dc', 'DC')}`;
    const client = await site.clientWith({ baseDn: SUFFIX, primaryGroups: true });
    expect(await valuesOf(client, bob, 'memberOf')).toContain(users);
    expect(namesOf(await valuesOf(client, users, 'member'))).toContain('bob');
    expect(namesOf(await dnsOf(client, PEOPLE, `(memberOf=${users})`))).toEqual(['ann', 'bob']);
    expect(await dnsOf(client, SUFFIX, `(member=${bob})`)).toEqual([users]);
    expect([await client.compare(users, 'member', bob), await client.compare(bob, 'memberOf', users)]).toEqual([
      true,
      true,
    ]);
  });

  test.each([
    ['', AS_TEXT],
    ['!', ''],
  ])('computed values and entries come as extended DNs (%j, %j)', async (critical, format) => {
    const lineOf = async (type: string, dn: string) => `${type}: ${await extendedDnOf(dn, format)}`;
    const control = extended(critical, format);
    const expected = [lineOf('dn', ann), lineOf('memberOf', group('staff')), lineOf('memberOf', group('team'))];
    for (const filter of ['(cn=ann)', `(memberOf=${group('staff')})`]) {
      expect(await site.proxied('-b', PEOPLE, ...control, filter, 'memberOf')).toEqual(
        (await Promise.all(expected)).sort(),
      );
    }
    expect(await site.proxied('-b', group('bobs'), ...control, 'member')).toContain(await lineOf('member', bob));
  });

  test('substrings on memberOf work without a setting', async () => {
    expect(await site.found('(memberOf=CN=sta*)')).toEqual(['ann']);
  });

  test("an attribute-scoped query is refused on a dynamic group's members, and works on a static one's", async () => {
    const ofMembers = ['-s', 'base', '-E', '!1.2.840.113556.1.4.1504=::MAgEBm1lbWJlcg==', '(cn=*)', 'memberOf'];
    await expect(site.proxied('-b', group('bobs'), ...ofMembers)).rejects.toThrow('result 12');
    const found = await site.proxied('-b', group('team'), ...ofMembers);
    expect(namesOf(found.filter((line) => !line.startsWith('#')))).toEqual(['ann', 'staff', 'team']);
  });

  test("a computed group's whenChanged keeps Active Directory's format", async () => {
    const [, proxied] = await site.proxied('-b', group('bobs'), 'whenChanged');
    const [, direct] = await site.direct('-b', group('bobs'), 'whenChanged');
    expect([/^whenChanged: \d{14}\.0Z$/.test(proxied!), proxied! >= direct!]).toEqual([true, true]);
  });
});
