import { describe, expect, onTestFinished, test } from 'vitest';
import { openDirectory } from '../../src/app/directory.ts';
import { parseSettings } from '../../src/config/settings.ts';
import { attribute } from '../../src/ldap/entry.ts';
import { change, resultOf } from '../support/client.ts';
import { GROUPS } from '../support/directory.ts';
import { ldapmodify, ldapsearch } from '../support/ldap-tools.ts';
import { settingsFor } from '../support/proxy.ts';
import {
  ANN,
  BOB,
  CAT,
  COMPANY,
  GHOST,
  group,
  ldif,
  names,
  PERSON,
  people,
  person,
  STAFF,
  uniqueNames,
  unit,
  units,
} from './entries.ts';
import { CHECKED, DEFERRED, metric, Site, sorted, start } from './site.ts';

test('enabled: false leaves references alone', async () => {
  const { site, client } = await start(COMPANY, { enabled: false, ...CHECKED });
  await client.del(ANN);
  await client.modify(STAFF, change('add', 'member', GHOST));
  expect(await site.stored(STAFF)).toEqual([ANN, BOB, GHOST]);
});

describe('attribute-type', () => {
  test('names the attributes maintained, by any of their names', async () => {
    const dan = person('dan');
    const { site, client } = await start(COMPANY + ldif(dan, { ...PERSON, manager: ANN, seeAlso: [BOB, dan] }), {
      'attribute-type': ['MANAGER', '2.5.4.34'],
    });
    await client.del(ANN);
    await client.modifyDN(dan, 'cn=don');
    expect(await site.stored(person('don'), 'manager')).toEqual([]);
    expect(await site.stored(person('don'), 'seeAlso')).toEqual([BOB, person('don')]);
    expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
  });

  test.each([
    ['description', /description must have DN or name-and-optional-UID syntax/],
    ['membr', /membr is not in the directory's schema/],
  ])('fails start-up for %s', async (name, message) => {
    const site = await Site.withSlapd(COMPANY);
    await expect(site.startProxy({ 'attribute-type': name })).rejects.toThrow(message);
  });
});

describe('base-dn', () => {
  const inner = unit('inner', GROUPS);
  const other = {
    suffix: 'o=other',
    ldif: ldif('o=other', { objectClass: 'organization' }) + names(group('far', 'o=other'), ANN, BOB),
  };

  test('limits the referring entries, wherever the entry referred to is', async () => {
    const { site, client } = await start(COMPANY + units(inner) + names(group('in', inner), ANN, BOB), {
      'base-dn': inner,
      ...CHECKED,
    });
    await client.del(ANN);
    expect(await site.stored(group('in', inner))).toEqual([BOB]);
    expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
    expect(await resultOf(client.modify(group('in', inner), change('add', 'member', GHOST)))).toBe(19);
    expect(await resultOf(client.modify(STAFF, change('add', 'member', GHOST)))).toBe(0);
  });

  test('is every naming context by default', async () => {
    const { site, client } = await start(COMPANY, {}, { databases: [other] });
    await client.del(ANN);
    expect(await site.stored(group('far', 'o=other'))).toEqual([BOB]);
  });

  test('fails start-up if it is in no naming context', async () => {
    const site = await Site.withSlapd(COMPANY);
    await expect(site.startProxy({ 'base-dn': 'o=nowhere' })).rejects.toThrow(/base-dn: o=nowhere is in none/);
  });
});

describe('update-interval', () => {
  test('answers first, and cleans up at the interval', async () => {
    const { site, client, proxy } = await start(COMPANY, { 'update-interval': '200ms' });
    const cleanUp = site.link.next('modifyRequest', 'hold');
    await client.del(ANN);
    await cleanUp;
    expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
    expect(await metric(proxy, 'journal_backlog')).toBe(1);
    site.link.release();
    await site.settled();
    expect(await site.stored(STAFF)).toEqual([BOB]);
    expect(await metric(proxy, 'journal_backlog')).toBe(0);
  });

  test('does not outlast a graceful stop', async () => {
    const { site, client, proxy } = await start(COMPANY, DEFERRED);
    await client.del(ANN);
    expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
    await proxy.close();
    expect(await site.stored(STAFF)).toEqual([BOB]);
    expect(await site.pending()).toEqual([]);
  });
});

describe('plugin-type', () => {
  const ALL = [
    'postoperationdelete',
    'postoperationmodifydn',
    'subordinatemodifydn',
    'preoperationadd',
    'preoperationmodify',
  ];

  // OpenLDAP has no tree delete, so `subordinatedelete` is tested on Samba.
  test.each(ALL)('without %s, just that hook does not run', async (omitted) => {
    const [eng, dev] = [unit('eng'), unit('dev')];
    const { site, client } = await start(
      COMPANY + units(eng) + people(person('dan', eng)) + names(group('mixed'), eng, person('dan', eng)),
      { 'plugin-type': ALL.filter((hook) => hook !== omitted), ...CHECKED },
    );
    await client.del(ANN);
    await client.modifyDN(eng, 'ou=dev');
    const ran = {
      postoperationdelete: !(await site.stored(STAFF)).includes(ANN),
      postoperationmodifydn: (await site.stored(group('mixed'))).includes(dev),
      subordinatemodifydn: (await site.stored(group('mixed'))).includes(person('dan', dev)),
      preoperationadd:
        (await resultOf(client.add(group('new'), { objectClass: 'groupOfNames', member: GHOST }))) === 19,
      preoperationmodify: (await resultOf(client.modify(STAFF, change('add', 'member', GHOST)))) === 19,
    };
    expect(ran).toEqual(Object.fromEntries(ALL.map((hook) => [hook, hook !== omitted])));
  });
});

test("java-class takes OpenDJ's default", async () => {
  const { site, client } = await start(COMPANY, {
    'java-class': 'org.opends.server.plugins.ReferentialIntegrityPlugin',
  });
  await client.del(ANN);
  expect(await site.stored(STAFF)).toEqual([BOB]);
});

test.each([true, false])(
  'invoke-for-internal-operations: %s decides for writes through the library',
  async (invoke) => {
    const site = await Site.withSlapd(COMPANY + names(group('all'), STAFF));
    const settings = settingsFor(
      site.directory,
      site.settings({ 'invoke-for-internal-operations': invoke, ...CHECKED }),
    );
    const directory = await openDirectory(parseSettings(settings));
    onTestFinished(() => directory.close());
    const staff = directory.getGroup(STAFF)!;
    const adding = staff.updateMembers([{ operation: 'add', attribute: attribute('member', GHOST) }]);
    expect(await adding.catch(({ code }) => code)).toBe(invoke ? 19 : undefined);
    await staff.rename(group('crew'));
    expect(await site.stored(group('all'))).toEqual([invoke ? group('crew') : STAFF]);
  },
);

describe('on-delete: refuse', () => {
  test('gives 19 while others refer to the entry, and names none of them', async () => {
    const { site, client, proxy } = await start(COMPANY + uniqueNames(group('unique'), `${CAT}#'1'B`), {
      'on-delete': 'refuse',
    });
    const refusal = await client.del(ANN).catch((error) => error);
    expect(refusal).toMatchObject({ code: 19, message: expect.stringContaining('still referred to') });
    expect(refusal.message).not.toContain('staff');
    expect(await resultOf(client.del(CAT))).toBe(19);
    expect(await site.stored(ANN, 'cn')).toEqual(['ann']);
    expect(await metric(proxy, 'references_total{action="refused"}')).toBe(2);
    await client.modify(STAFF, change('delete', 'member', ANN));
    expect(await resultOf(client.del(ANN))).toBe(0);
  });

  test("ignores an entry's reference to itself, and still follows renames", async () => {
    const { site, client } = await start(COMPANY + names(group('own'), group('own')), { 'on-delete': 'refuse' });
    await client.del(group('own'));
    await client.modifyDN(ANN, 'cn=anne');
    expect(await site.stored(STAFF)).toEqual(sorted(person('anne'), BOB));
  });

  test('sees references that a pending rename has yet to rewrite', async () => {
    const { client } = await start(COMPANY, { 'on-delete': 'refuse', ...DEFERRED });
    await client.modifyDN(ANN, 'cn=anne');
    expect(await resultOf(client.del(person('anne')))).toBe(19);
  });
});

test('transactions get 53 and are not advertised', async () => {
  const { site, proxy } = await start(COMPANY);
  const extensions = async (url: string) =>
    (await ldapsearch(url, ['-b', '', '-s', 'base', 'supportedExtension'])).stdout;
  expect(await extensions(site.directory.url)).toContain('1.3.6.1.1.21.1');
  expect(await extensions(proxy.url)).not.toContain('1.3.6.1.1.21.');
  const input = `dn: ${ANN}\nchangetype: delete\n`;
  const { stderr } = await ldapmodify(proxy.url, ['-E', '!txn=commit'], { as: site.directory.admin, input });
  expect(stderr).toContain('(53)');
  expect(await site.stored(ANN, 'cn')).toEqual(['ann']);
});
