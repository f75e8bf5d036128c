import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { change, connect, resultOf } from '../support/client.ts';
import { group, ldifOf, login, person, personLdif, staticLdif } from '../support/company.ts';
import { GROUPS, PEOPLE, type TestDirectory } from '../support/directory.ts';
import { startTestProxy } from '../support/proxy.ts';
import { startDirsrv } from '../support/servers/dirsrv.ts';
import { sambaUser, startSamba } from '../support/servers/samba.ts';

const account = (name: string) => `cn=${name},${PEOPLE}`;
const aci = (target: string, rule: string) => `${target}(version 3.0; acl "test"; ${rule};)`;

const SERVERS = {
  '389 DS': {
    dnOf: person,
    reader: login('cy'),
    start: () =>
      startDirsrv({
        ldif:
          ['ann', 'bob', 'cy'].map((uid) => personLdif(uid)).join('') +
          staticLdif('layoffs', [person('ann')]) +
          staticLdif('team', [person('cy')]),
        access: [
          aci(
            `(target != "ldap:///${group('layoffs')}")(targetattr != "userPassword")`,
            'allow (read, search, compare) userdn = "ldap:///anyone"',
          ),
        ],
      }),
  },
  Samba: {
    dnOf: account,
    reader: { dn: account('cy'), password: 'cy-secret' },
    start: () =>
      startSamba({
        ldif:
          ['ann', 'bob', 'cy'].map((name) => sambaUser(name, `${name}-secret`)).join('') +
          ldifOf(group('layoffs'), { objectClass: 'group', member: account('ann') }) +
          ldifOf(group('team'), { objectClass: 'group' }),
      }),
  },
};

describe.each(Object.entries(SERVERS))('%s', (name, { start, dnOf, reader }) => {
  let directory: TestDirectory;
  beforeAll(async () => {
    directory = await start();
    return () => directory.close();
  });

  async function clients() {
    const referentialIntegrity = { enabled: true, attributeType: 'member', onDelete: 'refuse', checkReferences: true };
    const proxy = await startTestProxy(directory, { referentialIntegrity });
    const all = await Promise.all([undefined, reader, directory.service].map((as) => connect(proxy.url, as)));
    onTestFinished(async () => {
      await Promise.all(all.map((client) => client.unbind()));
      await proxy.close();
    });
    return all;
  }

  test('one who may not delete cannot tell whether an entry is in a group', async () => {
    const [anonymous, cy, writer] = await clients();
    for (const client of [anonymous, cy]) {
      expect(await client.del(dnOf('ann')).catch(String)).toBe(await client.del(dnOf('bob')).catch(String));
    }
    expect(await resultOf(cy.del(dnOf('ann')))).toBe(50);
    expect(await resultOf(writer.del(dnOf('ann')))).toBe(19);
  });

  test("only one who may add or modify is given the proxy's reason", async () => {
    const [, cy, writer] = await clients();
    const entry = { objectClass: name === 'Samba' ? 'group' : 'groupOfNames', member: dnOf('nobody') };
    expect(await resultOf(cy.add(`cn=new,${GROUPS}`, entry))).toBe(50);
    expect(await resultOf(writer.add(`cn=new,${GROUPS}`, entry))).toBe(19);
    const addNobody = change('add', 'member', dnOf('nobody'));
    expect(await resultOf(cy.modify(group('team'), addNobody))).toBe(50);
    expect(await resultOf(writer.modify(group('team'), addNobody))).toBe(19);
  });
});
