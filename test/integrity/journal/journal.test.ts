import {
  appendFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { Journal, peekJournal } from '../../../src/integrity/journal/journal.ts';
import { encodeRecord } from '../../../src/integrity/journal/journal-format.ts';
import { scratchFolder } from '../../support/processes.ts';

let scratch;
let file: string;
let logged: string[];
let opened: Journal[];

beforeEach(() => {
  scratch = scratchFolder('journal');
  file = join(scratch.path, 'logs', 'referint');
  logged = [];
  opened = [];
});

afterEach(async () => {
  for (const journal of opened) await journal.close();
  scratch.remove();
});

async function open(path = file) {
  const journal = await Journal.open(path, pino({}, { write: (line) => logged.push(line) }));
  opened.push(journal);
  return journal;
}

async function begin(journal: Journal, dn: string) {
  const intent = { seq: journal.nextSeq(), time: 1, dn, id: 'ab', subtree: false, origin: 'request' } as const;
  await journal.begin(intent);
  return intent.seq;
}

async function written(...dns: string[]) {
  const journal = await open();
  for (const dn of dns) await begin(journal, dn);
  await journal.close();
}

const dnsIn = (journal: Journal) => journal.openIntents().map(({ intent }) => intent.dn);

describe('the journal', () => {
  test('gives back what is not done, in order, and goes on counting', async () => {
    const first = await open();
    const [a, b] = await Promise.all(['cn=a', 'cn=b', 'cn=Zoë\n"c"'].map((dn) => begin(first, dn)));
    first.markApplied(b);
    await first.end(a);
    await first.close();
    const second = await open();
    expect(second.openIntents().map(({ intent, applied }) => [intent.dn, applied])).toEqual([
      ['cn=b', true],
      ['cn=Zoë\n"c"', false],
    ]);
    expect(second.nextSeq()).toBe(4);
    expect(statSync(file).mode & 0o777).toBe(0o600);
  });

  test('holds just its header when no work is pending', async () => {
    const journal = await open();
    await journal.end(await begin(journal, 'cn=a'));
    expect(readFileSync(file, 'utf8')).toBe('ldap-group-proxy journal 2\n');
  });

  test('stays small while one record is stuck', async () => {
    const journal = await open();
    await begin(journal, 'cn=stuck');
    for (let round = 0; round < 40; round++) await journal.end(await begin(journal, `cn=${'x'.repeat(100_000)}`));
    expect(statSync(file).size).toBeLessThan(1.3 * 2 ** 20);
    expect((await peekJournal(file)).map(({ dn }) => dn)).toEqual(['cn=stuck']);
  });

  test('drops a torn last record with a warning, and appends cleanly after it', async () => {
    await written('cn=a', 'cn=b');
    truncateSync(file, statSync(file).size - 9);
    await written('cn=c');
    expect(logged.join()).toContain('torn record');
    expect(dnsIn(await open())).toEqual(['cn=a', 'cn=c']);
  });

  test('keeps a whole last record that lacks only its newline', async () => {
    await written('cn=a');
    truncateSync(file, statSync(file).size - 1);
    await written('cn=b');
    expect(dnsIn(await open())).toEqual(['cn=a', 'cn=b']);
  });

  test('takes zeros at the end, as a power cut leaves them, for a torn record', async () => {
    await written('cn=a');
    appendFileSync(file, Buffer.alloc(4096));
    expect(dnsIn(await open())).toEqual(['cn=a']);
  });

  test.each([
    ['damage in the middle', (text: string) => text.replace('cn=a', 'cn=x'), /line 2 is damaged/],
    ['a later version', (text: string) => text.replace('journal 2', 'journal 3'), /format version 3/],
    ["another program's file", () => 'uid=ann,dc=example\n', /not a journal/],
    ['an unknown record', (text: string) => text + encodeRecord({ type: 'redo', seq: 1 } as never), /line 4 is intact/],
  ])('refuses %s, and leaves the file alone', async (_, spoil, message) => {
    await written('cn=a', 'cn=b');
    const spoiled = spoil(readFileSync(file, 'utf8'));
    writeFileSync(file, spoiled);
    await expect(open()).rejects.toThrow(message);
    await expect(open()).rejects.toThrow(file);
    expect(readFileSync(file, 'utf8')).toBe(spoiled);
  });

  test.each([
    ['moves', () => renameSync(file, `${file}.1`)],
    ['empties', () => truncateSync(file, 0)],
  ])('is written anew if log rotation %s it', async (_, rotate) => {
    const journal = await open();
    await begin(journal, 'cn=a');
    rotate();
    await begin(journal, 'cn=b');
    expect((await peekJournal(file)).map(({ dn }) => dn)).toEqual(['cn=a', 'cn=b']);
  });

  test('forgets an intent that it could not write', async () => {
    const journal = await open();
    renameSync(file, `${file}.1`);
    mkdirSync(file);
    await expect(begin(journal, 'cn=a')).rejects.toThrow();
    expect(dnsIn(journal)).toEqual([]);
  });
});

describe('its lock', () => {
  test('admits one holder at a time, and leaves nothing behind', async () => {
    const holder = await open();
    await expect(open()).rejects.toThrow(/in use by another process/);
    await open(`${file}2`).then((other) => other.close());
    await holder.close();
    await (await open()).close();
    expect(readdirSync(join(scratch.path, 'logs')).sort()).toEqual(['referint', 'referint2']);
    expect(readFileSync(file)).toHaveLength(0);
  });

  test('never admits two that start together', async () => {
    for (let round = 0; round < 20; round++) {
      const attempts = await Promise.allSettled([open(), open(), open()]);
      const holders = attempts.flatMap((attempt) => (attempt.status === 'fulfilled' ? [attempt.value] : []));
      expect(holders.length).toBeLessThanOrEqual(1);
      await holders[0]?.close();
    }
  });

  test.runIf(process.platform === 'linux')('works in a folder too deep for a socket address', async () => {
    const deep = join(scratch.path, 'd'.repeat(200), 'referint');
    await open(deep);
    await expect(open(deep)).rejects.toThrow(/in use/);
  });
});
