import { appendFileSync, copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { resultOf } from '../../support/client.ts';
import { mustRun } from '../../support/processes.ts';
import { eventually } from '../../support/wait.ts';
import { ANN, BOB, CAT, COMPANY, group, ldif, names, PERSON, people, person, STAFF, unit, units } from '../entries.ts';
import { DEFERRED, logOf, metric, Site, start } from '../site.ts';

describe('on a full disk', () => {
  /** No file of the process can grow past this size. */
  const limitFiles = (pid: number, size: number | 'unlimited') =>
    mustRun('prlimit', [`--pid=${pid}`, `--fsize=${size}:`]);

  test('deletes and renames are refused and change nothing, until there is room', async () => {
    const site = await Site.withSlapd(COMPANY);
    const { proxy, client } = await site.spawnProxy();
    await limitFiles(proxy.pid, statSync(site.journal).size + 20);
    const refusal = { code: 52, message: expect.stringContaining('cannot write its journal, so nothing was changed') };
    await expect(client.del(ANN)).rejects.toMatchObject(refusal);
    await expect(client.modifyDN(ANN, 'cn=anne')).rejects.toMatchObject(refusal);
    expect(await site.stored(ANN, 'cn')).toEqual(['ann']);
    await client.add(person('dan'), PERSON);
    await eventually(() => expect(logOf(proxy)).toMatch(/referint.*EFBIG.*cannot write the journal/));

    await limitFiles(proxy.pid, 'unlimited');
    await client.del(ANN);
    expect(await site.stored(STAFF)).toEqual([BOB]);
  });

  test('work that is recorded already is finished, and frees the journal', async () => {
    const site = await Site.withSlapd(COMPANY);
    const { proxy, client } = await site.spawnProxy(DEFERRED);
    await client.del(ANN);
    await client.modifyDN(BOB, 'cn=rob');
    await limitFiles(proxy.pid, statSync(site.journal).size);
    expect(await resultOf(client.del(CAT))).toBe(52);
    expect(await proxy.kill('SIGTERM')).toBe(0);
    expect(await site.stored(STAFF)).toEqual([person('rob')]);
    expect(await site.pending()).toEqual([]);
  });
});

describe('the journal', () => {
  async function crashWithBacklog() {
    const site = await Site.withSlapd(COMPANY);
    const { proxy, client } = await site.spawnProxy(DEFERRED);
    await client.del(ANN);
    await client.modifyDN(BOB, 'cn=rob');
    await proxy.kill();
    return site;
  }

  test('loses nothing to a torn last record', async () => {
    const site = await crashWithBacklog();
    appendFileSync(site.journal, '1c0ffee5 {"type":"intent","seq":3,"ti');
    const { proxy } = await site.startProxy();
    await site.settled();
    expect(await site.stored(STAFF)).toEqual([person('rob')]);
    expect(logOf(proxy)).toContain('dropped a torn record');
  });

  test('stops start-up, and is left as it is, if it is damaged in the middle', async () => {
    const site = await crashWithBacklog();
    const damaged = readFileSync(site.journal, 'utf8').replace('cn=ann', 'cn=cat');
    writeFileSync(site.journal, damaged);
    await expect(site.startProxy()).rejects.toThrow(/referint.*line 2 is damaged/);
    expect(readFileSync(site.journal, 'utf8')).toBe(damaged);
  });

  test('cannot be shared by two processes', async () => {
    const site = await Site.withSlapd(COMPANY);
    await site.spawnProxy();
    await expect(site.startProxy()).rejects.toThrow(/in use by another process/);
  });

  test('holds the intent and the unique ID before the write is forwarded, and nothing for a missing entry', async () => {
    const { site, client } = await start(COMPANY);
    const [uuid] = await site.stored(ANN, 'entryUUID');
    const before = statSync(site.journal, { bigint: true }).mtimeNs;
    expect(await resultOf(client.del(person('ghost')))).toBe(32);
    expect(statSync(site.journal, { bigint: true }).mtimeNs).toBe(before);
    const held = site.link.next('modDNRequest', 'hold');
    const renaming = client.modifyDN(ANN.toUpperCase(), 'cn=anne');
    await held;
    expect(await site.pending()).toMatchObject([{ dn: ANN, newDn: person('anne'), id: uuid.replaceAll('-', '') }]);
    site.link.release();
    await renaming;
  });

  // Every later release must pass this with the file unchanged.
  test('of format version 1 is opened and finished', async () => {
    const uuid = (last: number) => ({ entryUUID: `00000000-0000-4000-8000-00000000000${last}` });
    const [eng, dev] = [unit('eng'), unit('dev')];
    const site = await Site.withSlapd(
      ldif(person('rob'), { ...PERSON, ...uuid(2) }) +
        ldif(dev, { objectClass: 'organizationalUnit', ...uuid(3) }) +
        ldif(CAT, { ...PERSON, ...uuid(5) }) +
        people(person('dan', dev), person('eve')) +
        names(STAFF, ANN, BOB, CAT, person('dan', eng), person('eve'), person('Zoë')),
    );
    copyFileSync(join(import.meta.dirname, '../journal/version-1.journal'), site.journal);
    await site.startProxy({ 'grace-period': '0s' });
    await site.settled();
    expect(await site.stored(STAFF)).toEqual([CAT, person('dan', dev), person('eve'), person('rob')]);
  });
});

test('without write access, clean-up says so, holds the DN, and finishes once access is given', async () => {
  const [locked, keys] = [group('locked'), group('keys')];
  const { site, client, proxy } = await start(
    COMPANY + names(locked, ANN, BOB) + names(keys, CAT),
    {},
    {
      serviceAccess: 'rules',
      access: [`to dn.base="${locked}" by group.exact="${keys}" write by * read`, 'to * by users write by * read'],
    },
  );
  await client.del(ANN);
  expect(await site.stored(STAFF)).toEqual([BOB]);
  expect(await site.stored(locked)).toEqual([ANN, BOB]);
  expect(logOf(proxy)).toMatch(/refused to modify cn=locked.*give the service account .* write access/);
  expect(await metric(proxy, 'clean_up_failures_total')).toBeGreaterThan(0);
  expect(await metric(proxy, 'journal_backlog')).toBe(1);
  expect(await metric(proxy, 'journal_age_seconds')).toBeGreaterThan(0);
  await expect(client.add(ANN, PERSON)).rejects.toMatchObject({
    code: 51,
    message: expect.not.stringContaining('locked'),
  });

  await site.add(`dn: ${keys}\nchangetype: modify\nadd: member\nmember: ${site.directory.service.dn}\n`);
  await site.settled();
  expect(await site.stored(locked)).toEqual([BOB]);
  await client.add(ANN, PERSON);
});

test('a size limit on the service account fails the clean-up, and does not shorten it', async () => {
  const teams = Array.from({ length: 30 }, (_, index) =>
    names(group(`team${index}`, unit('apart', 'dc=example,dc=com')), ANN, BOB),
  );
  const site = await Site.withSlapd(COMPANY + units(unit('apart', 'dc=example,dc=com')) + teams.join(''), {
    serviceLimits: 'size=20',
  });
  const { client, proxy } = await site.startProxy({}, { groups: { 'member-base-dn': 'ou=people,dc=example,dc=com' } });
  await client.del(ANN);
  expect(logOf(proxy)).toMatch(/size limit cut short.*size=unlimited/);
  expect(await site.pending()).toHaveLength(1);
});
