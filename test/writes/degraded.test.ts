import { expect, onTestFinished, test } from 'vitest';
import { ANN, BOB, CAT, COMPANY, GHOST, group, ldif, PERSON, person, STAFF } from '../integrity/entries.ts';
import { CHECKED, Site } from '../integrity/site.ts';
import { change, resultOf } from '../support/client.ts';
import { GROUPS, SUFFIX } from '../support/directory.ts';
import { startTestProxy } from '../support/proxy.ts';

async function unready(site: Site, settings) {
  const proxy = await startTestProxy(site.directory, settings, { ready: false });
  onTestFinished(() => proxy.close());
  return proxy;
}

test("writes pass while the service account's password is out of date, and are cleaned up later", async () => {
  const dan = { dn: person('dan'), password: 'secret' };
  const site = await Site.withSlapd(COMPANY + ldif(dan.dn, { ...PERSON, userPassword: 'secret' }));
  const proxy = await unready(site, site.settings(CHECKED, { upstream: { password: 'new' } }));
  const client = await site.connect(proxy.url);
  await (await site.connect(proxy.url, dan)).modify(dan.dn, change('replace', 'userPassword', 'other'));
  await client.add(person('eve'), PERSON);
  await client.modify(STAFF, change('add', 'member', CAT));
  expect(await resultOf(client.modify(STAFF, change('add', 'member', GHOST)))).toBe(19);
  await client.del(ANN);
  await client.modifyDN(BOB, 'cn=rob');

  const refusals = await Promise.all([client.add(ANN, PERSON), client.del(STAFF)].map((call) => call.catch((e) => e)));
  expect(refusals.map(({ code }) => code)).toEqual([51, 52]);
  expect(refusals.map(({ message }) => message).join()).not.toMatch(/cn=proxy|127\.0\.0\.1/);

  await site.direct.modify(site.directory.service.dn, change('replace', 'userPassword', 'new'));
  await site.settled();
  expect(await site.stored(STAFF)).toEqual([CAT, person('rob')]);
});

test.each(['admin', 'service'] as const)('an empty database can be filled (the proxy binds as %s)', async (account) => {
  const site = await Site.withSlapd('', { empty: true });
  const { dn, password } = site.directory[account];
  const proxy = await unready(site, site.settings(CHECKED, { upstream: { 'bind-dn': dn, password } }));
  const client = await site.connect(proxy.url);
  await client.add(SUFFIX, { objectClass: ['dcObject', 'organization'], o: 'example' });
  await client.add(GROUPS, { objectClass: 'organizationalUnit' });
  await client.add(group('inner'), { objectClass: 'groupOfNames', member: SUFFIX });
  await client.add(group('outer'), { objectClass: 'groupOfNames', member: group('inner') });
  if (account === 'service') await client.add(dn, { objectClass: 'person', sn: 'x', userPassword: password });
  await client.modifyDN(group('inner'), 'cn=core');
  expect(await site.stored(group('outer'))).toEqual([group('core')]);
});
