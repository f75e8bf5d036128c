import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { dnsOf, resultOf, withClient } from '../support/client.ts';
import { ldapadd, mustSucceed } from '../support/ldap-tools.ts';
import { GROUPS, startSlapd } from '../support/slapd.ts';

const mirror = `cn=mirror,${GROUPS}`;
const classes = ['groupOfEntries', 'ds-virtual-static-group'];

async function expectVirtualGroups({ url, service }) {
  await withClient(url, service, async (client) => {
    const add = (...targets) => resultOf(client.add(mirror, { objectClass: classes, 'ds-target-group-dn': targets }));
    expect(await add(`cn=a,${GROUPS}`, `cn=b,${GROUPS}`)).toBe(19);
    expect(await add(`cn=staff,${GROUPS}`)).toBe(0);
    expect(await dnsOf(client, GROUPS, `(ds-target-group-dn=CN=Staff, ${GROUPS})`)).toEqual([mirror]);
  });
}

test('OpenLDAP includes deploy/schema/openldap.schema', async () => {
  const directory = await startSlapd();
  onTestFinished(() => directory.close());
  await expectVirtualGroups(directory);
});

test('OpenLDAP takes deploy/schema/openldap.ldif into cn=config', async () => {
  const directory = await startSlapd({ proxySchema: false, config: 'database config\nrootpw config-secret' });
  onTestFinished(() => directory.close());
  const input = readFileSync(new URL('../../deploy/schema/openldap.ldif', import.meta.url));
  await mustSucceed(ldapadd(directory.url, [], { as: { dn: 'cn=config', password: 'config-secret' }, input }));
  await expectVirtualGroups(directory);
});
