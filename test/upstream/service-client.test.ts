import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { attribute, textsOf } from '../../src/ldap/entry.ts';
import { equality } from '../../src/ldap/filter/filter.ts';
import { ControlOid, pagedResults, pageOf } from '../../src/ldap/wire/controls.ts';
import { encodeMessage } from '../../src/ldap/wire/message.ts';
import { completeRanges } from '../../src/upstream/ranges.ts';
import { GROUPS, PEOPLE, SUFFIX, type TestDirectory } from '../support/directory.ts';
import { startLink } from '../support/link.ts';
import { startSlapd } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { ALL_PEOPLE, dnsFrom, forThisTest, manyPeople, upstreamOf } from './setup.ts';

const COUNT = 3500;
const OTHER = 'o=other';
let slapd: TestDirectory;

beforeAll(async () => {
  slapd = await startSlapd({
    ldif: `${manyPeople(COUNT)}dn: cn=all,${GROUPS}\nobjectClass: groupOfURLs\ncn: all\nmemberURL: ldap:///${PEOPLE}??one?(uid=p1)\n`,
    modules: ['dynlist'],
    config: 'overlay dynlist\ndynlist-attrset groupOfURLs memberURL member',
    databases: [{ suffix: OTHER, ldif: `dn: ${OTHER}\nobjectClass: organization\no: other\n` }],
  });
});
afterAll(() => slapd.close());

async function throughLink(options = {}) {
  const link = forThisTest(await startLink(slapd));
  const upstream = upstreamOf(slapd, { url: [link.url], ...options });
  const client = await upstream.service();
  link.clear();
  return { link, upstream, client };
}

test('describes OpenLDAP', async () => {
  const upstream = upstreamOf(slapd);
  const { capabilities } = await upstream.service();
  expect(capabilities).toMatchObject({
    product: 'openldap',
    namingContexts: [SUFFIX, OTHER],
    dnAttribute: 'entryDN',
    publishesMatchingRules: true,
    maintainsLinks: false,
    changeFeeds: [],
  });
  expect(capabilities.schema.attributeType('surname')?.name).toBe('sn');
  expect(upstream.capabilities).toBe(capabilities);
  expect((await upstream.openService()).capabilities.schema).toBe(capabilities.schema);
});

describe('search', () => {
  test('pages through everything', async () => {
    const { link, client } = await throughLink();
    expect(new Set(await dnsFrom(client)).size).toBe(COUNT);
    expect(link.count('searchRequest')).toBe(4);
  });

  test('goes on past an empty page', async () => {
    const { link, client } = await throughLink();
    link.onMessage = ({ operation }) =>
      operation === 'searchResultEntry' && link.count('searchResultDone') === 1 ? 'drop' : 'pass';
    expect(await dnsFrom(client)).toHaveLength(COUNT - 1000);
  });

  test('rejects if the server refuses a later page', async () => {
    const { link, client } = await throughLink();
    link.onMessage = ({ operation, message, connection }) => {
      if (operation !== 'searchRequest' || !pageOf(message.controls)?.cookie.length) return 'pass';
      connection.inject('toServer', encodeMessage(message.id, message.operation, [pagedResults(9, Buffer.from('x'))]));
      return 'drop';
    };
    await expect(dnsFrom(client)).rejects.toThrow(/cookie is invalid/);
  });

  test('long searches run at once, and also inside one another', async () => {
    const client = await upstreamOf(slapd).service();
    let inner: string[] | undefined;
    const outer = client.search(ALL_PEOPLE, async () => {
      inner ??= await dnsFrom(client);
    });
    const others = await Promise.all(Array.from({ length: 10 }, () => dnsFrom(client)));
    await outer;
    for (const dns of [inner, ...others]) expect(new Set(dns).size).toBe(COUNT);
  });

  test('short searches cost one request each, on the one connection', async () => {
    const { link, client } = await throughLink();
    const uids = Array.from({ length: 200 }, (_, n) => `p${n}`);
    const found = await Promise.all(uids.map((uid) => dnsFrom(client, { filter: equality('uid', uid) })));
    expect(found).toEqual(uids.map((uid) => [`uid=${uid},${PEOPLE}`]));
    expect([link.count('searchRequest'), link.connections.length]).toEqual([200, 1]);
  });

  test('a slow consumer holds back all but the next page', async () => {
    const { link, client } = await throughLink();
    let release = () => {};
    let count = 0;
    const search = client.search(ALL_PEOPLE, () => (count++ ? undefined : new Promise((go) => (release = go))));
    await eventually(() => link.count('searchResultDone') === 2);
    await client.read(SUFFIX, ['1.1']);
    expect([count, link.count('searchResultEntry')]).toEqual([1, 2001]);
    release();
    await search;
    expect(count).toBe(COUNT);
  });

  test('a consumer that throws leaves the connection fit for paging', async () => {
    const client = await upstreamOf(slapd).service();
    await expect(client.search(ALL_PEOPLE, () => Promise.reject(new Error('enough')))).rejects.toThrow('enough');
    expect(await dnsFrom(client)).toHaveLength(COUNT);
  });

  test('streams from a server that does not offer paging', async () => {
    const { link, client } = await throughLink();
    (client.capabilities.controls as Set<string>).delete(ControlOid.pagedResults);
    const dns = new Set();
    await client.search(ALL_PEOPLE, async ({ dn }) => {
      if (dns.add(dn).size % 500 === 0) await Promise.all([client.read(dn, ['uid']), nextTurn()]);
    });
    expect(dns.size).toBe(COUNT);
    expect(link.count(({ message }) => pageOf(message.controls) !== undefined)).toBe(0);
  });

  test('a missing base selects nothing, and a size limit of its own is no failure', async () => {
    const client = await upstreamOf(slapd).service();
    expect(await dnsFrom(client, { baseObject: `ou=nowhere,${SUFFIX}` })).toEqual([]);
    const limited = await Promise.all([3, 3, 1500].map((sizeLimit) => dnsFrom(client, { sizeLimit })));
    expect(limited.map((dns) => dns.length)).toEqual([3, 3, 1500]);
  });
});

test('gives stored values where dynlist would expand them', async () => {
  const client = await upstreamOf(slapd).service();
  expect(textsOf((await client.read(`cn=all,${GROUPS}`, ['member', 'cn']))!, 'member')).toEqual([]);
});

test('takes thousands of reads at once, also as anonymous', async () => {
  const client = await upstreamOf(slapd, { bindDn: undefined }).service();
  const entries = await Promise.all(
    Array.from({ length: 4000 }, (_, n) => client.read(`uid=p${n},${PEOPLE}`, ['uid'])),
  );
  expect(entries.filter(Boolean)).toHaveLength(COUNT);
});

test('writes, and finds an entry by its ID in any naming context', async () => {
  const client = await upstreamOf(slapd).service();
  const { uniqueId } = client.capabilities;
  const attributes = [attribute('objectClass', 'device'), attribute('cn', 'a')];
  expect(await client.write({ type: 'add', dn: `cn=a,${OTHER}`, attributes })).toMatchObject({ code: 0 });
  const id = uniqueId!.of((await client.read(`cn=a,${OTHER}`, [uniqueId!.attribute]))!)!;
  expect(id).toMatch(/^[0-9a-f]{32}$/);
  await client.write({ type: 'modifyDn', dn: `cn=a,${OTHER}`, newRdn: 'cn=b', deleteOldRdn: true });
  expect((await client.findById(id, ['1.1']))?.dn).toBe(`cn=b,${OTHER}`);
  await client.write({ type: 'delete', dn: `cn=b,${OTHER}` });
  expect(await client.findById(id, ['1.1'])).toBeUndefined();
  expect(await client.write({ type: 'delete', dn: `cn=b,${OTHER}` })).toMatchObject({ code: 32 });
});

describe('a broken connection', () => {
  test('rejects all that wait, and is remade', async () => {
    const { link, upstream, client } = await throughLink();
    void link.next('searchRequest', 'cut');
    const reads = await Promise.allSettled(Array.from({ length: 200 }, () => client.read(SUFFIX, ['1.1'])));
    expect(new Set(reads.map((read) => read.status === 'rejected' && read.reason.code))).toEqual(new Set([52]));
    const [first, second] = await Promise.all([upstream.service(), upstream.service()]);
    expect(first).toBe(second);
    expect(await first.read(SUFFIX, ['1.1'])).toBeDefined();
  });

  test('is found by its silence', async () => {
    const { link, client } = await throughLink({ requestTimeout: 1000 });
    link.silence();
    await expect(client.read(SUFFIX, ['1.1'])).rejects.toThrow('no answer in 1000 ms');
    expect(client.isOpen).toBe(false);
  });

  test('is not assumed when one request among others goes unanswered', async () => {
    const { link, client } = await throughLink({ requestTimeout: 2000 });
    void link.next('searchRequest', 'drop');
    let failure: unknown;
    client.read(PEOPLE, ['1.1']).catch((error) => (failure = error));
    await eventually(async () => (await client.read(SUFFIX, ['1.1'])) !== undefined && failure !== undefined);
    expect(failure).toMatchObject({ code: 52 });
    await eventually(() => link.count('abandonRequest') === 1);
  });

  test('includes one that carries garbage', async () => {
    const { link, client } = await throughLink();
    link.connections[0].inject('toClient', Buffer.from('HTTP/1.1 400 Bad Request\r\n'));
    expect((await client.closed).message).toMatch(/malformed LDAP message/);
  });
});

describe('ranged values', () => {
  const first = { dn: 'cn=g', attributes: [attribute('member'), attribute('member;range=0-1', 'a', 'b')] };

  test('are joined under the plain name', async () => {
    const parts = {
      'member;range=2-*': attribute('member;range=2-2', 'c'),
      'member;range=3-*': attribute('Member;Range=3-*', 'd'),
    };
    const whole = await completeRanges(first, async (dn, asked) => ({ dn, attributes: [parts[asked]] }));
    expect(whole.attributes).toEqual([attribute('member', 'a', 'b', 'c', 'd')]);
  });

  test.each([
    ['the entry vanishes', undefined],
    ['the server repeats a range', first],
  ])('are not passed off as whole when %s', async (_, answer) => {
    await expect(completeRanges(first, async () => answer)).rejects.toThrow('member of cn=g broke off');
  });
});
