import { readFileSync } from 'node:fs';
import type { Client } from 'ldapts';
import { describe, expect, test } from 'vitest';
import { resultOf, valuesOf } from '../../support/client.ts';
import { eventually } from '../../support/wait.ts';
import { ANN, BOB, CAT, COMPANY, group, names, PERSON, people, person, STAFF, unit, units } from '../entries.ts';
import { logOf, metric, Site, start } from '../site.ts';

const REPAIRING = { 'repair-external-changes': true };

describe.each(['syncrepl', 'poll'])('with the %s feed', (feed) => {
  test('outside deletes, renames and subtree moves are repaired, and each removed value is logged', async () => {
    const [eng, dev] = [unit('eng'), unit('dev')];
    const site = await Site.withSlapd(
      COMPANY + units(eng) + people(person('dan', eng)) + names(group('eng'), person('dan', eng)),
    );
    const { proxy, client } = await site.startProxy(REPAIRING, {
      upstream: { 'change-feed': feed, 'poll-interval': '100ms' },
    });
    await site.direct.del(ANN);
    await site.direct.modifyDN(BOB, 'cn=rob');
    await site.direct.modifyDN(eng, 'ou=dev');
    await eventually(async () => {
      expect(await site.stored(STAFF)).toEqual([person('rob')]);
      expect(await site.stored(group('eng'))).toEqual([person('dan', dev)]);
    });
    await site.settled();
    expect(await valuesOf(client, person('rob'), 'isMemberOf')).toEqual([STAFF]);
    expect(proxy.logs).toContainEqual(
      expect.objectContaining({ msg: 'removed a reference', dn: STAFF, attribute: 'member', value: ANN }),
    );
  });
});

test('it is off by default', async () => {
  const { site, client, proxy } = await start(COMPANY + names(group('cats'), CAT));
  await site.direct.del(ANN);
  await site.direct.add(group('later'), { objectClass: 'groupOfNames', member: CAT });
  await eventually(async () => (await resultOf(client.compare(CAT, 'isMemberOf', group('later')))) === 6);
  await proxy.close();
  expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
});

test('changes made while the directory was out of reach are repaired', async () => {
  const { site } = await start(COMPANY, REPAIRING);
  site.link.refuse();
  site.link.cut();
  await site.direct.del(ANN);
  await site.direct.modifyDN(BOB, 'cn=rob');
  await site.link.accept();
  await eventually(async () => expect(await site.stored(STAFF)).toEqual([person('rob')]));
});

test.each([
  ['deleted', (direct: Client) => direct.del(ANN), (direct: Client) => direct.add(ANN, PERSON)],
  [
    'renamed',
    (direct: Client) => direct.modifyDN(ANN, 'cn=x'),
    (direct: Client) => direct.modifyDN(person('x'), 'cn=ann'),
  ],
])('a read confirms each change, so an entry that was %s and is back keeps its groups', async (_, leave, comeBack) => {
  const { site } = await start(COMPANY, REPAIRING);
  const isRecorded = () => readFileSync(site.journal).includes(ANN);
  site.link.onMessage = () => (isRecorded() ? 'hold' : 'pass');
  await leave(site.direct);
  await eventually(isRecorded);
  await comeBack(site.direct);
  site.link.onMessage = undefined;
  site.link.release();
  await site.settled();
  expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
});

describe('repair-limit', () => {
  const crowd = Array.from({ length: 10 }, (_, index) => person(`p${index}`));
  const entries = COMPANY + people(...crowd) + names(group('crowd'), CAT, ...crowd);

  test('halts the repair of a mass of changes, and raises the alert', async () => {
    const { site, client, proxy } = await start(entries, { ...REPAIRING, 'repair-limit': 3 });
    site.link.hold();
    for (const dn of crowd) await site.direct.del(dn);
    site.link.release();
    await eventually(async () => (await metric(proxy, 'repair_halted')) === 1);
    expect(logOf(proxy)).toContain('repair-external-changes is halted');
    await site.direct.del(BOB);
    await client.del(ANN);
    await proxy.close();
    expect(await site.stored(group('crowd'))).toEqual([CAT, ...crowd]);
    expect(await site.stored(STAFF)).toEqual([BOB]);
  });

  test("does not count the proxy's own writes", async () => {
    const { site, client, proxy } = await start(entries, { ...REPAIRING, 'repair-limit': 1 });
    await Promise.all(crowd.map((dn, index) => (index % 2 ? client.del(dn) : client.modifyDN(dn, `cn=q${index}`))));
    await site.direct.del(ANN);
    await eventually(async () => expect(await site.stored(STAFF)).toEqual([BOB]));
    expect(await metric(proxy, 'repair_halted')).toBe(0);
  });
});
