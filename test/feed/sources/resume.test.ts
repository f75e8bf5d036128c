import { describe, expect, test } from 'vitest';
import { laterCookie } from '../../../src/feed/sources/sync-messages.ts';
import { decodeEntry } from '../../../src/ldap/wire/responses.ts';
import { metric, Site } from '../../integrity/site.ts';
import { change, valuesOf, withClient } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  namesOf,
  numbered,
  peopleWhere,
  person,
  personLdif,
  staticLdif,
} from '../../support/company.ts';
import { Link } from '../../support/link.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { startSlapd } from '../../support/slapd.ts';
import { eventually } from '../../support/wait.ts';
import { forThisTest } from '../../upstream/setup.ts';
import { expectGroupsAt } from '../setup.ts';

const [ANN, BOB, TEAM] = [person('ann'), person('bob'), group('team')];
const LDIF = [
  ...['ann', 'bob', 'cy', 'dee'].map((uid) => personLdif(uid, { title: 'chef' })),
  ...numbered('p', 20).map((uid) => personLdif(uid)),
  staticLdif('team', [ANN]),
  dynamicLdif('chefs', peopleWhere('(title=chef)')),
].join('');
const upstream = { 'poll-interval': '100ms', 'verify-interval': 'off' };

describe.each([
  ['syncrepl', {}],
  ['syncrepl with a session log', { config: 'syncprov-sessionlog 100' }],
  ['polling', { syncprov: false }],
])('%s', (_, options) => {
  test('a lost feed resumes with no load, and misses nothing of the gap', async () => {
    const site = await Site.withSlapd(LDIF, options);
    const { proxy } = await site.startProxy({ enabled: false }, { upstream });
    const chefs = () =>
      withClient(proxy.url, undefined, async (client) => namesOf(await valuesOf(client, group('chefs'), 'member')));
    const duringGap = async (writes: () => Promise<void>, expected: string[]) => {
      const resumptions = () => proxy.logs.filter(({ msg }) => msg === 'the change feed has resumed').length;
      const before = resumptions();
      site.link.refuse();
      site.link.cut();
      await eventually(async () => (await metric(proxy, 'upstream_up')) === 0);
      await writes();
      await site.link.accept();
      await eventually(() => resumptions() > before);
      await eventually(async () => expect(await chefs()).toEqual(expected));
    };
    await duringGap(async () => {}, ['ann', 'bob', 'cy', 'dee']);
    await duringGap(() => site.direct.del(person('dee')), ['ann', 'bob', 'cy']);
    await duringGap(async () => {
      await site.direct.modifyDN(person('cy'), person('cyd'));
      await site.direct.modify(ANN, change('delete', 'title'));
      await site.direct.add(person('eve'), { objectClass: 'inetOrgPerson', cn: 'e', sn: 'e', title: 'chef' });
      await site.direct.modify(TEAM, change('replace', 'member', BOB));
    }, ['bob', 'cyd', 'eve']);
    await expectGroupsAt(proxy.url, site.directory, BOB, ['chefs', 'team']);
    expect(await metric(proxy, 'graph_loads_total{outcome="success"}')).toBe(1);
    const isBystander = (passage) =>
      passage.operation === 'searchResultEntry' &&
      decodeEntry(passage.message).dn === person('p7') &&
      decodeEntry(passage.message).attributes.some(({ type }) => type === 'objectClass');
    expect(site.link.count(isBystander)).toBe(0);
  });
});

test('a server that has been put back to an earlier state is loaded again', async () => {
  const older = forThisTest(await startSlapd({ syncprov: true, ldif: LDIF }));
  const site = await Site.withSlapd(LDIF);
  const { url } = forThisTest(await startTestProxy(older, { upstream: { ...upstream, url: site.link.url } }));
  await site.direct.modify(TEAM, change('replace', 'member', BOB));
  await expectGroupsAt(url, older, BOB, ['chefs', 'team']);
  await site.link.close();
  await forThisTest(new Link(site.link.port, older)).accept();
  await expectGroupsAt(url, older, ANN, ['chefs', 'team']);
});

test("an event's cookie keeps the other providers' places", () => {
  const csn = (second: number, provider: number) => `2026010100000${second}.000000Z#000000#00${provider}#000000`;
  const known = Buffer.from(`rid=000,csn=${csn(5, 1)};${csn(2, 2)}`);
  const later = (next: string) => laterCookie(known, Buffer.from(next)).toString();
  expect(later(`rid=000,sid=001,csn=${csn(3, 2)}`)).toBe(`rid=000,csn=${csn(5, 1)};${csn(3, 2)}`);
  expect(later(`rid=000,csn=${csn(4, 1)}`)).toBe(known.toString());
  expect(later('host:389#cn=proxy#17')).toBe('host:389#cn=proxy#17');
});
