import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  encodeJournal,
  encodeRecord,
  JOURNAL_HEADER,
  JournalError,
  parseJournal,
} from '../../../src/integrity/journal/journal-format.ts';

const runs = { seed: 4511, numRuns: Number(process.env.FUZZ_RUNS ?? 500) };

const seq = fc.integer({ min: 1, max: 6 });
const dn = fc.string({ unit: 'binary', minLength: 1, maxLength: 20 });
const intent = fc.record(
  {
    type: fc.constant('intent'),
    seq,
    time: fc.nat(),
    dn,
    id: fc.string(),
    newDn: dn,
    subtree: fc.boolean(),
    origin: fc.constantFrom('request', 'observed'),
  },
  { requiredKeys: ['type', 'seq', 'time', 'dn', 'subtree', 'origin'], noNullPrototype: true },
);
const records = fc.array(fc.oneof(intent, fc.record({ type: fc.constantFrom('applied', 'done'), seq })), {
  maxLength: 12,
});

const fileOf = (list) => Buffer.concat([JOURNAL_HEADER, ...list.map(encodeRecord)]);

/** Each intent that no later record of the same number ends or replaces. */
function model(list) {
  const open = list.flatMap(({ type, ...fields }, index) => {
    const later = list.slice(index + 1).filter((each) => each.seq === fields.seq);
    const isOpen = type === 'intent' && later.every((each) => each.type === 'applied');
    return isOpen ? [[fields.seq, { intent: fields, applied: later.length > 0 }]] : [];
  });
  return new Map(open);
}

function attempt(bytes: Buffer) {
  try {
    return parseJournal(bytes);
  } catch (error) {
    if (error instanceof JournalError) return undefined;
    throw error;
  }
}

test('records read back as written, also after compaction', () => {
  fc.assert(
    fc.property(records, (list) => {
      const { open } = parseJournal(fileOf(list));
      expect(open).toEqual(model(list));
      expect(parseJournal(encodeJournal(open.values())).open).toEqual(open);
    }),
    runs,
  );
});

test('a file cut anywhere gives exactly its whole records', () => {
  fc.assert(
    fc.property(records, fc.nat(), (list, at) => {
      const bytes = fileOf(list);
      const cut = at % (bytes.length + 1);
      const whole = list.filter((_, index) => fileOf(list.slice(0, index + 1)).length - 1 <= cut);
      expect(parseJournal(bytes.subarray(0, cut)).open).toEqual(model(whole));
    }),
    runs,
  );
});

test('a changed byte is an error, or costs only the last line', () => {
  fc.assert(
    fc.property(records, fc.nat(), fc.integer({ min: 1, max: 255 }), (list, at, flip) => {
      const bytes = fileOf(list);
      const index = at % bytes.length;
      const joinsLines = bytes[index] === 0x0a && index < bytes.length - 1;
      bytes[index] ^= flip;
      const contents = attempt(bytes);
      if (contents) expect(contents.open).toEqual(model(list.slice(0, joinsLines ? -2 : -1)));
    }),
    runs,
  );
});

test('any bytes, and any JSON under a good checksum, give records or a JournalError', () => {
  const checked = fc
    .oneof(fc.json(), fc.string())
    .map((json) => Buffer.from(`${crc32(json).toString(16).padStart(8, '0')} ${json}\n`));
  const piece = fc.oneof(fc.uint8Array(), checked, intent.map(encodeRecord), fc.constant(JOURNAL_HEADER));
  fc.assert(
    fc.property(fc.boolean(), fc.array(piece), (hasHeader, pieces) => {
      const bytes = Buffer.concat(hasHeader ? [JOURNAL_HEADER, ...pieces] : pieces);
      const contents = attempt(bytes);
      if (contents) expect(parseJournal(bytes.subarray(0, contents.length))).toEqual(contents);
    }),
    runs,
  );
});
