import { expect, test } from 'vitest';
import { decodeWriteRequest, type ModifyRequest } from '../../src/ldap/wire/requests.ts';
import { ANN, BOB, CAT, COMPANY, group, ldif, people, person, STAFF, unit, units } from '../integrity/entries.ts';
import { type Site, start } from '../integrity/site.ts';
import { dnsOf, resultOf, valuesOf } from '../support/client.ts';
import { GROUPS, SUFFIX } from '../support/directory.ts';

const many = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, index) => make(index));
const bigGroup = (dn: string, member: string[]) => ldif(dn, { objectClass: 'groupOfNames', member });

function modifies({ link }: Site) {
  const sent = link.messages.filter(({ operation }) => operation === 'modifyRequest');
  return sent.map(({ message }) => decodeWriteRequest(message) as ModifyRequest);
}

test('deleting one of 50,000 members sends one value, and others are served meanwhile', async () => {
  const everyone = group('everyone');
  const { site, client, proxy } = await start(
    COMPANY + bigGroup(everyone, [ANN, ...many(49_999, (i) => person(`p${i}`))]),
  );
  const other = await site.connect(proxy.url);
  const cleanUp = site.link.next(
    ({ operation, message }) => operation === 'modifyRequest' && message.bytes.includes(everyone),
    'hold',
  );
  const deleting = client.del(ANN);
  await cleanUp;
  expect(await valuesOf(other, BOB, 'cn')).toEqual(['bob']);
  expect(await resultOf(other.compare(BOB, 'isMemberOf', STAFF))).toBe(6);
  site.link.release();
  await deleting;
  expect(modifies(site).filter(({ dn }) => dn === everyone)).toMatchObject([
    { modifications: [{ operation: 'delete', attribute: { values: [Buffer.from(ANN)] } }] },
  ]);
  const stored = await site.stored(everyone);
  expect(stored).toHaveLength(49_999);
  expect(stored).not.toContain(ANN);
});

test('moving 10,000 people takes requests in proportion to the referring entries', async () => {
  const [from, to] = [unit('eng'), unit('dev', SUFFIX)];
  const crowd = (parent: string) => many(10_000, (index) => person(`p${index}`, parent));
  const team = (index: number, dns: string[]) => [ANN, ...dns.slice(index * 200, index * 200 + 400)];
  const [before, after] = [crowd(from), crowd(to)];
  const { site, client } = await start(
    COMPANY +
      units(from) +
      before.map((dn) => people(dn)).join('') +
      many(50, (index) => bigGroup(group(`team${index}`), team(index, before))).join('') +
      bigGroup(group('everyone'), before),
  );
  site.link.clear();
  await client.modifyDN(from, to);
  // One for each team, and three for the group of all, since a modify carries 4,000 values at most.
  expect(modifies(site)).toHaveLength(53);
  expect(site.link.count('searchRequest')).toBeLessThan(300);
  expect(await site.stored(group('everyone'))).toEqual(after.toSorted());
  for (let index = 0; index < 50; index++)
    expect(await site.stored(group(`team${index}`))).toEqual(team(index, after).sort());
  expect(await valuesOf(client, after[0], 'isMemberOf')).toEqual([group('everyone'), group('team0')]);
});

test('clean-ups that run together each reach more groups than a page holds', async () => {
  const teams = many(1200, (index) => group(`team${index}`));
  const { site, client } = await start(COMPANY + teams.map((dn) => bigGroup(dn, [ANN, BOB, CAT])).join(''));
  await Promise.all([client.del(ANN), client.modifyDN(BOB, 'cn=rob')]);
  const holders = (dn: string) => dnsOf(site.direct, GROUPS, `(member=${dn})`);
  expect([...(await holders(ANN)), ...(await holders(BOB))]).toEqual([]);
  expect(await holders(person('rob'))).toEqual([STAFF, ...teams].sort());
});
