import { describe, expect, test } from 'vitest';
import {
  dynamicLdif,
  group,
  ldifOf,
  numbered,
  ownDirectory,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
} from '../../support/company.ts';
import { PEOPLE } from '../../support/directory.ts';
import { startLink } from '../../support/link.ts';
import { forThisTest } from '../../upstream/setup.ts';
import { pagingClient, sortedBy } from './paging-client.ts';

const SIX = numbered('p', 6);
const CHEFS = `(memberOf=${group('chefs')})`;
const TEAM = `(memberOf=${group('team')})`;
const NOT_CLERKS = `(&(title=*)(!(memberOf=${group('clerks')})))`;
const OPTIONS = {
  syncprov: true,
  sssvlv: true,
  modules: ['refint'],
  config: 'overlay refint\nrefint_attributes member',
  ldif: [
    ...SIX.map((uid) => personLdif(uid, { title: 'chef' })),
    personLdif('clerk', { title: 'clerk' }),
    dynamicLdif('chefs', peopleWhere('(title=chef)')),
    dynamicLdif('clerks', peopleWhere('(title=clerk)')),
    staticLdif('team', SIX.map(person)),
  ].join(''),
};
const NO_FEED = { upstream: { changeFeed: 'poll', pollInterval: '1h', maxStaleness: '4h' } };

describe('a later page', () => {
  const site = sharedDirectory(OPTIONS);
  const clients = async () =>
    Promise.all([await site.proxy(), site.slapd].map(({ url }) => pagingClient(url, site.slapd.service)));

  test.each([
    ['what is left', 20, (seen: number) => 20 - seen],
    ['what is left once that fits in a page, as net-ldap has it', 0, (seen: number) => (seen < 4 ? 0 : 2)],
    ['what is left of just enough', 6, (seen: number) => 6 - seen],
    ['none', 4, () => 0],
    ['one for the first time', 0, () => 100],
    ['a higher one', 3, () => 50],
  ])('may have as its size limit %s', async (_, sizeLimit, next) => {
    const [proxied] = await clients();
    for (const filter of [CHEFS, TEAM, NOT_CLERKS]) {
      const between = async (seen: string[]) => ({ sizeLimit: next(seen.length) });
      const { code, names } = await proxied!.pages(filter, 2, between, { first: { sizeLimit } });
      expect([code, names.sort()], filter).toEqual([0, SIX]);
    }
  });

  test('ends at its size limit as in the directory', async () => {
    const [proxied, direct] = await clients();
    for (const [sizeLimit, next] of [
      [5, () => 5],
      [4, () => 4],
      [0, () => 3],
      [5, (seen: number) => 5 - seen],
      [3, (seen: number) => 3 - seen],
    ] as const) {
      const ask = async (client: typeof direct, filter: string) => {
        const between = async (seen: string[]) => ({ sizeLimit: next(seen.length) });
        const { code, names } = await client!.pages(filter, 2, between, { first: { sizeLimit } });
        return [code, names.length];
      };
      expect.soft(await ask(proxied, CHEFS), `${sizeLimit} ${next}`).toEqual(await ask(direct, '(title=chef)'));
    }
  });

  test('may have another time limit, but no other filter or base', async () => {
    const [proxied] = await clients();
    expect((await proxied!.pages(CHEFS, 2, async () => ({ timeLimit: 30 }))).names).toHaveLength(6);
    expect((await proxied!.pages(CHEFS, 2, async () => ({ baseObject: person('p1') }))).code).toBe(53);
  });
});

describe.each([
  ['through the proxy', {}, true],
  ['in the directory', {}, false],
  ['in the directory, with no feed to report it', NO_FEED, false],
])('members who are renamed between pages %s', (_, settings, isProxied) => {
  test('come once each', async () => {
    const site = await ownDirectory(OPTIONS);
    const { url } = await site.proxy(settings);
    const writer = isProxied ? await site.clientOf(url, site.slapd.service) : await site.direct();
    const { pages } = await pagingClient(url, site.slapd.service);
    let members = SIX;
    const searches = [[TEAM], [CHEFS], [NOT_CLERKS], [CHEFS, sortedBy('sn:2.5.13.3')]] as const;
    for (const [filter, ...controls] of searches) {
      let expected: string[] = [];
      const renameTwo = async (seen: string[]) => {
        if (seen.length > 2) return undefined;
        const [sent, unsent] = [seen[0]!, members.findLast((uid) => !seen.includes(uid))!];
        for (const uid of [sent, unsent]) await writer.modifyDN(person(uid), `uid=${uid}x`);
        expected = members.map((uid) => (uid === unsent ? `${uid}x` : uid));
        members = expected.map((uid) => (uid === sent ? `${uid}x` : uid));
        return undefined;
      };
      const { code, names } = await pages(filter, 2, renameTwo, { controls: [...controls] });
      expect([code, names.sort()], filter).toEqual([0, expected.sort()]);
    }
  });

  test('come once each if their whole unit moves', async () => {
    const unit = `ou=kitchen,${PEOPLE}`;
    const cooks = numbered('c', 6);
    const cook = (uid: string) =>
      ldifOf(`uid=${uid},${unit}`, { objectClass: 'inetOrgPerson', uid, cn: uid, sn: uid, title: 'chef' });
    const ldif =
      OPTIONS.ldif + ldifOf(unit, { objectClass: 'organizationalUnit', ou: 'kitchen' }) + cooks.map(cook).join('');
    const site = await ownDirectory({ ...OPTIONS, ldif });
    const { url } = await site.proxy(settings);
    const writer = isProxied ? await site.clientOf(url, site.slapd.service) : await site.direct();
    const { code, names } = await (await pagingClient(url, site.slapd.service)).pages(CHEFS, 4, async (seen) => {
      if (seen.length === 4) await writer.modifyDN(unit, 'ou=galley');
      return undefined;
    });
    expect([code, names.sort()]).toEqual([0, [...cooks, ...SIX]]);
  });
});

test('a later page leaves out one who was deleted, and a stranger who took her name', async () => {
  const site = await ownDirectory(OPTIONS);
  const { url } = await site.proxy();
  const writer = await site.clientOf(url, site.slapd.service);
  let gone = '';
  const { code, names } = await (await pagingClient(url, site.slapd.service)).pages(CHEFS, 2, async (seen) => {
    if (gone) return undefined;
    gone = SIX.find((uid) => !seen.includes(uid))!;
    await writer.del(person(gone));
    await writer.modifyDN(person('clerk'), `uid=${gone}`);
    return undefined;
  });
  expect([code, names.sort()]).toEqual([0, SIX.filter((uid) => uid !== gone)]);
});

test('a member who was renamed in the directory is listed before any feed reports it', async () => {
  const site = await ownDirectory(OPTIONS);
  const { search } = await pagingClient((await site.proxy(NO_FEED)).url, site.slapd.service);
  await (await site.direct()).modifyDN(person('p0'), 'uid=p0x');
  expect((await search(TEAM)).names.sort()).toEqual(['p0x', ...SIX.slice(1)]);
});

test('an entry whose old and new names are both listed comes once', async () => {
  const ldif = `${OPTIONS.ldif}${staticLdif('both', ['p0', 'p1', 'p2', 'new'].map(person))}`;
  const site = await ownDirectory({ ldif });
  const { url } = await site.proxy();
  await (await site.clientOf(url, site.slapd.service)).modifyDN(person('p0'), 'uid=new');
  const { search, pages } = await pagingClient(url, site.slapd.service);
  const both = `(memberOf=${group('both')})`;
  for (const filter of [both, `(|${both}(uid=new))`]) {
    expect((await search(filter)).names.sort()).toEqual(['new', 'p1', 'p2']);
    expect((await pages(filter, 1, async () => undefined)).names.sort()).toEqual(['new', 'p1', 'p2']);
  }
});

test.each([0, 2, 100])(
  'an entry that is renamed between two requests of a search comes once, in pages of %i',
  async (size) => {
    const crowd = numbered('q', 60);
    const ldif = OPTIONS.ldif + crowd.map((uid) => personLdif(uid)).join('');
    const site = await ownDirectory({ ...OPTIONS, ldif: ldif + staticLdif('all', [...crowd, 'p0'].map(person)) });
    const link = forThisTest(await startLink(site.slapd));
    const { url } = await site.proxy({ upstream: { url: link.url } });
    const writer = await site.clientOf(url, site.slapd.service);
    const { search, pages } = await pagingClient(url, site.slapd.service);
    const filter = `(|(memberOf=${group('all')})(uid=p0))`;
    const asked = link.next(
      ({ direction, message }) => direction === 'toServer' && message.bytes.includes('uid\x04\x02p0'),
    );
    const held = asked.then(({ connection, message: { id } }) =>
      link.next(
        (each) => each.connection === connection && each.message.id === id && each.operation === 'searchResultDone',
        'hold',
      ),
    );
    const answer = size > 0 ? pages(filter, size, async () => undefined) : search(filter);
    await held;
    await writer.modifyDN(person('p0'), 'uid=p0x');
    link.release();
    expect((await answer).names.sort()).toEqual(['p0', ...crowd].sort());
  },
);
