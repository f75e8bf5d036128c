import { describe, expect, test } from 'vitest';
import { equality } from '../../src/ldap/filter/filter.ts';
import { feedContract } from '../feed/sources/contract.ts';
import { change, withClient } from '../support/client.ts';
import { PEOPLE, SUFFIX } from '../support/directory.ts';
import { startDirsrv } from '../support/servers/dirsrv.ts';
import { dnsFrom, forThisTest, manyPeople, upstreamOf } from '../upstream/setup.ts';

const server = { start: () => startDirsrv(), renamesSubtreesUnsafely: true, rounds: 2 };

describe('389 DS', () => feedContract({ ...server, feed: 'persistent-search' }));
describe('389 DS, polled', () => feedContract({ ...server, feed: 'poll', isForced: true }));

test('389 DS is described, paged, and has its limits named', async () => {
  const dirsrv = forThisTest(await startDirsrv({ ldif: manyPeople(1100) }));
  const upstream = upstreamOf(dirsrv);
  const client = await upstream.service();
  const { uniqueId, dnAttribute } = client.capabilities;
  expect(client.capabilities).toMatchObject({
    product: '389ds',
    namingContexts: [SUFFIX],
    publishesMatchingRules: true,
  });
  expect((await Promise.all([dnsFrom(client), dnsFrom(client)])).map((dns) => dns.length)).toEqual([1100, 1100]);
  const dn = `uid=p7,${PEOPLE}`;
  expect(await dnsFrom(client, { filter: equality(dnAttribute!, dn) })).toEqual([dn]);
  const id = uniqueId!.of((await client.read(dn, [uniqueId!.attribute]))!)!;
  expect((await client.findById(id, ['1.1']))?.dn).toBe(dn);

  for (const limit of ['nsSizeLimit', 'nsLookThroughLimit']) {
    const set = (value: string) =>
      withClient(dirsrv.url, dirsrv.admin, (admin) => admin.modify(dirsrv.service.dn, change('replace', limit, value)));
    await set('20');
    await expect(dnsFrom(await upstream.openService())).rejects.toThrow(
      new RegExp(`${limit}.* on ${dirsrv.service.dn}`),
    );
    await set('-1');
  }
});
