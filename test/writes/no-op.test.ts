import { expect, onTestFinished, test } from 'vitest';
import { ControlOid } from '../../src/ldap/wire/controls.ts';
import { change, resultOf, valuesOf } from '../support/client.ts';
import { group, ldifOf, ownDirectory, peopleWhere, person, personLdif, staticLdif } from '../support/company.ts';
import { ldapmodify } from '../support/ldap-tools.ts';
import { startLink } from '../support/link.ts';

/** The database has never stored `memberURL` or `title`, which is when a no-op add corrupts OpenLDAP 2.5.13. */
async function start() {
  const site = await ownDirectory({ ldif: personLdif('ann') + staticLdif('team', [person('ann')]) });
  const link = await startLink(site.slapd);
  onTestFinished(() => link.close());
  const proxy = await site.proxy({
    upstream: { url: link.url },
    referentialIntegrity: { enabled: true, checkReferences: true },
  });
  const noOpAdds = () =>
    link.count(
      ({ operation, message }) =>
        operation === 'addRequest' && message.controls.some(({ oid }) => oid === ControlOid.noOp),
    );
  return { site, proxy, noOpAdds, client: await site.clientOf(proxy.url, site.slapd.service) };
}

const cooks = (filter: string) => ({ objectClass: 'groupOfURLs', cn: 'cooks', memberURL: peopleWhere(filter) });

test('a refused add leaves the database able to store its attribute types', async () => {
  const { site, client } = await start();
  expect(await resultOf(client.add(group('cooks'), cooks('(title)')))).toBe(21);
  await client.add(group('cooks'), cooks('(title=cook)'));
  await client.add(person('bob'), { objectClass: 'inetOrgPerson', cn: 'bob', sn: 'bob', title: 'cook' });
  const direct = await site.direct();
  expect(await valuesOf(direct, group('cooks'), 'title')).toEqual([]);
  expect(await valuesOf(direct, group('cooks'), 'memberURL')).toEqual([peopleWhere('(title=cook)')]);
});

test('no kind of refusal sends an add with the no-op control', async () => {
  const { client, noOpAdds } = await start();
  const list = { objectClass: 'groupOfNames', cn: 'cooks', member: person('ann') };
  const virtual = { objectClass: ['groupOfNames', 'ds-virtual-static-group'], cn: 'cooks' };
  const refusals = [
    [cooks('(title)'), 21],
    [cooks('(userPassword=guess)'), 19],
    [cooks(`(memberOf=${group('cooks')})`), 19],
    [{ ...cooks('(title=cook)'), member: person('ann') }, 53],
    [{ ...list, memberOf: group('team') }, 53],
    [{ ...list, member: person('nobody') }, 19],
    [{ ...virtual, 'ds-target-group-dn': group('missing') }, 19],
  ] as const;
  for (const [entry, code] of refusals) expect(await resultOf(client.add(group('cooks'), entry))).toBe(code);
  expect(noOpAdds()).toBe(0);
});

test.each(['noop', '!noop'])("a client's own add with the control %s stays away from OpenLDAP", async (control) => {
  const { site, proxy, noOpAdds } = await start();
  const input = ldifOf(group('cooks'), cooks('(title=cook)'));
  const { code } = await ldapmodify(proxy.url, ['-a', '-e', control], { as: site.slapd.service, input });
  expect(code).toBe(12);
  expect(noOpAdds()).toBe(0);
});

test('the trials that go with a refused modify or rename leave the database sound', async () => {
  const { site, proxy, client } = await start();
  const refused = [change('add', 'title', 'x'), change('add', 'member', person('nobody'))];
  expect(await resultOf(client.modify(group('team'), refused))).toBe(19);
  const input = `dn: ${person('ann')}\nchangetype: modrdn\nnewrdn: title=x\ndeleteoldrdn: 0\n`;
  await ldapmodify(proxy.url, ['-e', '!noop'], { as: site.slapd.service, input });
  await client.modify(person('ann'), change('add', 'title', 'cook'));
  await client.modify(person('ann'), change('add', 'roomNumber', '7'));
  await site.slapd.restart();
  const direct = await site.direct();
  expect(await valuesOf(direct, person('ann'), 'title')).toEqual(['cook']);
  expect(await valuesOf(direct, person('ann'), 'roomNumber')).toEqual(['7']);
});
