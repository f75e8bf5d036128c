import { expect, onTestFinished, test } from 'vitest';
import { change, dnsOf, valuesOf, withClient } from '../../support/client.ts';
import { GROUPS, PEOPLE } from '../../support/directory.ts';
import { startDirsrv } from '../../support/servers/dirsrv.ts';
import { sambaUser, startSamba } from '../../support/servers/samba.ts';

async function started(starting) {
  const directory = await starting;
  onTestFinished(() => directory.close());
  return directory;
}

test.for([
  ['389 DS', startDirsrv],
  ['Samba', startSamba],
])('two of %s run at once, and keep a write across a restart and a kill', async ([, start]) => {
  const [first, second] = await Promise.all([started(start()), started(start())]);
  const description = ({ url, service }) => withClient(url, service, (c) => valuesOf(c, PEOPLE, 'description'));
  await withClient(first.url, first.service, (c) => c.modify(PEOPLE, change('add', 'description', 'kept')));
  await first.restart();
  await first.kill();
  await first.restart();
  expect(await description(first)).toEqual(['kept']);
  expect(await description(second)).toEqual([]);
});

test('Samba takes a simple bind by principal name', async () => {
  const { url } = await started(startSamba({ ldif: sambaUser('ann', 'pw') }));
  const found = await withClient(url, { dn: 'ann@example.com', password: 'pw' }, (c) => dnsOf(c, PEOPLE, '(cn=ann)'));
  expect(found).toEqual(['CN=ann,OU=people,DC=example,DC=com']);
});

test('389 DS loads deploy/schema/389ds.ldif, and matches a target as a DN', async () => {
  const ldif = `dn: cn=mirror,${GROUPS}
objectClass: groupOfEntries
objectClass: ds-virtual-static-group
cn: mirror
ds-target-group-dn: cn=staff,${GROUPS}
`;
  const directory = await started(startDirsrv({ ldif }));
  await directory.restart();
  const filter = `(ds-target-group-dn=CN=Staff, ${GROUPS})`;
  expect(await withClient(directory.url, undefined, (c) => dnsOf(c, GROUPS, filter))).toEqual([`cn=mirror,${GROUPS}`]);
});
