import { expect, test } from 'vitest';
import { SUFFIX } from '../../support/directory.ts';
import { ANN, BOB, COMPANY, person, STAFF, unit, units } from '../entries.ts';
import { DEFERRED, start } from '../site.ts';

const VAULT = unit('vault', SUFFIX);
const HIDDEN_ANN = person('ann', VAULT);
const hiding = (style: string) =>
  ({
    serviceAccess: 'rules',
    access: [`to dn.${style}="${VAULT}" by * none`, 'to * by users write by * read'],
  }) as const;

test.each([{}, DEFERRED])(
  'references follow an entry to where the service account cannot see, and back (%j)',
  async (mode) => {
    const { site, client, proxy } = await start(COMPANY + units(VAULT), mode, hiding('subtree'));
    await client.modifyDN(ANN, HIDDEN_ANN);
    await client.modifyDN(HIDDEN_ANN, 'cn=anne');
    await client.modifyDN(person('anne', VAULT), ANN);
    await client.modifyDN(BOB, person('bob', VAULT));
    await client.del(person('bob', VAULT));
    await proxy.close();
    expect(await site.stored(STAFF)).toEqual([ANN]);
  },
);

test('a lost answer removes nothing that may only be hidden', async () => {
  const { site, client, proxy } = await start(COMPANY + units(VAULT), { 'grace-period': '0s' }, hiding('children'));
  const moved = site.link.next('modDNResponse', 'cut');
  await Promise.all([moved, client.modifyDN(ANN, HIDDEN_ANN).catch(() => {})]);
  await site.settled();
  expect(await site.stored(STAFF)).toEqual([HIDDEN_ANN, BOB]);

  const notDeleted = site.link.next('delRequest', 'cut');
  await Promise.all([notDeleted, (await site.connect(proxy.url)).del(HIDDEN_ANN).catch(() => {})]);
  await site.settled();
  expect(await site.stored(STAFF)).toEqual([HIDDEN_ANN, BOB]);
});
