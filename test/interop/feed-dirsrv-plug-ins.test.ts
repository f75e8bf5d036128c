import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from 'ldapts';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { groupsOf } from '../feed/setup.ts';
import { metric } from '../integrity/site.ts';
import { change, connect, dnsOf, valuesOf } from '../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  namesOf,
  peopleWhere,
  person,
  personLdif,
  staticLdif,
} from '../support/company.ts';
import { PEOPLE, SUFFIX, type TestDirectory } from '../support/directory.ts';
import { ldapsearch } from '../support/ldap-tools.ts';
import { startTestProxy, type TestProxy } from '../support/proxy.ts';
import { REFERENTIAL_INTEGRITY_PLUG_IN, startDirsrv } from '../support/servers/dirsrv.ts';
import { eventually } from '../support/wait.ts';

const TEMPLATE = `cn=template,${SUFFIX}`;
const LDIF = [
  ...['ann', 'bob', 'eve', 'root'].map((uid) => personLdif(uid)),
  staticLdif('ban', [person('eve')]),
  staticLdif('admins', [person('root'), person('ann')]),
  dynamicLdif('york', peopleWhere('(&(uid=bob)(l=york))')),
  ldifOf(TEMPLATE, { objectClass: ['cosTemplate', 'extensibleObject'], cn: 'template', l: 'york' }),
  ldifOf(`cn=place,${PEOPLE}`, {
    objectClass: ['ldapSubEntry', 'cosSuperDefinition', 'cosPointerDefinition'],
    cn: 'place',
    cosTemplateDn: TEMPLATE,
    cosAttribute: 'l',
  }),
].join('');

let directory: TestDirectory;
let proxy: TestProxy;
let [direct, client]: Client[] = [];

const expectGroups = (uid: string, names: string[]) =>
  eventually(async () => expect(await groupsOf(client, person(uid))).toEqual(names), { timeout: 60_000 });

beforeAll(async () => {
  directory = await startDirsrv({ ldif: LDIF, config: REFERENTIAL_INTEGRITY_PLUG_IN });
  proxy = await startTestProxy(directory, { upstream: { 'max-staleness': '8s' } });
  [direct, client] = [await connect(directory.url, directory.admin), await connect(proxy.url, directory.admin)];
});
afterAll(async () => {
  await Promise.all([direct?.unbind(), client?.unbind()]);
  await proxy?.close();
  await directory?.close();
});

test('groups follow renames and deletes that the referential integrity plug-in maintains', async () => {
  const admitted = async () => namesOf(await dnsOf(client, PEOPLE, `(&(uid=*)(!(isMemberOf=${group('ban')})))`));
  await client.modifyDN(person('eve'), person('eva'));
  expect(await admitted()).toEqual(['ann', 'bob', 'root']);
  await direct.modifyDN(person('eva'), person('eve'));
  expect(await admitted()).toEqual(['ann', 'bob', 'root']);
  await client.del(person('root'));
  await client.add(person('root'), { objectClass: 'inetOrgPerson', cn: 'root', sn: 'root' });
  expect(await groupsOf(client, person('root'))).toEqual([]);
});

test('verification finds what a changed class-of-service template does', async () => {
  await expectGroups('bob', ['york']);
  await direct.modify(TEMPLATE, change('replace', 'l', 'bonn'));
  await expectGroups('bob', []);
  await eventually(async () => (await metric(proxy, 'graph_drift_total')) > 0);
});

test('verification finds what an online import brings', async () => {
  const all = ['-LLL', '-o', 'ldif-wrap=no', '-b', SUFFIX, '(objectClass=*)', '*', 'aci'];
  const { stdout } = await ldapsearch(directory.url, all, { as: directory.admin });
  const file = join(directory.folder, 'ldif', 'import.ldif');
  writeFileSync(file, stdout.replace(`member: ${person('eve')}`, `member: ${person('bob')}`));
  const task = 'cn=test,cn=import,cn=tasks,cn=config';
  await direct.add(task, { objectClass: 'extensibleObject', cn: 'test', nsFilename: file, nsInstance: 'userRoot' });
  await eventually(async () => expect(await valuesOf(direct, task, 'nsTaskExitCode')).toEqual(['0']));
  // The import has given every entry a new unique ID, which must cost nobody a group that the directory still stores.
  const seen = new Set<string>();
  await eventually(
    async () => {
      seen.add(String(await groupsOf(client, person('ann'))));
      expect(await groupsOf(client, person('bob'))).toEqual(['ban']);
    },
    { timeout: 60_000 },
  );
  expect([[...seen], await groupsOf(client, person('eve'))]).toEqual([['admins'], []]);
});
