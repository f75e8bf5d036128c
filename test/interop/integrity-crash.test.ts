import type { Client } from 'ldapts';
import { describe, expect, test } from 'vitest';
import {
  ANN,
  BOB,
  CAT,
  COMPANY,
  group,
  names,
  PERSON,
  people,
  person,
  STAFF,
  unit,
  units,
} from '../integrity/entries.ts';
import { logOf, Site, sorted, start } from '../integrity/site.ts';
import { change } from '../support/client.ts';
import type { Link, OperationName } from '../support/link.ts';
import { eventually } from '../support/wait.ts';

const [ENG, DEV] = [unit('eng'), unit('dev')];
const DAN = person('dan', ENG);
const TEAMS = ['a', 'b', 'c'].map((name) => group(name));
const BEFORE = sorted(BOB, DAN);
const LDIF = units(ENG) + people(BOB, DAN) + TEAMS.map((dn) => names(dn, ...BEFORE)).join('');

const WRITES = [
  { write: 'a delete', tag: 'del', send: (client: Client) => client.del(DAN), after: [BOB] },
  {
    write: 'a rename',
    tag: 'modDN',
    send: (client: Client) => client.modifyDN(DAN, 'cn=don'),
    after: [BOB, person('don', ENG)],
  },
  {
    write: 'a subtree move',
    tag: 'modDN',
    send: (client: Client) => client.modifyDN(ENG, 'ou=dev'),
    after: [BOB, person('dan', DEV)],
  },
];

/** Each loses one message, so that the proxy goes no further, and resolves then. */
const MOMENTS = [
  {
    moment: 'before the forward',
    cleaned: 0,
    isApplied: false,
    reach: (link: Link, tag: string) => link.next(`${tag}Request` as OperationName, 'drop'),
  },
  {
    moment: 'after the commit',
    cleaned: 0,
    isApplied: true,
    reach: (link: Link, tag: string) => link.next(`${tag}Response` as OperationName, 'drop'),
  },
  {
    moment: 'in the middle of clean-up',
    cleaned: 1,
    isApplied: true,
    reach: (link: Link) => {
      // The modifies go out together, so all but the first are lost.
      const nth = (count: number) => link.next(() => link.count('modifyRequest') === count, 'drop');
      return Promise.all([nth(2), nth(3)]);
    },
  },
];

const MATRIX = ['0s', '50ms'].flatMap((interval) =>
  WRITES.flatMap((write) => MOMENTS.map((moment) => ({ interval, ...write, ...moment }))),
);

const teamsOf = (site: Site) => Promise.all(TEAMS.map((dn) => site.stored(dn)));

describe.each(MATRIX)('$write, $moment, with update-interval $interval', (row) => {
  const settings = { 'update-interval': row.interval, 'grace-period': '0s' };

  async function reachMoment(site: Site, client: Client) {
    const reached = row.reach(site.link, row.tag);
    row.send(client).catch(() => {});
    await reached;
    expect(await site.pending()).toHaveLength(1);
    await eventually(async () => {
      expect((await teamsOf(site)).filter((members) => !members.includes(DAN))).toHaveLength(row.cleaned);
    });
  }

  async function expectRecovery(site: Site) {
    await site.settled();
    expect(await teamsOf(site)).toEqual(TEAMS.map(() => (row.isApplied ? row.after : BEFORE)));
  }

  test('survives SIGKILL of the proxy', async () => {
    const site = await Site.withSlapd(LDIF);
    const { proxy, client } = await site.spawnProxy(settings);
    await reachMoment(site, client);
    await proxy.kill();
    await site.startProxy(settings);
    await expectRecovery(site);
  });

  test('survives SIGKILL of the directory', async () => {
    const { site, client } = await start(LDIF, settings);
    await reachMoment(site, client);
    await site.directory.kill();
    await site.restartDirectory();
    await expectRecovery(site);
  });
});

describe('recovery asks about the unique ID', () => {
  /** Loses this message of the write and kills the proxy, which leaves the intent in the journal. */
  async function crashDuring(tag: OperationName, send: (client: Client) => Promise<void>) {
    const site = await Site.withSlapd(COMPANY + names(group('cats'), CAT));
    const { proxy, client } = await site.spawnProxy();
    const reached = site.link.next(tag, 'drop');
    send(client).catch(() => {});
    await reached;
    await proxy.kill();
    return site;
  }

  test("so a rename that never happened hands nobody another's groups", async () => {
    const site = await crashDuring('modDNRequest', (client) => client.modifyDN(ANN, 'cn=anne'));
    await site.direct.del(ANN);
    await site.direct.add(person('anne'), PERSON);
    await site.startProxy();
    await site.settled();
    expect(await site.stored(STAFF)).toEqual([BOB]);
  });

  test('so an entry that has moved on is followed', async () => {
    const site = await crashDuring('modDNResponse', (client) => client.modifyDN(ANN, 'cn=anne'));
    await site.direct.modifyDN(person('anne'), 'cn=annie');
    await site.startProxy();
    await site.settled();
    expect(await site.stored(STAFF)).toEqual([person('annie'), BOB]);
  });

  test('so a namesake made while the proxy was down keeps the groups that it was given', async () => {
    const site = await crashDuring('delResponse', (client) => client.del(ANN));
    await site.direct.add(ANN, PERSON);
    await site.direct.modify(group('cats'), change('add', 'member', ANN));
    await site.startProxy();
    await site.settled();
    expect(await site.stored(group('cats'))).toEqual([ANN, CAT]);
  });

  test('so a namesake made while the proxy was down inherits nothing', async () => {
    const site = await crashDuring('delResponse', (client) => client.del(ANN));
    await site.direct.add(ANN, PERSON);
    await site.startProxy();
    await site.settled();
    expect(await site.stored(STAFF)).toEqual([BOB]);
  });

  test('and looks again for the grace period', async () => {
    const site = await crashDuring('delRequest', (client) => client.del(ANN));
    const { client } = await site.startProxy({ 'grace-period': '10 m' });
    // This makes the proxy look at once, and find that nothing has happened.
    await expect(client.add(ANN, PERSON)).rejects.toMatchObject({ code: 68 });
    expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
    await site.direct.del(ANN);
    await site.settled();
    expect(await site.stored(STAFF)).toEqual([BOB]);
  });
});

test('a client that hangs up before its answer still gets its clean-up', async () => {
  const { site, proxy, client } = await start(COMPANY);
  const answer = site.link.next('delResponse', 'hold');
  client.del(ANN).catch(() => {});
  await answer;
  await client.unbind();
  site.link.release();
  await eventually(() => logOf(proxy).includes('removed a reference'));
  expect(await site.stored(STAFF)).toEqual([BOB]);
});

test.each([
  ['modDNResponse', [person('anne'), BOB]],
  ['modDNRequest', [ANN, BOB]],
] as const)('with no unique ID to read, a lost %s is settled by the names', async (lost, expected) => {
  const access = ['to attrs=entryUUID by * none', 'to * by users write by * read'];
  const options = { syncprov: false, serviceAccess: 'rules', access } as const;
  const { site, client } = await start(COMPANY, { 'grace-period': '0s' }, options);
  const reached = site.link.next(lost, 'drop');
  client.modifyDN(ANN, 'cn=anne').catch(() => {});
  const { connection } = await reached;
  expect((await site.pending()).map(({ id }) => id)).toEqual([undefined]);
  connection.cut();
  await site.settled();
  expect(await site.stored(STAFF)).toEqual(expected);
});
