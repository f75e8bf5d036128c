import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { connect, dnsOf, resultOf } from '../../support/client.ts';
import { COMPANY, group, namesOf, person } from '../../support/company.ts';
import { GROUPS, PEOPLE, type TestDirectory } from '../../support/directory.ts';
import { startDirsrv } from '../../support/dirsrv.ts';
import { ldapsearch, mustSucceed } from '../../support/ldap-tools.ts';
import { startTestProxy, type TestProxy } from '../../support/proxy.ts';
import { sambaUser, startSamba } from '../../support/samba.ts';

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
    found: async (filter: string, base = PEOPLE) => namesOf(await dnsOf(client, base, filter, { scope: 'one' })),
    proxied: (...args: string[]) => lines(proxy.url, args),
    direct: (...args: string[]) => lines(directory.url, args),
  };
}

describe('389 Directory Server with its memberOf plug-in', () => {
  const config = `dn: cn=MemberOf Plugin,cn=plugins,cn=config
changetype: modify
replace: nsslapd-pluginEnabled
nsslapd-pluginEnabled: on
`;
  const outside = `dn: cn=team-outside,${PEOPLE}\nobjectClass: groupOfNames\nmember: ${person('dee')}\n\n`;
  const site = siteOf(() => startDirsrv({ ldif: COMPANY + outside, config }));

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
